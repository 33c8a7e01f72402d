"""The one pipeline: decoded records in, screened observations out."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from processing.arrays import DAY
from processing.atmosphere.ancillary import BORROWED_WATER_HOLDS_NS
from processing.atmosphere.gases import gives_aod
from processing.flags import REJECTED, Flag
from processing.records import Beams, Evidence, Observations, Quantity, Readings, Samples, Series
from processing.retrieval.aerosol_class import classify
from processing.retrieval.margins import Margin, by_row, without
from processing.retrieval.optical_depth import retrieve
from processing.screening.screen import LOOK_AHEAD_NS, LOOK_BACK_NS, screen
from processing.spans import Span, merged
from processing.v0 import VERSION_COLUMN
from tauwatch.config.station import SettingsPeriod, Setup, Station
from tauwatch.pipeline.beam_builder import BeamBuilder
from tauwatch.pipeline.direct_beams import DirectBeamBuilder
from tauwatch.pipeline.platform import WEATHER, Platform
from tauwatch.pipeline.rollover import SHIFTS, days_of, moved, moved_warning, shift_of
from tauwatch.pipeline.sweep_beams import SweepBeamBuilder
from tauwatch.settings_version import SETTINGS_COLUMN, retrieval_code
from tauwatch.store.database import Database


class Pipeline:
    """A station's instruments on their shared platform, over a database with their tracks."""

    def __init__(self, db: Database, station: Station) -> None:
        self._db, self.station = db, station
        self.platform = Platform(db, station)
        self.builders: dict[str, BeamBuilder] = {}
        self._data_days: set[int] = set()  # on which any instrument has data

    def builder(self, setup: Setup) -> BeamBuilder:
        """What makes an instrument's beams."""
        if setup.name not in self.builders:
            moving = self.station.site is None
            kind = SweepBeamBuilder if setup.instrument.band else DirectBeamBuilder
            self.builders[setup.name] = kind(self._db, setup, self.platform, moving)
            self._data_days.update(day.start // DAY for day in self.builders[setup.name].beams.days())
        return self.builders[setup.name]

    def setups(self) -> list[Setup]:
        """The instruments, with the calibrations and findings that are in force."""
        return [builder.setup for builder in self.builders.values()]

    def add_samples(self, builder: BeamBuilder, samples: Samples, now_ns: int) -> None:
        """Take an instrument's samples, and fetch any navigation that a week rollover has dated early."""
        new = days_of(samples.time) - self._data_days
        self._data_days |= new
        for near in sorted({day + step for day in new for step in (-1, 0, 1)}):
            for shift in SHIFTS:
                day = near - shift
                if shift_of(day, self._data_days) == shift and self.platform.copy_day(day, shift):
                    self._warn_of_rollover(day, shift)
        builder.add(samples, now_ns)

    def add_readings(self, readings: Readings, now_ns: int) -> list[Span]:
        """Take navigation and weather. Returns the periods whose optical depths the weather may change."""
        weather = []
        for quantity, spans in self.platform.add(self._rightly_dated(readings, now_ns)).items():
            for span in spans if self.builders else ():
                influence = self.platform.influence(quantity, span)
                if quantity in WEATHER:
                    weather.append(influence)
                else:
                    for builder in self.builders.values():
                        builder.reconsider(influence, now_ns)
        return weather

    def observe(
        self, builder: BeamBuilder, span: Span, *, with_findings: bool = True, with_budget: bool = False
    ) -> Observations | None:
        """A period's observations, screened against all that is known of the time around them."""
        return self._observe(builder, span, with_findings, with_budget, borrowing=True)

    def _observe(
        self, builder: BeamBuilder, span: Span, with_findings: bool, with_budget: bool, *, borrowing: bool
    ) -> Observations | None:
        beams = builder.beams.read(span.start - LOOK_BACK_NS, span.end + LOOK_AHEAD_NS)
        if beams is None:
            return None
        setup, parts = builder.setup, []
        if setup.wild_days:
            wild = np.isin(beams.time // DAY, setup.wild_days)
            beams = replace(beams, flags=beams.flags | wild * Flag.WILD_TIME.value)
        margins = setup.margins if with_findings else setup.marked_bad
        # A margin acts on AOD alone, and would leave the water band's product standing.
        if water_bands := [
            replace(margin, channels=named)
            for margin in (setup.logged if with_findings else setup.marked_bad)
            if (named := tuple(nm for nm in margin.channels if nm and not gives_aod(nm)))
        ]:
            beams = without(beams, water_bands)
        for own, settings in builder.settings_during(Span(int(beams.time[0]), int(beams.time[-1]))):
            if not len(some := beams.between(*own)):
                continue
            covered = Span(int(some.time[0]), int(some.time[-1]))
            seen = retrieve(
                some,
                settings.instrument,
                setup.calibration,
                settings.atmosphere,
                self.platform.navigation(WEATHER, covered, settings),
                self._borrowed_water(settings.water_from, covered, with_findings) if borrowing else None,
                margins,
                with_budget=with_budget,
            )
            parts.append(_with_settings_version(seen, some, settings))
        retrieved = Observations.join(parts)
        observations = screen(_trusted(retrieved, margins)).between(*span)
        if not len(observations):
            return None
        if setup.calibration is not None:
            versions = setup.calibration.version_codes(observations.time)
            observations = replace(observations, extra={**observations.extra, VERSION_COLUMN: versions})
        classified = [
            classify(rows, settings.class_thresholds)
            for own, settings in builder.settings_during(span)
            if len(rows := observations.between(*own))
        ]
        return replace(Observations.join(classified), aod=retrieved.between(*span).aod)

    def changed(self, setup: Setup, measured: Mapping[str, list[Span]], weather: list[Span]) -> list[Span]:
        """The periods in which new beams, by instrument, and new weather may change its optical depths."""
        spans = measured.get(setup.name, []) + weather
        for source in filter(
            None, {setup.water_from, *(values.get("water_from") for _, values in setup.dated)}
        ):
            borrowed = map(screened_with, measured.get(self._present_name(source), []) + weather)
            spans += [Span(start, end + BORROWED_WATER_HOLDS_NS) for start, end in borrowed]
        return merged(spans)

    def _rightly_dated(self, readings: Readings, now_ns: int) -> Readings:
        """As on a wire, the present counts as a day with data."""
        series, present = dict(readings.series), {now_ns // DAY} if now_ns else set()
        for quantity, each in readings.series.items():
            for day in sorted(days_of(each.time) - self._data_days):
                if shift := shift_of(day, self._data_days | present):
                    series[quantity] = moved(series[quantity], day, shift)
                    self._warn_of_rollover(day, shift)
        return Readings(series)

    def _warn_of_rollover(self, day: int, shift: int) -> None:
        for builder in self.builders.values():
            if "week_rollover" not in builder.problems.by_cause:
                builder.problems.add("week_rollover", moved_warning(day, shift))

    def _present_name(self, name: str) -> str:
        return next((now for now, b in self.builders.items() if name in b.setup.former_names), name)

    def _borrowed_water(self, water_from: str | None, span: Span, with_findings: bool) -> Series | None:
        """What the `water_from` instrument measured under a clear sky, as far as it bears on a period."""
        if water_from is None or (source := self.builders.get(self._present_name(water_from))) is None:
            return None
        bearing = Span(span.start - BORROWED_WATER_HOLDS_NS, span.end)
        seen = self._observe(source, bearing, with_findings, with_budget=False, borrowing=False)
        if seen is None:
            return None
        water_cm = seen.column(Quantity.WATER)
        unfit = REJECTED | Flag.ASSUMED_WATER.value | Flag.WATER_FROM_HUMIDITY.value
        return Series(time=seen.time, value=water_cm).take(np.isfinite(water_cm) & (seen.flags & unfit == 0))


def _with_settings_version(seen: Observations, beams: Beams, settings: SettingsPeriod) -> Observations:
    """A beam that was stored before there were versions gives its result none."""
    carried = beams.column(Evidence.SETTINGS)
    codes = np.nan_to_num(carried).astype(np.int64) ^ retrieval_code(settings.values)
    return replace(seen, extra={**seen.extra, SETTINGS_COLUMN: np.where(np.isnan(carried), np.nan, codes)})


def _trusted(observations: Observations, margins: Sequence[Margin]) -> Observations:
    """Without the AOD of suspect channels. A row that has no others keeps them: it must still be screened."""
    suspect = by_row(margins, observations.time, observations.channels).suspect
    suspect &= (np.isfinite(observations.aod) & ~suspect).any(axis=1, keepdims=True)
    return replace(observations, aod=np.where(suspect, np.nan, observations.aod))


def screened_with(span: Span) -> Span:
    """The period whose verdicts depend on the observations of `span`."""
    return Span(span.start - LOOK_AHEAD_NS, span.end + LOOK_BACK_NS)
