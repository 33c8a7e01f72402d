import io
import json

import numpy as np
import pandas as pd
import pytest

from ingest.decoders.base import Options
from ingest.decoders.microtops import MicrotopsDecoder
from ingest.files import InputFile
from ingest.problems import InputError, Problems
from processing.arrays import iso_time
from processing.records import Samples
from validation.microtops import PATRAS


@pytest.fixture
def table(data):
    return pd.read_csv(data / PATRAS, skiprows=1)


@pytest.fixture
def read(tmp_path):
    def read(text, **options):
        (tmp_path / "a.txt").write_bytes(
            (text if isinstance(text, str) else text.to_csv(index=False)).encode()
        )
        file = InputFile(tmp_path / "a.txt", Options(**options))
        return Samples.join(list(file.batches())), file.problems.counts()

    return read


@pytest.mark.parametrize("step", [1, -1])
def test_signals_place_and_constants_in_any_column_order(table, read, step):
    samples, problems = read(table.iloc[:, ::step])
    assert (samples.channels, problems) == ((440, 500, 675, 870, 936), {})
    assert iso_time(samples.time[0]) == "2026-10-08T05:59:03.000Z"
    np.testing.assert_array_equal(samples.signal, table.filter(like="SIG"))
    np.testing.assert_array_equal(samples.by_channel("spread"), 2 * table.filter(like="STD"))
    np.testing.assert_allclose(samples.by_channel("own_v0"), np.exp(table.filter(like="LNV")), rtol=0.006)
    for ours, theirs in {"longitude": "LONGITUDE", "pressure_hpa": "PRESSURE", "water_a": "K"}.items():
        np.testing.assert_array_equal(samples.extra[ours], table[theirs])


@pytest.mark.parametrize("spelling", ["%d/%m/%Y", "%d.%m.%y", "%Y-%m-%d", "%Y-%d-%m", "%Y-%m-%d 00:00:00"])
def test_the_zenith_angle_settles_the_dates_order(table, read, spelling):
    respelt = table.assign(DATE=pd.to_datetime(table["DATE"], format="%m/%d/%Y").dt.strftime(spelling))
    samples, problems = read(respelt.to_csv(index=False, sep=";", decimal=","))
    assert (samples.time.tolist(), problems) == (read(table)[0].time.tolist(), {})


def test_times_that_the_zenith_angle_contradicts_are_refused(table, read):
    with pytest.raises(InputError, match=r"line 2: SZA is not that of.*date_order"):
        read(table, date_order="dmy")
    table.loc[0, "TIME"] = "08:59:03"
    samples, problems = read(table)
    assert (len(samples), problems) == (12, {"wrong_sun": 1})


def test_a_download_gives_the_constants_back_from_its_aot(table, read):
    rows = (
        table.loc[:, :"WATER"]
        .drop(columns=["DATA_DESCR", "LOCATION"])
        .to_csv(index=False, lineterminator="\r")
    )
    samples, problems = read(f"REC#0013\rFIELDS:\r{rows}END.\r" * 2)
    assert (len(samples), problems) == (26, {})
    expected = read(table)[0].by_channel("own_v0")
    np.testing.assert_allclose(samples.by_channel("own_v0")[:13, :4], expected[:, :4], rtol=0.006)
    np.testing.assert_array_equal(samples.extra["pwv_cm"][:13], table["WATER"])


def test_constants_that_the_aot_contradicts_are_not_used(table, read):
    samples, problems = read(table.assign(LNV04=table["LNV01"]))
    assert problems == {"wrong_constants": 13}
    assert np.isnan(samples.by_channel("own_v0")).all()


def test_an_ozone_model_gives_its_ultraviolet_signals_and_ozone(table, read):
    ozone = table.loc[:, :"ID"].assign(SIG305=3.1, SIG312=52.0, SIG320=180.0, SIG1020=900.0, OZONE=291.5)
    samples, problems = read(ozone)
    assert (samples.channels, samples.extra["ozone_du"][0], problems) == ((305, 312, 320, 1020), 291.5, {})


def test_pieces_and_restarts_change_nothing(data, table, read):
    stream, state, parts = io.BytesIO((data / PATRAS).read_bytes()), None, []
    while piece := stream.read(211):
        decoder = MicrotopsDecoder("a", Problems(), Options())
        if state:
            decoder.restore(json.loads(state))
        parts += decoder.feed(piece)
        state = json.dumps(decoder.state())
    pieced, whole = Samples.join(parts), read(table)[0]
    assert pieced.time.tolist() == whole.time.tolist()
    np.testing.assert_array_equal(pieced.by_channel("own_v0"), whole.by_channel("own_v0"))


@pytest.mark.parametrize("newer", [False, True])
def test_the_constants_at_the_head_are_used_where_they_fit(data, read, newer):
    text = (data / "microtops/NRE20160610.log").read_text()
    samples, problems = read(text.replace("LNV02=6.823", "LNV02=6.923") if newer else text)
    lit = (samples.signal > 2).all(axis=1)
    v0 = samples.by_channel("own_v0")[lit]
    assert not problems
    assert np.isfinite(v0[:, :4]).all()  # also where AOT is zero or below
    np.testing.assert_allclose(np.median(np.log(v0[:, :4]), axis=0), [6.918, 6.823, 6.949, 6.533], atol=0.005)
    assert np.isfinite(v0[:, 4]).mean() == pytest.approx(0 if newer else 1, abs=0.01)
