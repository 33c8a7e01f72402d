from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from processing.arrays import SECOND
from processing.shadowband.find import find_sweeps, turning
from tests.support.sweeps import band_samples

OUT = np.arange(0, 181, 0.5)  # rows 5 to 355 are turning
WHOLE = slice(5, 356)


def test_turning_needs_the_mode_and_an_angle_off_the_ends():
    samples = band_samples([1, 90, 90, np.nan, 179], sweeping=[1, 1, 0, 1, 1])
    assert turning(samples).tolist() == [False, True, False, False, False]


def test_a_sweep_closes_at_the_end_of_its_travel():
    assert find_sweeps(band_samples(OUT), ended=False) == ([WHOLE], [])


def test_an_open_run_counts_only_at_the_end_of_the_stream():
    samples = band_samples(OUT[:300])
    assert find_sweeps(samples, ended=False) == ([], [])
    assert find_sweeps(samples, ended=True) == ([slice(5, 300)], [])


@pytest.mark.parametrize("angles", [OUT[:150], np.linspace(3, 177, 15 * 130)], ids=["short", "stalled"])
def test_fragments(angles):
    sweeps, fragments = find_sweeps(band_samples(angles), ended=True)
    assert (len(sweeps), len(fragments)) == (0, 1)


@pytest.mark.parametrize("row", [6, 7, 100, 353])
@pytest.mark.parametrize(("angle", "mode"), [(np.nan, 1), (3, 1), (177, 1), (999, 1), (50, 0)])
def test_one_bad_row_does_not_split_a_sweep(row, angle, mode):
    angles, sweeping = OUT.copy(), np.ones(len(OUT))
    angles[row], sweeping[row] = angle, mode
    assert find_sweeps(band_samples(angles, sweeping), ended=False) == ([WHOLE], [])


def test_a_reversal_ends_a_sweep():
    sweeps, fragments = find_sweeps(band_samples([*OUT[10:340], *OUT[340:10:-1]]), ended=True)
    assert (len(sweeps), fragments) == (2, [])


def test_a_gap_ends_a_sweep():
    samples = band_samples(OUT)
    samples = replace(samples, time=samples.time + 6 * SECOND * (np.arange(len(OUT)) >= 250))
    assert find_sweeps(samples, ended=False) == ([slice(5, 250)], [slice(250, 356)])


@given(st.integers(1, 1380))
def test_later_samples_never_change_a_closed_sweep(count):
    samples = band_samples([*OUT, *OUT[:10:-1], *OUT[10:340], *OUT[340::-1]])
    early, _ = find_sweeps(samples.take(slice(count)), ended=False)
    assert early == find_sweeps(samples, ended=True)[0][: len(early)]
