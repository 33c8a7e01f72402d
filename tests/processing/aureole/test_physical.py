"""The default correction of a shadowband, on skies that it was not derived from."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import tauwatch
from processing.atmosphere.gases import channel_optics
from processing.aureole.correction import corrected_slant
from processing.aureole.modes import Mode, within
from processing.instrument import Atmosphere
from processing.records import Beams, Evidence
from processing.retrieval.optical_depth import retrieve
from processing.v0 import Calibration, Constant
from tauwatch.simulator import AEROSOLS
from validation.sea_states import record, swell


class Sweeps:
    """Two sweeps, and the slant depths that an exact V0 gives."""

    def __init__(self, kind):
        self.run = record(swell(AEROSOLS[kind][2], 40, 140, 0))
        self.beams = self.run.beams()
        self.optics = channel_optics(self.run.instrument, self.beams.channels)
        self.at_510 = self.beams.channels.index(510)
        found = self.retrieved(self.beams)
        self.airmass = found.airmass
        self.true = self.run.simulation.truth(found.time).aod[:, self.at_510]
        bare = {"extra": {}, "fine_share": 0 * found.aod, "coarse_share": 0 * found.aod}
        self.measured = self.retrieved(replace(self.beams, **bare)).aod * found.airmass[:, None]

    def retrieved(self, beams, v0_factor=1.0):
        run, sky = self.run, self.run.simulation.scenario.sky
        v0 = zip(run.simulation.channels, run.simulation.v0 * v0_factor, strict=True)
        calibration = Calibration(tuple(Constant(channel, value, 0.01) for channel, value in v0))
        atmosphere = Atmosphere(sky.pressure_hpa, sky.ozone_du, sky.no2_du, sky.pwv_cm)
        return retrieve(beams, run.instrument, calibration, atmosphere, run.navigation)

    def error_and_u95(self, measured, suspect=np.False_, beams=None):
        slant, u95 = corrected_slant(beams or self.beams, self.optics, measured, suspect)
        return np.abs(slant[:, self.at_510] / self.airmass - self.true), u95[:, self.at_510] / self.airmass


@pytest.fixture(scope="module", params=["windy marine", "mixed"])
def sweeps(request):
    return Sweeps(request.param)


@pytest.mark.parametrize(("folder", "limit"), [("windy-marine", 0.012), ("thick-dust", 0.03)])
@pytest.mark.filterwarnings("ignore::tauwatch.TauwatchWarning")
def test_a_bright_aureole_from_a_monte_carlo(data, folder, limit):
    case = data.parent / "cases" / "bright-aureole" / folder
    files = [case / "guvis.csv.gz", case / "nav.log.gz"]
    rows = tauwatch.process(files, calibration=case / "v0.csv", pressure_hpa=1013.25, ozone_du=300, no2_du=0)
    truth = pd.read_csv(case / "truth.csv", index_col="channel")["aod"]
    assert rows["quality"].tolist() == ["clear"] * 5
    for channel in (443, 510, 665, 875, 1640):
        assert rows[f"aod_{channel}"].to_numpy() == pytest.approx(truth[channel], abs=limit)


def test_twice_scattered_light_is_the_square_of_the_albedo_in_all():
    once, twice = (within(mode, np.array([180.0]), 510) for mode in (Mode.DUST, Mode.DUST_TWICE))
    assert twice == pytest.approx(once**2, rel=1e-3)


@pytest.mark.parametrize("longest_nm", [1020, 875, 665])
def test_without_the_near_infrared_the_uncertainty_widens_and_holds(sweeps, longest_nm):
    fewer = np.where(np.array(sweeps.beams.channels) <= longest_nm, sweeps.measured, np.nan)
    error, u95 = sweeps.error_and_u95(fewer)
    assert (error < np.minimum(u95, 0.02)).all()
    assert (u95 > sweeps.error_and_u95(sweeps.measured)[1]).all()


def test_a_lone_channel_is_corrected_within_its_uncertainty(sweeps):
    error, u95 = sweeps.error_and_u95(
        np.where(np.array(sweeps.beams.channels) == 510, sweeps.measured, np.nan)
    )
    assert (error < u95).all()


def test_a_bad_channel_hardly_reaches_the_others_and_not_at_all_once_suspect(sweeps):
    bad = np.array(sweeps.beams.channels) == 1640
    dimmed, absent = sweeps.measured + 0.3 * bad, np.where(bad, np.nan, sweeps.measured)
    np.testing.assert_allclose(sweeps.error_and_u95(dimmed, bad), sweeps.error_and_u95(absent))
    assert (sweeps.error_and_u95(dimmed)[0] < 0.012).all()


@pytest.mark.parametrize("factor", [0.99, 1.01])
def test_a_v0_that_is_one_per_cent_off_stays_within_the_uncertainty(sweeps, factor):
    found = sweeps.retrieved(sweeps.beams, factor)
    assert (np.abs(found.aod[:, sweeps.at_510] - sweeps.true) < found.aod_u95[:, sweeps.at_510]).all()


def test_shoulders_that_do_not_droop_leave_half_of_the_correction_in_doubt(sweeps):
    flat = replace(sweeps.beams, extra={**sweeps.beams.extra, Evidence.DROOP: np.zeros(2)})
    slant, u95 = corrected_slant(flat, sweeps.optics, sweeps.measured)
    assert (u95 > 0.5 * (slant - sweeps.measured))[:, sweeps.at_510].all()


def test_rows_of_both_methods_give_together_what_they_give_alone(sweeps):
    band = replace(sweeps.run.instrument.band, aureole="published")
    earlier = replace(sweeps.run, instrument=replace(sweeps.run.instrument, band=band)).beams()
    parts = [earlier.take(slice(1)), sweeps.beams.take(slice(1, 2))]
    alone = np.concatenate([sweeps.retrieved(part).aod for part in parts])
    np.testing.assert_array_equal(sweeps.retrieved(Beams.join(parts)).aod, alone)
