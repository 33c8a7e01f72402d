"""The real sweeps of RV Polarstern."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from ingest.instrument_tables import read_calibration, read_cosine_response
from processing.arrays import SECOND
from processing.aureole.modes import DUST_COLUMNS
from processing.flags import CLOUD, INVALID
from processing.instrument import Atmosphere, Mounting
from processing.models import GUVIS_3511
from processing.records import Beams
from processing.retrieval.optical_depth import retrieve
from processing.shadowband.find import find_sweeps
from processing.shadowband.separate import separate_sweeps, sweep_curve
from validation.ripple import read_cruise, ripple


@pytest.fixture(scope="module")
def cruise(data):
    samples, navigation = read_cruise(data)
    response = read_cosine_response(data / "ps113" / "AngularResponse_GUV350_140129.csv")
    sweeps, _ = find_sweeps(samples, ended=True)
    return samples, sweeps, replace(GUVIS_3511, cosine_response=response), navigation


@pytest.fixture(scope="module")
def beams(cruise):
    return separate_sweeps(*cruise)


@pytest.fixture(scope="module")
def expected(data):
    return pd.read_csv(data / "ps113" / "expected.csv")


def test_the_sweeps_are_found_at_their_times(beams, expected):
    assert len(beams) == 21
    assert np.abs(beams.time - [pd.Timestamp(time).value for time in expected.time]).max() < 0.3 * SECOND


def test_quiet_sweeps_agree_with_the_cross_check_which_leaves_the_aureole_in(data, cruise, beams, expected):
    beams = replace(beams, fine_share=0 * beams.signal, coarse_share=0 * beams.signal)
    beams = replace(beams, extra={k: v for k, v in beams.extra.items() if k not in DUST_COLUMNS})
    calibration = read_calibration(data / "ps113" / "v0.csv")
    found = retrieve(beams, cruise[2], calibration, Atmosphere(1019.8, 300, 0.15), cruise[3])
    quiet = (expected.sky == "quiet").to_numpy()
    assert not (found.flags[quiet] & (CLOUD | INVALID)).any()
    # The two methods take in different parts of the sky behind the band, which is brightest at 380 nm.
    for channel, limit in {380: 0.02, 443: 0.015, 510: 0.015, 665: 0.015, 875: 0.015}.items():
        aod = found.aod[quiet, found.channels.index(channel)]
        assert aod == pytest.approx(expected[f"aod_{channel}"][quiet].to_numpy(), abs=limit)


def test_cloudy_sweeps_give_only_global_irradiance(beams, expected):
    cloudy = beams.take((expected.sky == "cloud").to_numpy())
    assert (cloudy.flags & CLOUD).all()
    assert np.isnan(cloudy.signal).all()
    assert (cloudy.global_signal > 0).all()


def test_batching_changes_no_bit(cruise, beams):
    samples, sweeps, *rest = cruise
    singly = Beams.join([separate_sweeps(samples.take(rows), [slice(None)], *rest) for rows in sweeps])
    np.testing.assert_equal(singly.arrays(), beams.arrays())
    np.testing.assert_equal(singly.extra, beams.extra)


def test_the_fitted_curve_follows_a_quiet_sweep(cruise):
    samples, sweeps, *rest = cruise
    curve = sweep_curve(samples, sweeps[3], *rest)
    assert curve.measured.min() < 0.2
    assert curve.fitted == pytest.approx(curve.measured, abs=0.02)


def test_motion_correction_halves_the_ripple(cruise):
    samples, _, _, navigation = cruise
    found = ripple(samples, navigation, Mounting())
    assert found.periods >= 5
    assert found.corrected <= found.raw / 2
    assert ripple(samples, navigation, Mounting(clock_lag_s=2)).corrected > found.raw / 2
