"""The cruise report and the quick look."""

import re

import numpy as np
import pytest
from matplotlib.figure import Figure
from matplotlib.image import imread

from alerts.condition import Condition
from alerts.manager import AlertManager
from ingest.problems import InputError
from processing.calibration.langley.record import Langley
from processing.flags import Flag
from processing.spans import Span
from processing.v0 import Calibration, Constant
from tauwatch.publish.export.table import Table, by_instrument, survey
from tauwatch.publish.plots import cruise, quicklook, style
from tauwatch.results import Result
from tauwatch.store import observations
from tauwatch.store.alerts import AlertTables
from tauwatch.store.database import open_store
from tests.support.commands import invoke
from tests.support.publishing import NOON_NS, row
from tests.support.station import write_config

HOSTILE = '<script src="//x">$\\x$'


@pytest.fixture(autouse=True)
def _coarse(monkeypatch):
    monkeypatch.setitem(style._STYLE, "savefig.dpi", 40)


def as_block(rows):
    return by_instrument(Table(rows.__iter__, survey(rows)))["sun"]


def test_the_report_holds_the_right_numbers_and_nothing_from_outside(tmp_path):
    rows = [
        row(0, 0.1, longitude=179.0, aerosol_class=0),
        row(60, 0.3, longitude=-178.0, aerosol_class=3),
        row(120, 3.0, longitude=-178.0, flags=Flag.TRIPLET),
        row(86_400, 0.5, longitude=-175.0),
    ]
    (tmp_path / "state").mkdir()
    with open_store(tmp_path / "state") as db:
        observations.revise(db, "sun", Span(0, 2 * NOON_NS), rows, 0)
        observations.revise(db, HOSTILE, Span(0, 2 * NOON_NS), [Result(HOSTILE, NOON_NS, 2, {})], 0)
        manager = AlertManager(AlertTables(db))
        manager.update("a", [Condition(rule="drift", subject="sun", summary=HOSTILE, action="")], NOON_NS)
        manager.update("a", [], NOON_NS + 3600 * 10**9)
    config = write_config(tmp_path, export={"title": HOSTILE, "creator_url": "javascript:alert(1)"})
    invoke("report", "--config", config, "--out", tmp_path / "r.html")
    page = (tmp_path / "r.html").read_text(encoding="utf-8")
    assert "<script" not in page and "<h1>&lt;script" in page
    assert set(re.findall(r'(?:src|href)="(.{5})', page)) == {"data:"}
    text = " ".join(re.sub(r"<[^>]*>", " ", page).replace("‑", "-").split())
    assert "2024-06-01 2 10.00°N 179.50°W 0.227 0.200 0.115 0.100 0.010 1.00" in text
    assert "AOD at 500 nm median 0.300" in text
    assert "marine 1 33.3 % 0.100" in text
    assert "triplet cloud AOD jumps above its neighbours. 1 25.0 %" in text
    assert "1 of 4 observations are provisional" in text
    assert "drift/sun warning 1 2024-06-01 12:00 2024-06-01 13:00 &lt;script" in text


def test_a_track_across_the_date_line_is_one_short_line():
    drawn = Figure()
    cruise.draw_track(
        drawn, as_block([row(3600 * n, longitude=east) for n, east in enumerate((178, 179.5, -179))])
    )
    left, right = drawn.axes[0].get_xlim()
    assert 175 < left < 178 and 181 < right < 184
    assert drawn.axes[0].xaxis.get_major_formatter()(181, 0) == "179°W"


def test_the_land_is_where_it_belongs():
    drawn = Figure()
    cruise.draw_track(drawn, as_block([row(0, latitude=-19.0, longitude=47.0)]))
    (land,) = drawn.axes[0].collections[0].get_paths()
    assert [land.contains_point(place) for place in ((47, -19), (42, -19), (47, -10))] == [True, False, False]


def test_rejected_rows_are_set_apart_and_do_not_stretch_the_scale():
    drawn = Figure()
    rows = [row(0, 0.1), row(60, 0.2), row(120, 0.22, flags=Flag.TRIPLET), row(180, 3, flags=Flag.OUTLIER)]
    quicklook.draw_series(drawn, as_block(rows))
    axes = drawn.axes[0]
    shown = [(line.get_marker(), list(line.get_ydata())) for line in axes.lines]
    assert ("o", [0.1, 0.2]) in shown and ("x", [0.22, 3]) in shown
    assert axes.get_ylim()[1] < 0.3
    assert axes.texts[0].get_text() == "above the scale at 500 nm: 1"


def test_v0_is_drawn_with_its_fits_and_a_wild_refused_one_sets_no_scale():
    same = {
        "channel": 500,
        "start_ns": NOON_NS,
        "end_ns": NOON_NS,
        "v0_u95": 0.01,
        "tau": 0,
        "n": 9,
        "residual_sd": 0,
    }
    fits = [
        Langley(v0=1.9, accepted=True, reason="", **same),
        Langley(v0=9, accepted=False, reason="x", **same),
    ]
    drawn = Figure()
    cruise.draw_v0(drawn, [500], Calibration((Constant(500, 2.0),)), fits, np.array([NOON_NS]))
    assert drawn.axes[0].get_ylim() == pytest.approx((1.84, 2.06))


def test_process_draws_a_pyrheliometers_day(data, tmp_path):
    file, plot = data / "broadband" / "surfrad-slv16001.dat", tmp_path / "a.png"
    with pytest.raises(InputError, match="must end in"):
        invoke("process", file, "--out", tmp_path / "a.csv", "--plot", tmp_path / "a.gif")
    assert not (tmp_path / "a.csv").exists()
    invoke("process", file, "--out", tmp_path / "a.csv", "--plot", plot)
    assert (np.abs(imread(plot)[..., :3] - style.wavelength_colour(550)).max(axis=2) < 0.15).sum() > 50
