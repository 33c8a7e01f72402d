"""What the operational rules need to know, read from the status and the database."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from alerts import rules
from alerts.alert import Unknown
from alerts.rules import ClearValue, Delivery, Hearing, Sweeping, Verdict
from processing.arrays import DAY, MINUTE, SECOND
from processing.atmosphere.sun import sun_position
from processing.flags import Flag
from processing.records import Quantity, Series
from processing.spans import LATEST, Span
from tauwatch.errors import Failure
from tauwatch.publish.influx.delivery import State
from tauwatch.results import Result
from tauwatch.service.retention import MEGABYTE
from tauwatch.service.settings import Feed, Settings
from tauwatch.service.status import SourceStatus, Status
from tauwatch.store import observations, tracks
from tauwatch.store.database import Database
from tauwatch.store.ledger_file import LedgerFile
from tauwatch.store.tracks import Track

AOD_WINDOW_NS = 30 * MINUTE
MOST_AOD_VALUES = 15
CATCHING_UP_BYTES = 8 * MEGABYTE  # with this much unread in the journal, a source's news may be among it
LEAST_SILENCE_S = 60.0  # samples are not stored the moment that they come
HAND_HELD = ("microtops-ii",)  # models that are silent whenever nobody uses them
_NAVIGATION = {Flag.NO_POSITION: "position", Flag.NO_ATTITUDE: "roll, pitch and heading"}
_CALIBRATION_RULES = ("calibration_old", "proposal_waiting", "no_calibration")

Place = tuple[float, float]


@dataclass
class _News:
    """When something last changed, by the service's uptime, which no clock step moves."""

    mark: int | None
    changed_s: float
    heard: bool = False


class RuleInputs:
    """Applies the operational rules. It only reads."""

    def __init__(self, settings: Settings, db: Database) -> None:
        self._settings, self._limits, self._db = settings, settings.alerts, db
        self._store = LedgerFile(settings.folder)
        self._news: dict[str, _News] = {}
        self._lacking: dict[str, str | None] = {}
        self._places: dict[str, Place] = {}  # by instrument, from its results
        self._position: tuple[int | None, Place | None] = None, None  # the navigation's newest, and its time
        self._navigation = [feed for feed in settings.feeds if feed.setup is None]

    def station(self, status: Status, now_ns: int) -> Iterator[Verdict]:
        """The verdicts on all but the instruments."""
        storage = self._settings.storage
        yield rules.disk(status.disk_free_bytes, storage.reserve_mb * MEGABYTE)
        yield rules.not_storing(status.troubles[0] if status.state == "failing" else None)
        yield rules.navigation_lost(self._lacking)
        place = self._platform_place() or next(iter(self._places.values()), None)
        for feed in self._navigation:
            source = _source(status, feed.name)
            self._news.setdefault(feed.name, _News(0, status.uptime_s))
            hearing = self._hearing(feed, source, source.bytes, status.uptime_s)
            yield rules.silent_source(hearing, self._daylight(place, now_ns) is not False)
        for to in status.destinations:
            delivery = Delivery(
                name=to.name,
                tried=to.state != State.STARTING,
                error=to.last_error,
                queued=to.queued,
                blocked=to.state == State.BLOCKED,
                fill=to.queued_bytes / (storage.outbox_mb * MEGABYTE),
            )
            yield from (rules.outbox_blocked(delivery), rules.outbox_backlog(delivery))
        for by in status.notifiers:
            tried = bool(by.sent or by.last_error)
            yield rules.notifier_failing(
                Delivery(name=by.name, tried=tried, error=by.last_error, queued=by.queued)
            )

    def instrument(self, feed: Feed, status: Status, now_ns: int) -> Iterator[Verdict]:
        """The verdicts on one instrument."""
        assert feed.setup is not None
        name = feed.name
        sample_ns = tracks.last_saved_end(self._db, f"samples/{name}")
        result = observations.last_until(self._db, name, LATEST if sample_ns is None else sample_ns + MINUTE)
        if result and "latitude" in result.values and "longitude" in result.values:
            self._places[name] = result.values["latitude"], result.values["longitude"]
        place = self._platform_place() or self._places.get(name)
        hearing = self._hearing(feed, _source(status, name), sample_ns, status.uptime_s)
        behind = status.state == "failing" or status.journal_backlog_bytes > CATCHING_UP_BYTES
        if feed.setup.model not in HAND_HELD:
            yield rules.silent_source(hearing, not behind and self._daylight(place, now_ns))
        if feed.setup.instrument.band:
            yield self._band(name, sample_ns, place, live=hearing.live and not behind)
        lit = result if result and self._daylight(place, result.time_ns) is not False else None
        current = lit and sample_ns and sample_ns - lit.time_ns <= self._limits.stalled_minutes * MINUTE
        present = lit if hearing.live and current else None
        self._lacking[name] = self._lacks(present) if present else None
        if range_c := self._settings.sensor_ranges_c.get(name):
            temperature_c = present.values.get(Quantity.SENSOR_TEMPERATURE) if present else None
            yield rules.sensor_temperature(name, temperature_c, range_c)
        yield rules.high_aod(name, self._clear_values(result) if result else [], self._limits.high_aod)
        yield from self._calibration(name, result, now_ns)

    def _calibration(self, name: str, result: Result | None, now_ns: int) -> Iterator[Verdict]:
        try:
            calibrated_ns, proposal = self._store.calibrated_ns(name), self._store.proposal(name)
            awaited = self._store.waiting_for(name)
        except (Failure, OSError):  # processing reports it, and the other rules must go on
            yield from (Unknown(f"{rule}/{name}") for rule in _CALIBRATION_RULES)
            return
        data_ns = min(result.time_ns, now_ns) if result else None  # one wrong clock then ages nothing
        yield rules.calibration_old(name, calibrated_ns, data_ns, self._limits.calibration_days)
        yield rules.proposal_waiting(name, proposal is not None)
        lacking = None
        if result and result.flags & Flag.NO_CALIBRATION:
            lacking = True
        elif calibrated_ns is not None or (result and result.headline()):
            lacking = False
        yield rules.no_calibration(name, lacking, f"It is waiting for {awaited}." if awaited else "")

    def _band(self, name: str, sample_ns: int | None, place: Place | None, *, live: bool) -> Verdict:
        if sample_ns is None:
            return Unknown(f"stalled_band/{name}")
        pause_ns = round(self._limits.stalled_minutes * MINUTE)
        sweep_ns = tracks.last_end(self._db, f"beams/{name}", sample_ns + DAY)
        since_ns = sweep_ns or tracks.first_start(self._db, f"samples/{name}")
        assert since_ns is not None  # there are samples
        band = Sweeping(
            name=name,
            live=live,
            swept=sweep_ns is not None,
            sample_ns=sample_ns,
            sweep_ns=since_ns,
            daylight=bool(self._daylight(place, sample_ns - pause_ns, sample_ns)),
        )
        return rules.stalled_band(band, pause_ns)

    def _lacks(self, newest: Result) -> str | None:
        """What the navigation has not given for as long as it may be silent; None if it may yet come."""
        if not any(newest.flags & flag for flag in _NAVIGATION):
            return ""
        silence_s = max((feed.silence_s for feed in self._navigation), default=0.0)
        earlier = observations.last_until(
            self._db, newest.instrument, newest.time_ns - round(min(silence_s * SECOND, DAY))
        )
        flags = newest.flags & (earlier.flags if earlier else 0)
        return next((what for flag, what in _NAVIGATION.items() if flags & flag), None)

    def _clear_values(self, newest: Result) -> list[ClearValue]:
        window = Span(newest.time_ns - AOD_WINDOW_NS, newest.time_ns)
        times = observations.final_clear_times(self._db, newest.instrument, window)
        spread = times[:: len(times) // (MOST_AOD_VALUES + 1) + 1]
        results = (observations.last_until(self._db, newest.instrument, time_ns) for time_ns in spread)
        return [ClearValue(each.time_ns, *value) for each in results if each and (value := each.headline())]

    def _hearing(self, feed: Feed, source: SourceStatus, mark: int | None, uptime_s: float) -> Hearing:
        """`mark` changes when there is news."""
        news = self._news.setdefault(feed.name, _News(mark, uptime_s))
        if mark is not None and mark != news.mark:
            news = self._news[feed.name] = _News(mark, uptime_s, heard=True)
        cause = source.last_error if source.state == "down" else None
        if source.state == "receiving":
            cause = "Bytes arrive, but they hold no new samples; `tauwatch status` shows what is skipped."
        quiet_s, silence_s = uptime_s - news.changed_s, max(feed.silence_s, LEAST_SILENCE_S)
        return Hearing(
            name=feed.name, heard=news.heard, quiet_s=quiet_s, silence_s=silence_s, cause=cause or ""
        )

    def _platform_place(self) -> Place | None:
        """The site, or the last position that the navigation gave."""
        if site := self._settings.station.site:
            return site.latitude, site.longitude
        time_ns = tracks.last_saved_end(self._db, f"platform/{Quantity.LATITUDE}")
        if time_ns is not None and time_ns != self._position[0]:
            latitude, longitude = (
                Track(self._db, f"platform/{quantity}", Series).read(time_ns - MINUTE, time_ns)
                for quantity in (Quantity.LATITUDE, Quantity.LONGITUDE)
            )
            if latitude and longitude:
                self._position = time_ns, (float(latitude.value[-1]), float(longitude.value[-1]))
        return self._position[1]

    def _daylight(self, place: Place | None, *times_ns: int) -> bool | None:
        if place is None:
            return None
        zenith_deg = sun_position(np.array(times_ns), *place, 0.0).zenith_deg
        return bool((90 - zenith_deg >= self._limits.daylight_deg).all())


def _source(status: Status, name: str) -> SourceStatus:
    return next(source for source in status.sources if source.name == name)
