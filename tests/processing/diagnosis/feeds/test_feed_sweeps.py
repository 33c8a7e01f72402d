from dataclasses import replace

import numpy as np
import pytest

from processing.arrays import DAY, MINUTE
from processing.diagnosis.checks import diagnose, summarise
from processing.diagnosis.record import Day, Record
from processing.flags import CLOUD, Flag, unrejected
from processing.instrument import Atmosphere
from processing.navigation import Navigation
from processing.records import Quantity, Samples
from processing.retrieval.optical_depth import retrieve
from processing.shadowband.obstructions import with_bearing_and_wind
from processing.spans import Span
from tauwatch.simulator.scenario import Clouds, Radiometer, Ship, Sky
from tests.support.feeds import FEEDS
from validation.sea_states import record, scenario_at


def recorded(ship, minutes=3, **more):
    return record(replace(scenario_at(55, ship), radiometer=Radiometer(channels=(510, 875)), **more), minutes)


@pytest.fixture(scope="module")
def at_sea():
    return recorded(Ship(), 8)


def findings_of(recording):
    instrument, navigation = recording.instrument, recording.navigation
    beams = with_bearing_and_wind(recording.beams(), instrument, navigation)
    known = {"instrument": instrument, "calibration": None, "site": None}
    rows, midnight = retrieve(beams, instrument, None, Atmosphere(), navigation), beams.time[0] // DAY * DAY
    day = Day(
        span=Span(midnight, midnight + DAY - 1),
        beams=beams,
        observations=rows,
        atmosphere=Atmosphere(),
        weather=navigation,
        **known,
    )
    summaries = {name: [summary] for name, summary in summarise(day).items()}
    findings = diagnose(Record(name="guvis", summaries=summaries, **known)).findings
    return beams, [finding for finding in findings if finding.cause in FEEDS]


def with_feed(recording, **values):
    series = dict(recording.navigation.series)
    for name, value in values.items():
        old = series[Quantity[name.upper()]]
        series[Quantity[name.upper()]] = replace(old, value=old.value * 0 + value)
    return replace(recording, navigation=Navigation(series))


def test_a_sound_ship_draws_no_finding(at_sea):
    assert findings_of(at_sea)[1] == []


@pytest.mark.parametrize(
    "frozen", [{"roll": 3.1, "pitch": -1.2}, {"roll": 0, "pitch": 0}, {"roll": 0}, {"pitch": 1}]
)
def test_frozen_angles_are_named_and_never_cloud(at_sea, frozen):
    beams, (finding,) = findings_of(with_feed(at_sea, **frozen))
    assert finding.evidence == tuple(f"frozen {name}" for name in frozen)
    assert finding.span.start == beams.time[0]
    assert finding.lasts
    assert (beams.flags & Flag.ATTITUDE_MISMATCH).any()
    assert not (beams.flags & CLOUD).any()


@pytest.mark.parametrize(
    ("ship", "tilt_sensors"),
    [
        (Ship(roll_deg=0, pitch_deg=0), True),
        (Ship(pitch_deg=0), True),
        (Ship(roll_deg=0, pitch_deg=0, yaw_deg=0, speed_kn=0), False),
    ],
    ids=["calm", "beam sea", "quay"],
)
def test_cloud_over_a_steady_ship_stays_cloud(ship, tilt_sensors):
    recording = recorded(ship, 6, sky=Sky(clouds=(Clouds(0.5, 1, 20),)))
    extra = {name: v for name, v in recording.samples.extra.items() if tilt_sensors or "tilt" not in name}
    beams, findings = findings_of(replace(recording, samples=replace(recording.samples, extra=extra)))
    assert findings == []
    assert (beams.flags & CLOUD).any()


def test_a_heading_that_stays_through_a_turn():
    recording = recorded(Ship(roll_deg=0, pitch_deg=0, yaw_deg=0, heading_deg=0), 14)
    straight = with_feed(recording, heading=0)
    assert findings_of(straight)[1] == []
    elapsed = (recording.navigation.series[Quantity.LONGITUDE].time - recording.samples.time[0]) / MINUTE
    _, (finding,) = findings_of(with_feed(straight, longitude=0.01 * np.maximum(elapsed - 7, 0)))
    assert finding.evidence == ("frozen heading",)


def test_a_repeated_sweep():
    recording = recorded(Ship(roll_deg=0, pitch_deg=0), 4)
    start = recording.samples.time[0] // MINUTE * MINUTE
    first = recording.samples.between(start, start + 2 * MINUTE - 1)
    again = Samples.join([first, replace(first, time=first.time + 2 * MINUTE)])
    beams, (finding,) = findings_of(replace(recording, samples=again))
    assert unrejected(beams.flags).all()
    assert finding.span.start == beams.time[2]


def test_a_frozen_channel_under_the_band():
    recording = recorded(Ship(), 8, longitude=-45.0)
    recording.samples.signal[:, 0] = 87.6543
    _, (finding,) = findings_of(recording)
    assert finding.channels == (510,)
