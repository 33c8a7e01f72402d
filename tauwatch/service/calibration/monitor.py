"""Watching each instrument's calibration: Langley fits, drift alerts and proposals for a new V0."""

import time
from collections.abc import Iterable, Iterator
from dataclasses import asdict, dataclass, replace

from alerts.findings import conditions
from processing.arrays import DAY, MINUTE
from processing.atmosphere.half_days import LONGEST_HALF_DAY_NS, half_days
from processing.calibration.langley.fit import langleys
from processing.diagnosis.drift.check import Drift, channel_drift, find_drift
from processing.diagnosis.drift.evidence import gather
from processing.diagnosis.record import HalfDay
from processing.records import Beams
from processing.spans import LATEST, Span, merged
from tauwatch.pipeline.beam_builder import BeamBuilder
from tauwatch.pipeline.core import Pipeline
from tauwatch.pipeline.platform import WEATHER
from tauwatch.pipeline.proposals import consider
from tauwatch.publish.influx.lines import Point
from tauwatch.publish.influx.publisher import Publisher
from tauwatch.service.alerting import Alerting
from tauwatch.service.settings import Settings
from tauwatch.store import half_days as stored
from tauwatch.store.database import Database, transaction
from tauwatch.store.ledger_file import LedgerFile
from tauwatch.store.observations import Revision
from tauwatch.store.state import save_state

EVERY_NS = 10 * MINUTE  # of new data, or on the clock
HALF_DAYS_KEPT_IN_VIEW = 240
MOST_COMPARED_INSTRUMENTS = 2
_SUN_HAS_SET_DEG = 82.0  # no Langley fit reaches this far
DRIFT_KEY = "drift/"


@dataclass
class _News:
    spans: list[Span]
    since_ns: int


class CalibrationMonitor:
    """Follows the results. It reads only what is stored, so after a restart it catches up by itself.

    `step` needs `alerting`; `redo_half_days` does not.
    """

    def __init__(
        self, db: Database, settings: Settings, publisher: Publisher, alerting: Alerting | None = None
    ) -> None:
        self._db, self._station, self._publisher, self._alerting = db, settings.station, publisher, alerting
        self._store = LedgerFile(settings.folder)
        self._pipeline = Pipeline(db, settings.station)
        self._news: dict[str, _News] = {}
        self._entries: dict[str, int] = {}  # how long each ledger was when it was last checked against
        for setup in settings.station.setups:
            self._pipeline.builder(setup)

    def catch_up(self) -> None:
        """Take note of the results since each instrument's last stored half day."""
        for name, builder in self._pipeline.builders.items():
            since_ns = max((half.evidence.end_ns for half in stored.newest(self._db, name, 1)), default=0)
            days = [Span(max(start, since_ns), end) for start, end in builder.beams.days() if end > since_ns]
            self._note(name, days, 0)

    def note(self, revisions: Iterable[Revision], now_ns: int) -> None:
        """Take note of results that are new or have changed."""
        times: dict[str, list[Span]] = {}
        for revision in revisions:
            if revision.result != revision.earlier:
                time_ns = revision.result.time_ns
                times.setdefault(revision.result.instrument, []).append(
                    Span(time_ns - EVERY_NS // 2, time_ns)
                )
        for name, spans in times.items():
            self._note(name, spans, now_ns)

    def step(self, now_ns: int) -> bool:
        """Do one bounded piece of what is due, and say whether there was any."""
        for name, builder in self._pipeline.builders.items():
            news = self._news.get(name)
            if news and (
                _extent(news.spans) >= EVERY_NS * 3 // 2 or not 0 <= now_ns - news.since_ns < EVERY_NS
            ):
                self._sum_up(builder, news)
                if not news.spans:
                    self._check_calibration(builder, now_ns)
            elif self._entries.get(name) != len(self._store.ledger(name).entries):
                self._check_calibration(builder, now_ns)
            else:
                continue
            return True
        return False

    def redo_half_days(self, name: str, spans: list[Span], pause_s: float) -> None:
        """Make anew the Langley fits and drift evidence of the half days that touch these periods.

        It pauses after each day, so that another writer gets its turn. It raises no alert and proposes no V0.
        """
        self._note(name, spans, 0)
        while news := self._news.get(name):
            self._sum_up(self._pipeline.builders[name], news)
            time.sleep(pause_s)

    def _note(self, name: str, spans: list[Span], now_ns: int) -> None:
        if spans:
            news = self._news.setdefault(name, _News([], now_ns))
            news.spans = merged(news.spans + spans)

    def _sum_up(self, builder: BeamBuilder, news: _News) -> None:
        """Sum up the oldest day that has news. It is off the list first, so a fault in it cannot recur."""
        name, start_ns = builder.setup.name, news.spans[0].start
        span = Span(start_ns, min(news.spans[-1].end, start_ns + DAY))
        news.spans = [Span(max(start, span.end + 1), end) for start, end in news.spans if end > span.end]
        news.since_ns = 0
        if not news.spans:
            del self._news[name]
        for each in self._pipeline.builders.values():
            each.setup = replace(each.setup, calibration=self._store.calibration(each.setup.name))
        left_open = [Span(end, end) for end in stored.unfinished(self._db, name) if end < span.start]
        with transaction(self._db):
            for period in merged([*left_open, span]):
                for half in self._half_days(builder, period):
                    stored.store(self._db, name, half)
                    self._publisher.points(
                        f"langley {half.evidence.start_ns} {name}", self._fit_points(name, half)
                    )

    def _half_days(self, builder: BeamBuilder, span: Span) -> Iterator[HalfDay]:
        setup = builder.setup
        around = builder.beams.read(span.start - LONGEST_HALF_DAY_NS, span.end + LONGEST_HALF_DAY_NS)
        for beams in half_days(around) if around else ():
            period = Span(int(beams.time[0]), int(beams.time[-1]))
            if period.end < span.start or period.start > span.end:
                continue
            finished, fits = _is_over(beams, builder), []
            if finished:
                weather = self._pipeline.platform.navigation(WEATHER, period)
                fits = langleys(beams, setup.instrument, self._station.atmosphere, weather)
            observations = self._pipeline.observe(builder, period)
            assert observations is not None
            yield HalfDay(finished, fits, gather(observations, fits, setup.instrument, setup.calibration))

    def _check_calibration(self, builder: BeamBuilder, now_ns: int) -> None:
        """Report drift, and propose new constants if the Langley fits call for them."""
        assert self._alerting is not None
        name = builder.setup.name
        self._entries[name] = len(self._store.ledger(name).entries)
        halves = stored.newest(self._db, name, HALF_DAYS_KEPT_IN_VIEW)
        if not halves:
            return
        history, calibration = [half.evidence for half in halves], self._store.calibration(name)
        period_start_ns = self._store.period_start_ns(name)
        others = {
            other: [half.evidence for half in stored.newest(self._db, other, HALF_DAYS_KEPT_IN_VIEW)]
            for other in [other for other in self._pipeline.builders if other != name][
                :MOST_COMPARED_INSTRUMENTS
            ]
        }
        findings = find_drift(name, history, calibration, period_start_ns=period_start_ns, sisters=others)
        drifts = channel_drift(history, calibration, period_start_ns=period_start_ns)
        with transaction(self._db):
            self._alerting.report(f"drift/{name}", conditions(findings), now_ns)
            save_state(self._db, DRIFT_KEY + name, [asdict(drift) for drift in drifts], now_ns)
            at_ns = history[-1].end_ns
            self._publisher.points(
                f"drift {at_ns} {name}", self._drift_points(name, drifts, at_ns), frequent=True
            )
        consider(self._store, builder.setup, halves, now_ns)

    def _fit_points(self, name: str, half: HalfDay) -> list[Point]:
        in_force = dict(zip(half.evidence.channels, half.evidence.v0.tolist(), strict=True))
        points = []
        for fit in half.langleys:
            fields = {
                key: value
                for key, value in asdict(fit).items()
                if key not in ("channel", "start_ns", "end_ns")
            }
            if fit.channel in in_force:
                fields |= {"v0_in_force": in_force[fit.channel], "ratio": fit.v0 / in_force[fit.channel]}
            points.append(Point("langley", self._tags(name, fit.channel), fields, fit.start_ns))
        return points

    def _drift_points(self, name: str, drifts: list[Drift], time_ns: int) -> list[Point]:
        return [
            Point(
                "drift",
                self._tags(name, drift.channel),
                {"size": drift.size, "size_u95": drift.size_u95},
                time_ns,
            )
            for drift in drifts
        ]

    def _tags(self, name: str, channel: int) -> dict[str, str]:
        return {"station": self._station.name, "instrument": name, "channel": str(channel)}


def _extent(spans: list[Span]) -> int:
    return sum(end - start for start, end in spans)


def _is_over(beams: Beams, builder: BeamBuilder) -> bool:
    """An instrument that is switched off at dusk sends nothing to say that its afternoon has ended."""
    setting = beams.sza_deg[-1] > max(beams.sza_deg[0], _SUN_HAS_SET_DEG)
    return bool(setting) or builder.beams.holds(int(beams.time[-1]) + 1, LATEST)
