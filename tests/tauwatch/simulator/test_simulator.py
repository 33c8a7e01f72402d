"""The simulator's interface: periods, text and files."""

import io
from dataclasses import replace
from itertools import groupby, pairwise

import numpy as np
import pandas as pd
import pynmea2
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tauwatch.simulator import (
    BROKEN,
    GainChange,
    NavigationFeed,
    Radiometer,
    Scenario,
    Ship,
    Simulation,
    Sky,
    daylight_scenario,
)
from tauwatch.simulator.units import DAY, HOUR, MINUTE, SECOND

START = Scenario().start_ns
CLOUDY = Scenario(sky=Sky(clouds=(BROKEN,)), radiometer=Radiometer(channels=(443, 875), gps=True))


def table(simulation, end_ns):
    text = simulation.guvis_header() + simulation.guvis_rows(START, end_ns)
    return pd.read_csv(io.BytesIO(text), encoding="latin-1")


@pytest.fixture(scope="module")
def whole():
    simulation = Simulation(CLOUDY)
    period = START - MINUTE, START + MINUTE
    return simulation.guvis_rows(*period), simulation.nmea(*period)


@given(cuts=st.lists(st.integers(-MINUTE, MINUTE), max_size=4))
def test_pieces_made_backwards_join_up(whole, cuts):
    simulation = Simulation(CLOUDY)
    periods = list(pairwise(START + cut for cut in sorted([-MINUTE, *cuts, MINUTE])))
    for text, expected in zip((simulation.guvis_rows, simulation.nmea), whole, strict=True):
        assert b"".join([text(*period) for period in reversed(periods)][::-1]) == expected


def test_signal_has_no_step_between_minutes():
    quiet = Scenario(ship=None, radiometer=Radiometer(noise=0))
    signal = Simulation(quiet).samples(START + 59 * SECOND, START + 61 * SECOND).signal
    assert abs(np.diff(np.log(signal), axis=0)).max() < 1e-4


def test_another_seed_is_another_voyage(whole):
    assert Simulation(replace(CLOUDY, seed=1)).nmea(START - MINUTE, START + MINUTE) != whole[1]


def test_layout_and_cycle_are_those_of_a_real_file(data):
    def described(rows):
        steps = pd.to_datetime(rows.DateTimeUTCISO).diff().dt.total_seconds()
        runs = [(mode, len(list(run))) for mode, run in groupby(rows.BioShadeMode)][:11]
        return (
            [name.split()[0] for name in rows if "_corr" not in name],
            [(mode, length if mode in "TA" else None) for mode, length in runs],
            [1 / steps[steps < 1].mean(), np.ptp(steps.quantile([0.1, 0.9])), steps[steps > 1].median()],
        )

    real = described(pd.read_csv(data / "ps113" / "ps113_GUV_000350_C_180602_1450.csv"))
    ours = described(table(Simulation(Scenario()), START + 5 * MINUTE))
    assert ours[:2] == real[:2]
    assert ours[2][::2] == pytest.approx(real[2][::2], abs=0.05)
    assert ours[2][1] == pytest.approx(real[2][1], rel=0.3)


def test_text_holds_the_samples():
    simulation = Simulation(replace(CLOUDY, radiometer=replace(CLOUDY.radiometer, volts=True)))
    rows, samples = table(simulation, START + MINUTE), simulation.samples(START, START + MINUTE)
    assert (rows.DateTimeUTCISO.to_numpy().astype("datetime64[ns]").astype(np.int64) == samples.time).all()
    assert rows[["Es443 (V)", "Es875 (V)"]].to_numpy() == pytest.approx(samples.signal, rel=1e-6)
    assert rows["BioGpsLongitude (°)"].to_numpy() == pytest.approx(-20, abs=0.01)
    assert rows.DateTimeLocal[0] == "06/01/2024 10:40:00"
    calibration = pd.read_csv(io.BytesIO(simulation.calibration_csv()))
    assert dict(calibration.to_numpy()) == pytest.approx({443: simulation.v0[0], 875: simulation.v0[1]})


def test_cosine_response_file_describes_the_diffuser():
    sky = Sky(replace(Sky().aerosol, aod_500=0))
    real, ideal = (
        Simulation(Scenario(ship=None, sky=sky, radiometer=Radiometer((1245,), cosine_error=error, noise=0)))
        for error in (1, 0)
    )
    response = pd.read_csv(io.BytesIO(real.cosine_response_csv()), index_col=0)
    expected = np.interp(
        1249.1, response.columns.astype(float), response.loc[round(real.truth(START).sza[0])]
    )
    ratio = real.samples(START, START + SECOND).signal / ideal.samples(START, START + SECOND).signal
    assert ratio == pytest.approx(expected, abs=5e-4)
    assert expected < 0.99


@pytest.mark.parametrize("sentence", ["PSXN", "PASHR", "PRDID"])
def test_sentences_are_read_by_pynmea2(sentence):
    simulation = Simulation(
        Scenario(latitude=-33.5, longitude=179.999, navigation=NavigationFeed(sentence, 5))
    )
    lines = [line.split(" ") for line in simulation.nmea(START, START + MINUTE).decode().splitlines()]
    assert len(lines) == 60 * (5 + 4) + 1
    for stamp, text in lines:
        message, ship = pynmea2.parse(text, check=True), simulation.attitude(pd.Timestamp(stamp).value)
        if text.startswith("$PSXN"):
            read = [float(field) for field in text.split(",")[2:5]]
            assert read == pytest.approx([ship.roll[0], ship.pitch[0], ship.heading[0]], abs=0.006)
        elif text.startswith("$P"):
            assert [message.roll, message.pitch] == pytest.approx([ship.roll[0], ship.pitch[0]], abs=0.006)
        elif message.sentence_type in ("GGA", "RMC"):
            place = [message.latitude, message.longitude]
            assert place == pytest.approx([ship.latitude[0], ship.longitude[0]], abs=1e-6)
        elif message.sentence_type == "ZDA":
            assert message.datetime == pd.Timestamp(stamp)
        elif message.sentence_type == "MDA":
            assert (float(message.b_pressure_bar), float(message.rel_humidity)) == (1.01325, 70)
        else:
            assert float(message.heading) == pytest.approx(ship.heading[0], abs=0.006)
    assert ship.longitude[0] < -179.99


def test_ship_keeps_its_speed_and_never_exceeds_its_amplitudes():
    simulation = Simulation(Scenario(ship=Ship(heading_deg=180, speed_kn=12, roll_deg=10, pitch_deg=3)))
    ship = simulation.attitude(START + np.arange(0, HOUR + 1, SECOND // 4))
    assert 9 < abs(ship.roll).max() <= 10
    assert 2.7 < abs(ship.pitch).max() <= 3
    assert ship.latitude[-1] == pytest.approx(25 - 12 / 60)


def test_accelerometers_double_the_swell_and_are_right_on_land():
    at_sea = Simulation(Scenario())
    samples = at_sea.samples(START, START + MINUTE)
    assert samples.roll == pytest.approx(2 * at_sea.attitude(samples.time).roll, abs=0.3)
    ashore = Simulation(Scenario(ship=None, radiometer=Radiometer(roll_deg=1, pitch_deg=-0.5)))
    samples = ashore.samples(START, START + MINUTE)
    assert (samples.roll.mean(), samples.pitch.mean()) == pytest.approx((1, -0.5), abs=0.01)
    assert b"PSXN" not in ashore.nmea(START, START + MINUTE)


def test_gain_steps_and_drifts():
    changes = GainChange(875, start_s=86400, step=-0.03), GainChange(per_day=-0.001)
    steady = Radiometer(channels=(443, 875), noise=0)
    before, after = (
        Simulation(Scenario(radiometer=radiometer))
        .samples(START + 10 * DAY, START + 10 * DAY + SECOND)
        .signal
        for radiometer in (steady, replace(steady, gain_changes=changes))
    )
    assert (after / before)[0] == pytest.approx([0.99, 0.99 * 0.97])


def test_files_are_cut_at_the_hour(tmp_path):
    start = START + 19 * MINUTE
    simulation = Simulation(replace(CLOUDY, start_ns=start))
    paths = simulation.write_files(tmp_path / "new", 150)
    assert [path.name for path in paths[2:]] == ["guvis_20240601_1100.csv", "nav_20240601_1100.log"]
    rows = b"".join(path.read_bytes().removeprefix(simulation.guvis_header()) for path in paths[::2])
    assert rows == simulation.guvis_rows(start, start + 150 * SECOND)
    assert b"".join(path.read_bytes() for path in paths[1::2]) == simulation.nmea(start, start + 150 * SECOND)
    assert (tmp_path / "new" / "v0.csv").read_bytes() == simulation.calibration_csv()
    assert len(simulation.write_files(tmp_path, 150, daily=True)) == 2


@pytest.mark.parametrize("day", ["2026-06-21", "2026-12-21"])
def test_demo_starts_in_clear_morning_sun_at_any_hour(day):
    for now in pd.Timestamp(day).value + np.arange(0, DAY, 50 * MINUTE):
        truth = Simulation(daylight_scenario(int(now))).truth(now + np.arange(0, HOUR, 10 * SECOND))
        assert truth.sza[1] < truth.sza[0] < 60
        assert not truth.cloud_optical_depth[:90].any()
        assert truth.cloud_optical_depth.max() > 1


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: Scenario(latitude=91), "Scenario.latitude is 91; give a value from -90 to 90"),
        (lambda: Ship(roll_period_s=0), "Ship.roll_period_s is 0"),
        (lambda: Sky(pwv_cm=float("nan")), "Sky.pwv_cm is nan"),
        (lambda: Radiometer(channels=(2200,)), "305 to 1640 nm"),
        (lambda: Radiometer(gain_changes=(GainChange(500),)), "GainChange.channel is 500"),
        (lambda: NavigationFeed("XDR"), "give PSXN, PASHR or PRDID"),
    ],
)
def test_impossible_scenario_is_refused_by_name(make, message):
    with pytest.raises(ValueError, match=message):
        make()
