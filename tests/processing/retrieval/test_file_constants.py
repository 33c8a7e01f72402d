from dataclasses import replace

import numpy as np
import pytest

from processing.flags import Flag
from processing.instrument import Atmosphere, Channel, Instrument
from processing.navigation import Navigation
from processing.retrieval.optical_depth import retrieve
from processing.v0 import Calibration, Constant
from tests.processing.retrieval.test_optical_depth import beams_of

CHANNELS = (415, 870, 940)
PLAIN = Instrument()


def run(extra, instrument=PLAIN, calibration=None, signal=(1.0, 0.8, 0.3), **changes):
    beams = beams_of(np.tile(signal, (3, 1)), CHANNELS, extra, **changes)
    return retrieve(beams, instrument, calibration, Atmosphere(), Navigation())


def test_each_row_has_the_passband_that_its_file_states():
    mixed = run({"centre_nm_415": [413.3, np.nan, 413.3], "fwhm_nm_415": [10.9, np.nan, 10.9]})
    stated, nominal = run({}, Instrument({415: Channel(413.3, 10.9)})), run({})
    assert stated.aod[0, 0] != nominal.aod[0, 0]
    assert mixed.aod[:, 0].tolist() == [stated.aod[0, 0], nominal.aod[0, 0], stated.aod[0, 0]]
    assert mixed.time.tolist() == nominal.time.tolist()
    assert mixed.extra.keys() == nominal.extra.keys()


def test_the_config_comes_before_the_file():
    configured = Instrument({415: Channel(417.0)}, water_coefficients=(0.5, 0.6))
    stated = {"centre_nm_415": 413.3, "water_a": 0.8, "water_b": 0.55}
    both, alone = run(stated, configured), run({}, configured)
    np.testing.assert_array_equal(both.aod, alone.aod)
    np.testing.assert_array_equal(both.extra["pwv_cm"], alone.extra["pwv_cm"])
    own = replace(configured, water_coefficients=None)
    expected = (0.5 * alone.extra["pwv_cm"] ** 0.6 / 0.8) ** (1 / 0.55)
    np.testing.assert_allclose(run(stated, own).extra["pwv_cm"], expected, rtol=1e-4)


def test_a_calibration_replaces_the_files_v0_except_in_the_water_band():
    own = {"own_v0_415": 1.8, "own_v0_870": 0.9, "own_v0_940": 0.8}
    stated = run(own, to_irradiance=np.nan)
    given = run(own, calibration=Calibration((Constant(870, 0.9 * np.e**0.1),)), to_irradiance=np.nan)
    assert not (stated.flags & (Flag.ASSUMED_V0 | Flag.NO_CALIBRATION)).any()
    assert given.aod[0, 1] - stated.aod[0, 1] == pytest.approx(0.1, abs=1e-4)
    assert np.isnan(given.aod[0, 0]) and np.isfinite(given.extra["pwv_cm"]).all()


def test_a_channel_that_outshines_the_sun_needs_a_v0_of_its_own():
    sound, wrong = run({}), run({}, signal=(1.0, 0.8, 4.5))
    assert np.isfinite(sound.dni[:, 2]).all() and np.isnan(wrong.dni[:, 2]).all()
    fitted, scaled = (
        run(
            {},
            calibration=Calibration((Constant(415, 1.8), Constant(870, 0.9 * k))),
            signal=(1, 0.8 * k, 0.3),
        )
        for k in (1, 15)
    )
    np.testing.assert_allclose(scaled.aod, fitted.aod)
    np.testing.assert_allclose(scaled.dni, fitted.dni, rtol=0.1)
