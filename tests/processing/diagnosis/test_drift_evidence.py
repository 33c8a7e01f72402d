import json

import numpy as np
import pytest

from processing.arrays import DAY, HOUR, MINUTE
from processing.diagnosis.drift.check import channel_drift, find_drift
from processing.diagnosis.drift.evidence import Evidence, gather
from processing.instrument import Atmosphere, Instrument
from processing.navigation import Navigation
from processing.retrieval.optical_depth import retrieve
from processing.screening.screen import screen
from processing.v0 import Calibration, Constant
from tauwatch import simulator as sim
from tauwatch.simulator.scenario import BROADBAND
from tests.support.drift import quiet, stepped
from validation.drift import cruise, simulated_beams

START = sim.Scenario().start_ns - 2 * HOUR


def morning(channels=(440, 500, 675, 870, 940), constants=None, start=START, **sky):
    sun = sim.DirectSun(sim.Scenario(sky=sim.Sky(**sky)), sim.Photometer(channels))
    beams = simulated_beams(sun, sun.times(start, start + 3 * HOUR))
    right = tuple(map(Constant, channels, sun.v0.tolist()))
    calibration = Calibration(right + (constants(right) if constants else ()))
    air = Atmosphere(1013.25, 300, 0.15, 2.0)
    return sun, screen(retrieve(beams, Instrument(), calibration, air, Navigation())), calibration


def test_blocks_hold_the_true_aod_of_the_aerosol_channels():
    sun, seen, calibration = morning()
    evidence = gather(seen, [], Instrument(), calibration)
    assert evidence.channels == (440, 500, 675, 870)
    assert (evidence.start_ns, evidence.end_ns, evidence.afternoon) == (seen.time[0], seen.time[-1], False)
    assert evidence.time[-1] == seen.time[-15]
    truth = sun.aod(evidence.time + 10 * MINUTE, evidence.channels)
    np.testing.assert_allclose(evidence.slant / evidence.airmass[:, None], truth, atol=0.005)


def test_a_new_v0_within_the_half_day_is_no_step():
    def later(right):
        return (Constant(500, right[1].v0 * 1.1, valid_from_ns=START + HOUR),)

    before, after = (
        gather(seen, [], Instrument(), c) for _, seen, c in (morning(), morning(constants=later))
    )
    assert after.v0[1] == pytest.approx(1.1 * before.v0[1])
    np.testing.assert_allclose(after.slant[:, 1], before.slant[:, 1] + np.log(1.1), atol=1e-9)


@pytest.mark.parametrize("sky", [{"clouds": (sim.OVERCAST,)}, {"start": START + DAY // 2 + 2 * HOUR}])
def test_overcast_and_night_say_nothing(sky):
    _, seen, calibration = morning(**sky)
    evidence = gather(seen, [], Instrument(), calibration)
    assert not evidence.says_anything
    assert find_drift("sun", [evidence], calibration) == channel_drift([evidence], calibration) == []
    with pytest.raises(ValueError, match="at least one observation"):
        gather(seen.take(slice(0)), [], Instrument(), calibration)


def test_a_pyrheliometer_is_one_channel_and_its_negative_aod_is_found():
    def too_small(right):
        return (Constant(BROADBAND, right[0].v0 * 0.8, valid_from_ns=0),)

    for constants, expected in (None, []), (too_small, [()]):
        _, seen, calibration = morning((BROADBAND,), constants)
        evidence = gather(seen, [], Instrument(), calibration)
        assert evidence.channels == (BROADBAND,)
        assert [finding.channels for finding in find_drift("sun", [evidence], calibration)] == expected


def test_json_gives_the_same_findings_and_is_small():
    one = stepped(quiet(), 500, 20, 0.95)
    texts = [json.dumps(half.to_json(), allow_nan=False) for half in one.history]
    read = [Evidence.from_json(json.loads(text)) for text in texts]
    assert not all(half.says_anything for half in read)
    assert [json.dumps(half.to_json()) for half in read] == texts
    assert find_drift("sun", read, one.calibration) == find_drift("sun", one.history, one.calibration) != []
    assert max(map(len, texts)) < 5000
    with pytest.raises(ValueError, match="format 2"):
        Evidence.from_json(json.loads(texts[0]) | {"format": 2})


def test_shifted_evidence_is_that_of_a_simulated_change_of_gain():
    simulated = cruise(0, 20, gain_changes=(sim.GainChange(675, step=-0.05),))
    for ours, theirs in zip(stepped(quiet(), 675, 0, 0.95).history, simulated.history, strict=True):
        np.testing.assert_allclose(ours.slant, theirs.slant, atol=0.001)
        np.testing.assert_allclose(ours.langley_v0, theirs.langley_v0, rtol=0.001)


def test_a_change_of_hardware_leaves_the_blocks_after_it():
    half = next(half for half in quiet().history if len(half.time) > 8)
    rest = half.since(int(half.time[5]))
    assert np.isnan(rest.langley_v0).all()
    np.testing.assert_array_equal(rest.slant, half.slant[5:])
    assert not rest.since(half.end_ns + 1).says_anything
