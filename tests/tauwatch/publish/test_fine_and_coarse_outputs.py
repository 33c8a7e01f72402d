import numpy as np
import pytest

import tauwatch
from processing.retrieval.fine_and_coarse import COLUMNS, QUANTITIES
from tauwatch.publish.influx.result_points import GONE, retractions
from tauwatch.store.observations import Revision
from tests.support.publishing import row, saved

MODES = dict(zip(COLUMNS, (0.15, 0.03, 0.05, 0.02, 0.75, 0.17), strict=True))


def test_they_are_read_back_and_described_in_the_dataset(tmp_path):
    dataset = tauwatch.to_dataset(tauwatch.read_aod(saved(tmp_path / "aod.csv", [row(0, **MODES)])))
    assert {name: dataset[name].item() for name in COLUMNS} == MODES
    assert all(f"{name}_u95" in dataset[name].ancillary_variables for name in QUANTITIES)


def test_a_revision_that_loses_them_overwrites_them_in_influxdb():
    lost = retractions("ship", Revision(row(0), True, row(0, **MODES)))
    assert {k: v for (point,) in lost.values() for k, v in point.fields.items()} == dict.fromkeys(MODES, GONE)


@pytest.mark.parametrize("order", [1, -1])
def test_aeronets_two_files_of_one_month_are_one_reference(data, order):
    split, spectral = files = sorted(data.glob("aeronet/costa-rica/202201*"))
    ours = tauwatch.read_aod(split)
    assert ours.loc[0, ["aod_870", *QUANTITIES]].tolist() == [0.02596, 0.0176, 0.02065, 0.46017]
    ours["coarse_aod_500"] += 0.02
    found = tauwatch.compare(ours, files[::order], products=True).set_index("product")
    assert found.bias["coarse_aod_500"] == pytest.approx(0.02, abs=1e-5)
    assert found.n["coarse_aod_500"] == ours.coarse_aod_500.count()
    assert 1020 in tauwatch.compare(spectral, files[::order]).channel.tolist()


def test_the_total_stands_in_for_a_missing_channel_and_fill_values_are_empty(tmp_path):
    path = tmp_path / "ship.csv"
    header = "time,Total_AOD_500nm[tau_a],Fine_Mode_AOD_500nm[tau_f],Coarse_Mode_AOD_500nm[tau_c]"
    path.write_text(f"{header}\n2024-06-01T12:00Z,0.3,0.1,0.2\n2024-06-01T12:05Z,0.4,-999.,-999.\n")
    found = tauwatch.read_aod(path)[["aod_500", "fine_aod_500", "coarse_aod_500"]]
    np.testing.assert_array_equal(found, [[0.3, 0.1, 0.2], [0.4, np.nan, np.nan]])
