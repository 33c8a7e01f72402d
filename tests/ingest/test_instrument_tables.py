import numpy as np
import pytest

from ingest.decoders.base import Options
from ingest.instrument_tables import read_calibration, read_cosine_response
from ingest.problems import InputError
from processing.arrays import DAY
from processing.v0 import ALWAYS, Constant


@pytest.fixture
def saved(tmp_path):
    def save(text, encoding="utf-8"):
        (tmp_path / "t.csv").write_bytes(text.encode(encoding))
        return tmp_path / "t.csv"

    return save


def test_real_tables(data):
    constants = read_calibration(data / "ps113/v0.csv").constants
    assert [(c.channel, c.v0) for c in constants] == [
        tuple(row) for row in np.loadtxt(data / "ps113/v0.csv", delimiter=",", skiprows=1)
    ]
    path = data / "ps113/AngularResponse_GUV350_140129.csv"
    cosine, grid = read_cosine_response(path), np.loadtxt(path, delimiter=",")
    assert np.array_equal(cosine.angle_deg, grid[1:, 0])
    assert np.array_equal(cosine.wavelength_nm, grid[0, 1:])
    assert np.array_equal(cosine.response, grid[1:, 1:])


@pytest.mark.parametrize(
    "text",
    [
        "channel,v0\n500,180.125\n1020,70.5",
        "Lamp, 2024\r\n\r\n V0 (µW) ;Channel (nm);\r\n180,125;500;\r\n;;\r\n70,5;1020 nm;\r\n",
        "channel\tv0\tu95\n500\t180,125\n# checked\n1020\t70,5\t\n",
    ],
)
@pytest.mark.parametrize("encoding", ["cp1252", "utf-16"])
def test_ways_of_saving(saved, text, encoding):
    expected = Constant(500, 180.125, u95_assumed=True), Constant(1020, 70.5, u95_assumed=True)
    assert read_calibration(saved(text, encoding)).constants == expected


@pytest.mark.parametrize(
    ("name", "v0", "u95"),
    [("u95", 200, "6"), ("u95", 200, "3 %"), ("u95 (%)", 200, "3"), ("u95", 200, "0.03"), ("u95", 2, "0.06")],
)
def test_u95(saved, name, v0, u95):
    (constant,) = read_calibration(saved(f"channel,v0,{name}\n500,{v0},{u95}\n")).constants
    assert constant.relative_u95 == pytest.approx(0.03)


def test_valid_from(saved):
    path = saved("channel,v0,Valid From\n500,1,\n500,2,1970-01-02\n500,3,03/01/1970\n")
    with pytest.raises(InputError, match=r"line 4: .*date_order"):
        read_calibration(path)
    constants = read_calibration(path, Options(date_order="dmy")).constants
    assert [constant.valid_from_ns for constant in constants] == [ALWAYS, DAY, 2 * DAY]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("channel,v0\n500,1\n500,2\n", "line 3: channel 500 is also on line 2"),
        ("channel,v0\n500,0\n", "line 2: v0"),
        ("channel,v0\n500,\n", "line 2: v0"),
        ("channel,v0\n500,180,5\n", "line 2: 3 cells"),
        ("channel,v0,u95\n500,180,500\n", "line 2: u95 is 278% of v0"),
        ("channel\tv0\n500\t1,234\n", "line 2: .*decimals or thousands"),
        ("channel,v0\n0.5,1\n", "line 2: .*in nm"),
        ("channel,v0\n", "expected a header"),
        ("500,1\n", "expected a header"),
    ],
)
def test_calibration_errors(saved, text, message):
    with pytest.raises(InputError, match=message):
        read_calibration(saved(text))


def test_cosine_response_is_sorted(saved):
    cosine = read_cosine_response(saved("Diffuser\nangle;870 nm;440 nm\n60;0,9;0,95\n0;1;1\n"))
    assert (cosine.angle_deg.tolist(), cosine.wavelength_nm.tolist()) == ([0, 60], [440, 870])
    assert cosine.response.tolist() == [[1, 1], [0.95, 0.9]]


@pytest.mark.parametrize("row", ["60,95", "60,", "0,1", "120,1"])
def test_cosine_errors(saved, row):
    with pytest.raises(InputError, match="line 3"):
        read_cosine_response(saved(f"0,500\n0,1\n{row}\n"))
