"""What the operational rules need to know, read from the status and the database."""

from dataclasses import dataclass

import numpy as np

from alerts.facts import (
    CalibrationFacts,
    ClearValue,
    Delivery,
    Hearing,
    InstrumentFacts,
    Misdated,
    StationFacts,
    Sweeping,
)
from ingest.sources.address import MqttAddress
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
from tauwatch.store import observations, time_faults, tracks
from tauwatch.store.database import Database
from tauwatch.store.ledger_file import LedgerFile
from tauwatch.store.tracks import Track

AOD_WINDOW_NS = 30 * MINUTE
MOST_AOD_VALUES = 15
CATCHING_UP_BYTES = 8 * MEGABYTE  # with this much unread in the journal, a source's news may be among it
LEAST_SILENCE_S = 60.0  # samples are not stored the moment that they come
HAND_HELD = ("microtops-ii",)  # models that are silent whenever nobody uses them
_NAVIGATION = {Flag.NO_POSITION: "position", Flag.NO_ATTITUDE: "roll, pitch and heading"}

Place = tuple[float, float]


@dataclass
class _News:
    """When something last changed, by the service's uptime, which no clock step moves."""

    mark: int | None
    changed_s: float
    heard: bool = False


class RuleInputs:
    """It only reads."""

    def __init__(self, settings: Settings, db: Database) -> None:
        self._settings, self._limits, self._db = settings, settings.alerts, db
        self._pause_ns = round(settings.alerts.stalled_minutes * MINUTE)
        self._store = LedgerFile(settings.folder)
        self._news: dict[str, _News] = {}
        self._lacking: dict[str, str | None] = {}
        self._places: dict[str, Place] = {}  # by instrument, from its results
        self._position: tuple[int | None, Place | None] = None, None  # the navigation's newest, and its time
        self._navigation = [feed for feed in settings.feeds if feed.setup is None]

    def station(self, status: Status, now_ns: int) -> StationFacts:
        """What is known of all but the instruments."""
        storage, hearings = self._settings.storage, []
        place = self._platform_place() or next(iter(self._places.values()), None)
        for feed in self._navigation:
            source = _source(status, feed.name)
            self._news.setdefault(feed.name, _News(0, status.uptime_s))
            hearings.append(self._hearing(feed, source, source.bytes, status.uptime_s))
        return StationFacts(
            disk_free_bytes=status.disk_free_bytes,
            reserve_bytes=storage.reserve_mb * MEGABYTE,
            failure=status.troubles[0] if status.state == "failing" else None,
            repair=status.repair.text if status.repair else None,
            lacking=self._lacking,
            navigation=hearings,
            daylight=bool(hearings) and self._daylight(place, now_ns) is not False,
            destinations=[
                Delivery(
                    name=to.name,
                    tried=to.state != State.STARTING,
                    error=to.last_error,
                    queued=to.queued,
                    blocked=to.state == State.BLOCKED,
                    fill=to.queued_bytes / (storage.outbox_mb * MEGABYTE),
                )
                for to in status.destinations
            ],
            notifiers=[
                Delivery(
                    name=by.name, tried=bool(by.sent or by.last_error), error=by.last_error, queued=by.queued
                )
                for by in status.notifiers
            ],
        )

    def instrument(self, feed: Feed, status: Status, now_ns: int) -> InstrumentFacts:
        """What is known of one instrument."""
        assert feed.setup is not None
        name = feed.name
        sample_ns = tracks.last_saved_end(self._db, f"samples/{name}")
        faults = time_faults.load(self._db, name)
        until_ns = LATEST if sample_ns is None or sample_ns // DAY in faults.wild_days else sample_ns + MINUTE
        result = observations.last_until(self._db, name, until_ns)
        if result and "latitude" in result.values and "longitude" in result.values:
            self._places[name] = result.values["latitude"], result.values["longitude"]
        place = self._platform_place() or self._places.get(name)
        hearing = self._hearing(feed, _source(status, name), sample_ns, status.uptime_s)
        behind = status.state == "failing" or status.journal_backlog_bytes > CATCHING_UP_BYTES
        lit = result if result and self._daylight(place, result.time_ns) is not False else None
        current = lit and sample_ns and sample_ns - lit.time_ns <= self._limits.stalled_minutes * MINUTE
        present = lit if hearing.live and current else None
        self._lacking[name] = self._lacks(present) if present else None
        banded = feed.setup.instrument.band is not None
        return InstrumentFacts(
            name=name,
            hearing=None if feed.setup.model in HAND_HELD else hearing,
            daylight=not behind and self._daylight(place, now_ns),
            has_band=banded,
            sweeping=self._sweeping(name, sample_ns, place, live=hearing.live and not behind)
            if banded and sample_ns is not None
            else None,
            longest_pause_ns=self._pause_ns,
            present=present.values if present else {},
            sensor_range_c=self._settings.sensor_ranges_c.get(name),
            clear_values=self._clear_values(result) if result else [],
            high_aod=self._limits.high_aod,
            calibration=self._calibration(name, result, now_ns),
            wild=Misdated(faults.wild_rows, faults.wild_days[-1] * DAY)
            if faults.wild_rows and abs(now_ns - faults.wild_noticed_ns) < DAY
            else None,
            conflicting=Misdated(faults.conflicts, faults.first_conflict_ns)
            if faults.conflicts and abs(now_ns - faults.conflict_noticed_ns) < DAY
            else None,
        )

    def _calibration(self, name: str, result: Result | None, now_ns: int) -> CalibrationFacts | None:
        try:
            calibrated_ns, proposal = self._store.calibrated_ns(name), self._store.proposal(name)
            awaited = self._store.waiting_for(name)
        except (Failure, OSError):  # processing reports it, and the other rules must go on
            return None
        lacking = None
        if result and result.flags & Flag.NO_CALIBRATION:
            lacking = True
        elif calibrated_ns is not None or (result and result.headline()):
            lacking = False
        return CalibrationFacts(
            calibrated_ns=calibrated_ns,
            data_ns=min(result.time_ns, now_ns) if result else None,  # one wrong clock then ages nothing
            most_days=self._limits.calibration_days,
            proposed=proposal is not None,
            lacking=lacking,
            awaited=awaited,
        )

    def _sweeping(self, name: str, sample_ns: int, place: Place | None, *, live: bool) -> Sweeping:
        sweep_ns = tracks.last_end(self._db, f"beams/{name}", sample_ns + DAY)
        since_ns = sweep_ns or tracks.first_start(self._db, f"samples/{name}")
        assert since_ns is not None  # there are samples
        return Sweeping(
            name=name,
            live=live,
            swept=sweep_ns is not None,
            sample_ns=sample_ns,
            sweep_ns=since_ns,
            daylight=bool(self._daylight(place, sample_ns - self._pause_ns, sample_ns)),
        )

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
        if source.state == "silent" and isinstance(feed.address, MqttAddress):
            cause = (
                "The publisher is off, the topic is wrong, or the broker's ACL denies this user the topic."
            )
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
