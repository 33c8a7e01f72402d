from dataclasses import replace

import numpy as np
import pytest

from processing.arrays import DAY, HOUR
from processing.atmosphere.airmass import water_airmass
from processing.calibration.transfer import Pairs, paired
from processing.instrument import Channel
from processing.navigation import Navigation
from processing.records import Quantity
from processing.retrieval.optical_depth import retrieve
from processing.retrieval.water import USUAL_COEFFICIENTS
from processing.v0 import Calibration, Constant
from tauwatch.simulator import CHANGING, DUST, DirectSun, Scenario, Sky
from tests.support.readings import ns
from validation.langley import AIR, PHOTOMETER, photometer_beams

START = ns("2024-01-04")
REFERENCE_NM = (340, 380, 440, 500, 675, 870, 1020)


def side_by_side(days=5, aerosol=CHANGING, **photometer):
    """Beams, their instrument, and a flawless reference."""
    scenario = Scenario(START, -20, 0, ship=None, sky=Sky(aerosol))
    sun = DirectSun(scenario, replace(PHOTOMETER, period_s=900, **photometer))
    time = sun.times(START, START + days * DAY)
    time = time[np.abs(time % DAY - 12 * HOUR) < 5.6 * HOUR]
    beams, instrument = photometer_beams(sun, time)
    blank = retrieve(beams, instrument, None, AIR, Navigation())
    aod = sun.aod(time, REFERENCE_NM)
    spectral = dict.fromkeys(("aod_u95", "aod_noise", "dni", "ghi", "dhi"), aod * np.nan) | {"aod": aod}
    extra = {Quantity.WATER: sun.truth(time).pwv_cm}
    return beams, instrument, replace(blank, channels=REFERENCE_NM, flags=0 * time, extra=extra, **spectral)


def pairs_of(beams, instrument, reference):
    return Pairs(*paired(beams, reference), instrument, AIR, Navigation())


def test_v0_survives_a_tracker_that_misses_a_third_of_the_time():
    for found in pairs_of(*side_by_side(miss_share=0.35)).transfers():
        assert found.v0 == pytest.approx(1000, rel=0.003)
        assert 0.01 < found.relative_u95 < 0.02  # the reference's own
        assert found.used.mean() == pytest.approx(0.62, abs=0.1)
        assert (found.reason, found.meets_u95) == ("", True)


def test_the_retrieval_then_gives_the_references_aod_through_a_wide_field():
    beams, instrument, reference = side_by_side(1, DUST, channels=(500, 870), field_of_view_deg=5, noise=0)
    constants = [
        Constant(each.channel, each.v0) for each in pairs_of(beams, instrument, reference).transfers()
    ]
    seen = retrieve(beams, instrument, Calibration(tuple(constants)), AIR, Navigation())
    assert np.nanmedian(seen.aod[:, 0] - reference.aod[:, 3]) == pytest.approx(0, abs=0.001)


@pytest.mark.parametrize(("noise", "refused"), [(0.03, False), (0.2, True)])
def test_a_noisy_instrument_misses_the_u95_rule(noise, refused):
    found = pairs_of(*side_by_side(noise=noise)).transfers()[1]
    assert not found.meets_u95
    assert ("scatters" in found.reason) == refused


def test_a_channel_beyond_the_reference_is_refused():
    near, far = pairs_of(*side_by_side(1, channels=(500, 1640))).transfers()
    assert (near.reason, far.reason[:13], np.isnan(far.v0)) == ("", "0 clear pairs", True)


def test_a_distant_reference_gives_no_pairs():
    beams, _, reference = side_by_side(1)
    assert len(paired(beams, replace(reference, latitude=reference.latitude + 0.1))[0]) == len(beams)
    assert len(paired(beams, replace(reference, latitude=reference.latitude + 1))[0]) == 0


def test_effective_wavelengths_are_found_from_wrong_ones():
    beams, instrument, reference = side_by_side(
        channels=(410, 520, 870), fwhm_nm=30, noise=0.01, miss_share=0.1
    )
    wrong = replace(instrument, channels={410: Channel(450, 30), 520: Channel(480, 30)})
    blue, green, infrared = pairs_of(beams, wrong, reference).wavelengths()
    assert blue.values[0] == pytest.approx(410, abs=blue.u95)
    assert green.values[0] == pytest.approx(520, abs=green.u95)
    assert blue.u95 < green.u95 < 15
    assert infrared.values == ()


def test_one_day_determines_only_v0():
    pairs = pairs_of(*side_by_side(1, channels=(500, 870, 940)))
    for found in *pairs.wavelengths(), *pairs.water_coefficients():
        assert found.values == ()
        assert "4 days" in found.reason
    assert [each.reason for each in pairs.transfers()] == [""] * 3


def test_water_coefficients_and_then_the_bands_v0():
    beams, instrument, reference = side_by_side(channels=(500, 675, 870, 940))
    path = reference.column(Quantity.WATER) * water_airmass(beams.sza_deg)
    a, b = USUAL_COEFFICIENTS
    beams.signal[:, -1] *= np.exp(a * path**b - 0.72 * path**0.57)
    (found,) = pairs_of(beams, instrument, reference).water_coefficients()
    assert found.values == pytest.approx((0.72, 0.57), abs=0.02)
    band = pairs_of(beams, replace(instrument, water_coefficients=found.values), reference).transfers()[-1]
    assert band.v0 == pytest.approx(1000, rel=0.02)
    assert band.residual_sd < 0.005
