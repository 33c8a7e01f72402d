from dataclasses import replace

import numpy as np
import pytest

from processing.arrays import MINUTE, SECOND
from processing.flags import Flag
from processing.navigation import Navigation
from processing.records import Beams, Quantity
from processing.shadowband.find import find_sweeps
from processing.shadowband.separate import separate_sweeps
from processing.shadowband.stack import MOST_SWEEPS, alike, at, mean, sd
from tauwatch.simulator import Ship
from validation.sea_states import record, scenario_at

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")


@pytest.fixture(scope="module")
def mixed():
    """More sweeps than one stack holds, in swell under a low sun, and the first few each with a fault."""
    sea = record(scenario_at(68, Ship(heading_deg=70, roll_deg=8)), minutes=MOST_SWEEPS + 8)
    sweeps, _ = find_sweeps(sea.samples, ended=True)
    signal = sea.samples.signal.copy()
    signal[sweeps[0], 1] = 0
    signal[sweeps[1].start + 40, 2] = np.nan
    signal[sweeps[2]] *= 1 + 0.2 * np.sin(np.arange(len(signal[sweeps[2]])) / 20)[:, None]
    signal[sweeps[3]] = np.nan
    signal[sweeps[4]] = np.random.default_rng(0).normal(5, 0.01, signal[sweeps[4]].shape)
    roll = sea.navigation.series[Quantity.ROLL]
    briefly = np.abs(roll.time - sea.samples.time[sweeps[6].start]) < 2 * SECOND
    since = roll.time - sea.samples.time[sweeps[5].start]
    lost = briefly | ((since > 0) & (since < MINUTE // 2))
    navigation = Navigation({**sea.navigation.series, Quantity.ROLL: roll.take(~lost)})
    return replace(sea.samples, signal=signal), sweeps, sea.instrument, navigation


def test_each_sweep_keeps_its_own_fault(mixed):
    beams = separate_sweeps(*mixed)
    flags = beams.flags[:7] & ~Flag.HIGH_SWELL.value
    assert flags.tolist() == [0, 0, Flag.CLOUD_IN_SWEEP, Flag.NO_SIGNAL, Flag.NO_SHADOW, Flag.NO_ATTITUDE, 0]
    assert np.isnan(beams.signal[0]).tolist() == [False, True, False, False, False]


@pytest.mark.parametrize("size", [1, 3])
def test_company_changes_no_bit(mixed, size):
    samples, sweeps, *rest = mixed
    together = separate_sweeps(*mixed)
    parts = [sweeps[start : start + size] for start in range(0, len(sweeps), size)]
    apart = Beams.join([separate_sweeps(samples, part, *rest) for part in parts])
    np.testing.assert_equal(apart.arrays(), together.arrays())
    np.testing.assert_equal(apart.extra, together.extra)


def test_no_sweeps_give_no_rows(mixed):
    samples, _, *rest = mixed
    assert separate_sweeps(samples, [], *rest).signal.shape == (0, len(samples.channels))


def test_stacks_are_of_one_size_and_evenly_filled():
    assert list(alike(["a", "bb", "c", "d", "e"], len, most=3)) == [["a", "c"], ["d", "e"], ["bb"]]


def test_each_sweep_has_its_own_samples_and_statistics():
    values = np.array([[1.0, 3, 8], [5, 6, 7]])
    marked = np.array([[True, True, False], [False, False, False]])
    assert at(values, np.array([[2], [0]])).tolist() == [[8], [5]]
    assert mean(values).tolist() == [[4], [6]]
    assert sd(values, marked).tolist() == [[1], [0]]
