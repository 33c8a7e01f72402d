"""What each panel displays: real answers of InfluxDB, put through `@grafana/data`."""

import re
from dataclasses import replace

import pytest

from processing.arrays import MINUTE
from tauwatch.publish.influx.result_points import GONE
from tests.support.fleet import CHANNELS, END_NS, PIER, SHIP, SUN
from tests.support.fleet_views import BEAM, SWEEPS, VOYAGE, today
from tests.support.grafana import BOARDS
from tests.support.panels import display, frames, need_library

pytestmark = pytest.mark.xdist_group("fleet")
PANELS = {panel["title"]: panel for board in BOARDS.values() for panel in board["panels"]}
WITHDRAWN = replace(VOYAGE, station="s", instrument="i", database="withdrawn")
MODES = [f"{name}_500{end}" for name in ("fine_aod", "coarse_aod", "fine_fraction") for end in ("", "_u95")]
ANGSTROM = ["angstrom_440_870", "angstrom_380_500", "angstrom_500_870"]
MAY_GO = {
    "aod,channel=500": ["aod", "u95"],
    "observation": ["headline_aod", "headline_u95", "pwv_cm", *ANGSTROM, *MODES],
}


def write_withdrawn(influx):
    """Clear rows in which every value is 0.25, followed by some in which one field each has gone."""
    rest = 'quality="clear",flags="",headline_nm=500,latitude=1,longitude=2'
    lines = [
        f"{series},station=s,instrument=i {rest},"
        + ",".join(f"{name}={GONE if name == gone else 0.25}" for name in names)
        + f" {END_NS - MINUTE * (14 if gone is None else number)}"
        for series, names in MAY_GO.items()
        for number, gone in enumerate([*names, None])
    ]
    influx.query(f"CREATE DATABASE {WITHDRAWN.database}")
    influx.write("\n".join(lines), WITHDRAWN.database)


@pytest.fixture(scope="module")
def shown(request):
    """By view and title."""
    need_library()
    influx = request.getfixturevalue("fleet").influx
    write_withdrawn(influx)
    views = {"voyage": VOYAGE, "sweeps": SWEEPS, "beam": BEAM, "today": today(), "withdrawn": WITHDRAWN}
    views["silent"] = replace(VOYAGE, station="no such station")
    cases = {
        (name, title): (panel, frames(influx, view, panel))
        for name, view in views.items()
        for title, panel in PANELS.items()
    }
    cases["tags reversed", "Fleet"] = (
        PANELS["Fleet"],
        frames(influx, VOYAGE, PANELS["Fleet"], tags_reversed=True),
    )
    return display(cases)


def answer(fleet, title):
    return VOYAGE.answer(fleet.influx, PANELS[title], PANELS[title]["targets"][0])


def figure(panel):
    (only,) = panel.values()
    return only["texts"][0], only["colours"][0]


def values(panel):
    return [text for name, column in panel.items() if name != "Time" for text in column["texts"]]


def test_every_panel_shows_values_in_some_view_and_none_is_garbled(shown):
    filled = {title for (_, title), panel in shown.items() if panel.keys() - {""}}
    assert filled == PANELS.keys()
    garbled = re.compile(r"\bNaN\b|undefined|Invalid date|\[object|\$\{")
    for key, panel in shown.items():
        texts = [text for name, column in panel.items() for text in (name, *column["texts"])]
        assert list(filter(garbled.search, texts)) == [], key


def test_the_aod_now_has_three_decimals_its_uncertainty_and_its_wavelength(shown, fleet):
    (row,) = answer(fleet, "AOD now")
    assert {name: column["texts"] for name, column in shown["voyage", "AOD now"].items()} == {
        name: [f"{row[name]:.3f}"] for name in ("AOD", "± (95 %)")
    }
    assert figure(shown["sweeps", "Wavelength"])[0] == "510 nm"
    assert list(shown["voyage", "Verdict now"]) == ["quality", "reason"]


@pytest.mark.parametrize(
    ("view", "title", "form"),
    [
        ("voyage", "AOD", r"\d\.\d{3}"),
        ("voyage", "Daily mean AOD", r"\d\.\d{3}"),
        ("voyage", "Fine and coarse AOD", r"-?\d\.\d{3}"),
        ("voyage", "Fine fraction", r"\d\.\d\d"),
        ("voyage", "Water vapour", r"\d\.\d\d cm"),
        ("voyage", "Drift", r"-?[\d.]+%"),
        ("voyage", "V0 at $channel nm", r"\d\.\d{4}e[+-]\d+"),
        ("voyage", "Aerosol class", r"\d+"),
        ("sweeps", "Global irradiance", r"-?[\d.]+ W/m²/nm"),
        ("beam", "Broadband irradiance", r"-?[\d.]+ W/m²"),
        ("today", "Free disk", r"[\d.]+ [MGTP]B"),
    ],
)
def test_values_have_their_unit_and_decimals(shown, view, title, form):
    texts = values(shown[view, title])
    assert texts
    assert [text for text in texts if not re.fullmatch(form, text)] == []


def test_v0_is_shown_with_every_digit_by_rising_channel(shown, fleet):
    table, stored = shown["voyage", "Stored V0"], dict(zip(map(str, CHANNELS), fleet.v0, strict=True))
    assert table["channel"]["texts"] == list(VOYAGE.channel)
    assert [*map(float, table["v0"]["texts"])] == pytest.approx(
        [stored[nm] for nm in VOYAGE.channel], rel=1e-6
    )
    assert shown["voyage", "Latest drift"]["channel"]["texts"] == list(VOYAGE.channel)


def test_the_spectrum_runs_along_rising_wavelengths(shown):
    panel = shown["sweeps", "Spectrum now"]
    assert list(panel) == ["Time", "channel", "AOD", "lower (95 %)", "upper (95 %)"]  # x is the first number
    channels = [*map(int, panel["channel"]["texts"])]
    assert channels == sorted(channels)
    assert channels[0] < 1000 < channels[-1]


@pytest.mark.parametrize("title", ["Fleet", "Fleet positions", "Track"])
def test_positions_are_shown_to_a_thousandth_of_a_degree(shown, fleet, title):
    for name in ("latitude", "longitude"):
        wanted = sorted(row[name] for row in answer(fleet, title))
        assert sorted(map(float, shown["voyage", title][name]["texts"])) == pytest.approx(wanted, abs=5.1e-4)


def test_the_fleet_has_one_order_however_its_tags_come(shown):
    table = shown["voyage", "Fleet"]
    assert list(table.items()) == list(shown["tags reversed", "Fleet"].items())
    assert list(table)[:4] == ["station", "instrument", "Time", "AOD"]
    rows = zip(*(table[name]["texts"] for name in ("station", "instrument", "nm")), strict=True)
    assert list(rows) == [
        (PIER, SUN, "500"),
        (SHIP, "beam", "500"),
        (SHIP, "guvis", "510"),
        (SHIP, SUN, "500"),
    ]


def test_maps_have_the_columns_that_their_layers_name(shown):
    for title in ("Track", "Fleet positions"):
        for layer in PANELS[title]["options"]["layers"]:
            named = {
                part.get("field") for part in layer["config"]["style"].values() if isinstance(part, dict)
            }
            named |= {layer["location"]["latitude"], layer["location"]["longitude"]}
            assert named - {None} <= shown["voyage", title].keys()


def test_a_silent_station_is_red_and_nothing_of_it_is_green(shown):
    for title in ("Alerts", "Uptime", "Free disk"):
        assert figure(shown["silent", title]) == ("No heartbeat", "red")
    assert figure(shown["silent", "Heartbeat"]) == ("None in 2 days", "red")
    for title, panel in PANELS.items():
        if "reduceOptions" in panel["options"]:
            assert figure(shown["silent", title])[1] != "green", title
    assert figure(shown["today", "Alerts"])[1] == "red"
    assert figure(shown["today", "Uptime"])[1] == "text"
    assert figure(shown["today", "Heartbeat"])[0].endswith(" ago")


def test_colours_tell_clear_from_rejected_and_one_channel_from_another(shown):
    def colours(view, title):
        return {name: column["colours"][0] for name, column in shown[view, title].items() if name != "Time"}

    screening = colours("voyage", "Screening")
    assert (screening["clear"], screening["cloud (not AOD)"]) == ("green", "#8e8e8e")
    assert len(set(colours("voyage", "AOD").values())) == len(VOYAGE.channel)
    assert colours("voyage", "Fine and coarse AOD").items() >= {"fine": "blue", "coarse": "orange"}.items()
    assert colours("withdrawn", "Track")["AOD"] == "#e6c229"  # from 0.2 to 0.4


def test_a_finding_is_shown_in_its_own_words(shown, fleet):
    for name in ("state", "summary", "action", "channels"):
        assert shown["voyage", "Findings"][name]["texts"] == [row[name] for row in answer(fleet, "Findings")]


def test_a_value_that_has_gone_is_neither_shown_nor_averaged(shown):
    fields = re.compile(rf"\b({'|'.join(name for names in MAY_GO.values() for name in names)})\b")
    others = {"Time", "station", "instrument", "channel", "nm", "latitude", "longitude"}
    titles = [
        title
        for title, panel in PANELS.items()
        if fields.search(select := panel["targets"][0]["query"].partition(" WHERE")[0])
        and select.endswith(("FROM aod", "FROM observation"))
        and not title.endswith("irradiance")
    ]
    assert len(titles) == 11
    for title in titles:
        panel = shown["withdrawn", title]
        assert panel.keys() - others, title
        for name in panel.keys() - others:
            wanted = {"lower (95 %)": 0, "upper (95 %)": 0.5}.get(name, 0.25)
            assert {float(text.split()[0]) for text in panel[name]["texts"]} == {wanted}, (title, name)
