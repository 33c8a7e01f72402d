"""Cruise: weeks of AOD along the track, and every station."""

from grafana_foundation_sdk.builders.dashboard import Panel

from processing.retrieval.aerosol_class import CLASS_NAMES, COLUMN
from scripts.dashboards import queries as q
from scripts.dashboards.board import board
from scripts.dashboards.colours import GREY, by_wavelength
from scripts.dashboards.panels import POINTS, as_text, bars, by_tags, chart, graph, markers, steps, table

_AOD_COLOURS = ((0.05, "#2c9fd6"), (0.1, "#3fb56b"), (0.2, "#e6c229"), (0.4, "#ef7d24"), (0.8, "#d6283b"))
_BESIDE_AOD = 'headline_u95 AS "± (95 %)", headline_nm AS "nm", latitude, longitude'


def build() -> object:
    """The dashboard."""
    means = graph(
        "Daily mean AOD",
        "The mean of each UTC day's clear values, drawn at the day's start."
        " The first and last day may be partial.",
        q.series(
            q.binned("mean(aod)", "aod", q.CHANNELS, q.CLEAR_AOD, by="channel", step="1d"), q.BY_CHANNEL
        ),
    )
    classes = bars(
        "Aerosol class",
        "Clear observations in each class. One with an unsure Ångström exponent has no class.",
        *q.counts(COLUMN, list(CLASS_NAMES), q.CLEAR),
    )
    panels = [
        _track().span(24).height(14),
        by_wavelength(means).custom(POINTS | {"pointSize": 8}).decimals(3).span(16),
        classes.span(8),
        *_fleet(),
    ]
    return board("Cruise", "The AOD along the track, day by day, and at every station.", "30d", "5m", panels)


def _track() -> Panel:
    # A selector keeps one real observation of each bin: a mean position would be wrong across the date line.
    aod = f'first(headline_aod) AS "AOD", {_BESIDE_AOD}'
    panel = chart(
        "Track",
        "Clear AOD at the channel nearest 500 nm. Grey dots are where the instrument measured, clear or not."
        " A long range shows a sample of the observations.",
        [
            markers("Track", "B", 2),
            markers("AOD", "A", 5, legend=True, color={"field": "AOD", "fixed": GREY}),
        ],
        q.rows(q.binned(aod, "observation", q.INSTRUMENT, q.CLEAR, q.HAS_AOD)),
        q.rows(q.binned("first(latitude) AS latitude, longitude", "observation", q.INSTRUMENT), "B"),
    )
    return steps(as_text(panel, "nm").interval("10s"), "#5a55c9", *_AOD_COLOURS)


def _fleet() -> list[Panel]:
    label = {"text": {"mode": "field", "field": "station", "fixed": ""}, "textConfig": {"offsetY": -14}}
    positions = chart(
        "Fleet positions",
        "Where each station made its last observation of the range.",
        [markers("Stations", "A", 6, legend=False, color={"fixed": "blue"}, **label)],
        q.rows(
            "SELECT last(latitude) AS latitude, longitude FROM observation WHERE $timeFilter GROUP BY station"
        ),
    )
    values = table(
        "Fleet",
        "Each instrument's last clear AOD of the range, and when it was measured.",
        q.rows(
            f'SELECT headline_aod AS "AOD", {_BESIDE_AOD} FROM observation'
            f" WHERE {q.CLEAR} AND {q.HAS_AOD} AND $timeFilter GROUP BY station, instrument {q.NEWEST}"
        ),
    )
    as_text(by_tags(values, "station", "instrument"), "nm").decimals(3)
    return [values.span(14).height(10), positions.span(10).height(10)]
