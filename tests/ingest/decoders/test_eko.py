import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from ingest.decoders.base import Options
from ingest.decoders.eko import EKO
from ingest.formats import recognise
from processing.instrument import Channel
from tests.support.spectra import GRID_NM, damaged, decoded, eko_file, first_columns

UTC = Options(timezone="UTC")
CHANNELS = np.array([340, 380, 440, 500, 675, 870, 940])
# The mean of a straight line over a band is its value at the centre.
RAMPS, EXPECTED = (np.array([2000 - nm, 1900 - nm]) for nm in (GRID_NM, CHANNELS))
FILE = eko_file(RAMPS)
NOON = np.datetime64("2024-06-21T12:00", "ns").astype(int)


def read(data, options=UTC, **how):
    return decoded(EKO, data, options, **how)


def test_the_real_hour(data):
    path = data / "eko/2023100609.CSV"
    samples, problems = read(path.read_bytes(), finish=False)
    assert recognise(path.read_bytes()) is EKO
    assert not problems.counts()
    start = np.datetime64("2023-10-06T09:00", "ns").astype(int)
    assert samples.time.tolist() == (start + np.arange(30) * 120 * 10**9).tolist()
    table = np.loadtxt(path, delimiter=",", skiprows=8, usecols=range(31))
    for column, nm in enumerate(CHANNELS):
        mean = np.average(table[:, 1:], axis=0, weights=0.5 ** (((table[:, 0] - nm) / 5) ** 2))
        np.testing.assert_allclose(samples.signal[:, column], mean, rtol=0.001)
    assert set(samples.to_irradiance) == {0.001}


@pytest.mark.parametrize(
    "change",
    [
        lambda text: text.encode("utf-16"),
        lambda text: text.replace(",", ";").replace(".", ",").encode(),
        lambda text: text.replace(",\r\n", "\n").replace(",", "\t").upper().encode(),
        lambda text: ("Roof\n\n" + text.replace("2024/06/21", "21.06.2024")).encode(),
        lambda text: text.replace("m2/um", "m²/µm").encode("latin-1"),
        lambda text: text.replace(",\r\n", ",note\n").encode(),
    ],
)
def test_files_as_people_save_them(change):
    data = change(FILE.decode())
    samples, problems = read(data)
    assert recognise(data) is EKO
    assert not problems.counts()
    assert samples.time.tolist() == [NOON, NOON + 60 * 10**9]
    np.testing.assert_allclose(samples.signal, EXPECTED)
    assert samples.extra["sensor_temperature_c"].tolist() == [24.5, 24.5]
    assert samples.to_irradiance.tolist() == [0.001, 0.001]


def test_configured_channels_replace_the_usual_ones():
    channels = {1020: Channel(1019.0), 550: Channel(550.0, 20.0), 1095: Channel(1095.0)}
    samples, problems = read(FILE, Options(timezone="UTC", channels=channels), finish=False)
    assert samples.channels == (550, 1020, 1095)
    np.testing.assert_allclose(samples.signal[0], [1450, 981, np.nan])
    assert list(problems.counts()) == ["beyond_range"]


def test_the_zone_is_used_or_asked_for():
    assert read(FILE, Options(timezone="Europe/Athens"))[0].time[0] == NOON - 3 * 3600 * 10**9
    samples, problems = read(FILE, Options())
    assert samples.time[0] == NOON
    assert "set timezone" in next(problems.messages())


@pytest.mark.parametrize(
    ("data", "words"),
    [
        (eko_file(RAMPS, memo="EKO_711_GHI"), "AOD needs the direct beam"),
        (eko_file(RAMPS, memo="roof, diffuse"), "AOD needs the direct beam"),
        (eko_file(RAMPS, unit="counts"), "set unit"),
        (FILE.replace(b"MS-711", b"MS-712"), "not that of an MS-711"),
        (FILE.replace(b"2024/06/21", b"06/07/2024"), "date_order"),
        (FILE.replace(b"12:00:00,", b""), "no Time row"),
        (FILE[:90], "no spectra"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_refusals_name_their_cause(data, words):
    samples, problems = read(data)
    assert recognise(data) is EKO
    assert samples is None
    assert words in next(problems.messages())


def test_a_flat_top_saturates_only_its_bands():
    hump = 1500 - np.abs(GRID_NM - 500)
    samples, _ = read(eko_file([np.minimum(hump, 1480), 0.9 * hump]))
    assert np.isposinf(samples.signal).tolist() == [[nm == 500 for nm in CHANNELS], [False] * 7]


def test_one_lost_row_is_bridged_and_a_hole_is_not():
    kept = ~np.isin(GRID_NM, [440, 499, 500, 501])
    samples, problems = read(eko_file(RAMPS[:, kept], GRID_NM[kept]))
    np.testing.assert_allclose(samples.signal, np.where(CHANNELS == 500, np.nan, EXPECTED))
    assert list(problems.counts()) == ["missing_band"]


def test_a_garbled_wavelength_does_not_end_the_spectrum():
    samples, problems = read(FILE.replace(b"\n600.00,", b"\n6000.0,"))
    np.testing.assert_allclose(samples.signal, EXPECTED)
    assert list(problems.counts()) == ["wavelength_order"]


@given(st.integers(1, len(FILE)), st.booleans())
def test_a_half_written_file_gives_no_wrong_number(size, over_the_old):
    data = FILE[:size] + (first_columns(FILE, 1)[size:] if over_the_old else b"")
    if (live := read(data, finish=False)[0]) is not None:
        np.testing.assert_allclose(live.signal, EXPECTED[: len(live)])
    if (ended := read(data)[0]) is not None:
        assert (np.isnan(ended.signal) | np.isclose(ended.signal, EXPECTED[: len(ended)])).all()


CHANGES = st.lists(
    st.tuples(st.integers(0, 300) | st.integers(0, len(FILE)), st.binary(max_size=3)), max_size=6
)


@given(CHANGES, st.lists(st.integers(0, len(FILE) - 9), max_size=5))
def test_pieces_and_restarts_change_nothing_even_in_a_damaged_file(changes, cuts):
    data = damaged(FILE, changes) + FILE
    (whole, faults), (pieces, same_faults) = read(data), read(data, cuts=cuts)
    np.testing.assert_equal(pieces.arrays(), whole.arrays())
    np.testing.assert_allclose(whole.signal[-2:], EXPECTED)
    assert faults.counts() == same_faults.counts()
