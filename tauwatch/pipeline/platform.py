"""The navigation and weather that all of a station's instruments share."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from processing.arrays import DAY, MINUTE, SECOND
from processing.fixes import REACH_NS
from processing.navigation import HOLDS_FOR, LONGEST_GAP, Navigation
from processing.records import POSITION, Quantity, Readings, Series
from processing.spans import Span
from tauwatch.config.station import SettingsPeriod, Station
from tauwatch.pipeline.rollover import moved, whole_day
from tauwatch.store.database import Database
from tauwatch.store.tracks import Track

# What optical depth needs. It is kept as long as the results, which can then be computed anew.
WEATHER = (
    Quantity.PRESSURE,
    Quantity.TEMPERATURE,
    Quantity.HUMIDITY,
    Quantity.WATER,
    Quantity.OZONE,
    Quantity.NO2,
)
_REACH = LONGEST_GAP | HOLDS_FOR
_FIRST_LOOK = 3 * SECOND  # most feeds have their neighbouring readings this close


class Platform:
    """Readings by quantity, from any number of feeds."""

    def __init__(self, db: Database, station: Station) -> None:
        self.station = station
        self.tracks = {quantity: Track(db, f"platform/{quantity}", Series) for quantity in _REACH}
        self._steady_until: int | None = None  # the newest fix, if no jump is in its reach; it saves reading

    def add(self, readings: Readings) -> dict[Quantity, list[Span]]:
        """Take readings, and say which periods they lie in."""
        added = {}
        for quantity, series in readings.series.items():
            if quantity in self.station.flipped:
                series = replace(series, value=-series.value)
            added[quantity] = self.tracks[quantity].add(series)
        return added

    def copy_day(self, day: int, shift: int) -> bool:
        """Copy a day's readings `shift` days on, for each quantity that has none there. Says if any were."""
        copied = False
        for track in self.tracks.values():
            if (found := track.read(*whole_day(day))) is not None:
                series = moved(found, day, shift)
                if track.read(int(series.time[0]), int(series.time[-1])) is None:
                    track.add(series)
                    copied = True
        return copied

    def influence(self, quantity: Quantity, span: Span) -> Span:
        """The period in which the readings of `span` enter the quantity's value."""
        if quantity in HOLDS_FOR:
            return Span(span.start, self._neighbour(quantity, span.end, 1))
        if quantity is Quantity.LATITUDE and self.station.site is None and self._jumps_near(span):
            return span.widened(REACH_NS + MINUTE)  # a fix has a say in which of its neighbours are believed
        count = 2 if quantity in (Quantity.ROLL, Quantity.PITCH) else 1
        return Span(self._neighbour(quantity, span.start, -count), self._neighbour(quantity, span.end, count))

    def has_passed(self, quantities: Iterable[Quantity], time: int) -> bool:
        """Whether the feeds have reported all these quantities up to a time."""
        return all(self.tracks[quantity].holds(time, time + DAY) for quantity in quantities)

    def navigation(
        self, quantities: Iterable[Quantity], span: Span, settings: SettingsPeriod | None = None
    ) -> Navigation:
        """All that is needed to know these quantities throughout a period, at the site of `settings`."""
        series = {}
        for quantity in quantities:
            reach = _REACH[quantity]
            start, end = (span.start - reach, span.end) if quantity in HOLDS_FOR else span.widened(2 * reach)
            if quantity in POSITION[:2]:
                start, end = span.widened(2 * REACH_NS + 2 * MINUTE)
            if (found := self.tracks[quantity].read(start, end)) is not None:
                series[quantity] = found
        site = (settings or self.station).site
        if site is None or Quantity.ROLL not in series:
            return Navigation(series, site)
        # A platform that reports its roll is afloat, even if it stays in one place.
        time = np.arange(span.start - MINUTE, span.end + 2 * MINUTE, MINUTE)
        for quantity, value in zip(POSITION, (site.latitude, site.longitude, site.altitude_m), strict=True):
            series[quantity] = Series(time=time, value=np.full(len(time), value))
        return Navigation(series)

    def _jumps_near(self, span: Span) -> bool:
        """Whether any fix in reach of some new ones is at an impossible speed from the one before."""
        last, reach = self._steady_until, 2 * REACH_NS + 2 * MINUTE
        newest = not self.tracks[Quantity.LATITUDE].holds(span.end + 1, span.end + reach)
        start = span.start - reach
        if last is not None and newest and start < last <= span.start:
            start = last
        read = ((quantity, self.tracks[quantity].read(start, span.end + reach)) for quantity in POSITION[:2])
        jumps = Navigation({quantity: found for quantity, found in read if found}).fixes is not None
        self._steady_until = span.end if newest and not jumps else None
        return jumps

    def _neighbour(self, quantity: Quantity, time: int, count: int) -> int:
        """When the count-th reading after a time (before it, if negative) was, or the end of its reach."""
        reach = abs(count) * _REACH[quantity]
        for look in (_FIRST_LOOK, reach):
            start, end = (time + 1, time + look) if count > 0 else (time - look, time - 1)
            found = self.tracks[quantity].read(start, end)
            if found is not None and len(found) >= abs(count):
                return int(found.time[count - 1 if count > 0 else count])
        return time + reach if count > 0 else time - reach
