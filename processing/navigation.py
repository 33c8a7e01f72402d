"""Position, attitude and weather at any time, from readings at other times."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from processing.arrays import HOUR, MINUTE, SECOND, FloatArray, IntArray
from processing.fixes import REACH_NS, Fixes, Verdict
from processing.instrument import Site
from processing.records import EVIDENCE_PREFIX, Evidence, Quantity, Series

# Readings further apart than this leave the time between them unknown.
LONGEST_GAP = {
    Quantity.ROLL: 2 * SECOND + SECOND // 2,
    Quantity.PITCH: 2 * SECOND + SECOND // 2,
    Quantity.HEADING: 12 * SECOND,
    Quantity.LATITUDE: 11 * MINUTE,
    Quantity.LONGITUDE: 11 * MINUTE,
    Quantity.ALTITUDE: 11 * MINUTE,
}
# Weather is not interpolated: the last reading holds this long, so no result waits for the next one.
HOLDS_FOR = {
    Quantity.PRESSURE: 3 * HOUR,
    Quantity.TEMPERATURE: 3 * HOUR,
    Quantity.HUMIDITY: 3 * HOUR,
    Quantity.WATER: 3 * HOUR,
    Quantity.OZONE: 36 * HOUR,
    Quantity.NO2: 36 * HOUR,
    Quantity.WIND_ANGLE: 2 * MINUTE,
    Quantity.WIND_SPEED: 2 * MINUTE,
    Quantity.SPEED: 2 * MINUTE,
    Quantity.FIX_TIME: 2 * MINUTE,
}
# The verdict, the jumps in a row's minute, and the two fixes of the nearest jump.
CONFLICT_COLUMNS = (
    Evidence.FIX_VERDICT.value,
    *(f"{EVIDENCE_PREFIX}fix_{name}" for name in ("jumps", "mixed", "north", "east", "to_north", "to_east")),
)
# Where each angle's range begins.
_ANGLES = {Quantity.HEADING: 0.0, Quantity.LONGITUDE: -180.0}


@dataclass(frozen=True)
class Navigation:
    """The platform's readings, each series in strictly ascending time. With a site, it does not move."""

    series: Mapping[Quantity, Series] = field(default_factory=dict)
    site: Site | None = None

    def at(self, quantity: Quantity, time: IntArray) -> FloatArray:
        """The quantity at each time; NaN where it is unknown.

        A value depends on the two readings on either side of it and on no others.
        """
        series = self.series.get(quantity)
        if series is None or not len(series):
            return np.full(len(time), np.nan)
        before = series.time.searchsorted(time, "right") - 1
        left = np.maximum(before, 0)
        if quantity in HOLDS_FOR:
            known = (before >= 0) & (time - series.time[left] <= HOLDS_FOR[quantity])
            return np.where(known, series.value[left], np.nan)
        return _interpolated(quantity, series, time, left)

    def position(self, time: IntArray) -> tuple[FloatArray, FloatArray, FloatArray]:
        """Latitude, longitude and altitude in m. The altitude is 0 where none is reported."""
        if (site := self.site) is not None:
            ones = np.ones(len(time))
            return site.latitude * ones, site.longitude * ones, site.altitude_m * ones
        altitude = np.nan_to_num(self.at(Quantity.ALTITUDE, time))
        latitude, longitude = self.at(Quantity.LATITUDE, time), self.at(Quantity.LONGITUDE, time)
        for rows, _, _, kept in self._conflicts(time):
            latitude[rows], longitude[rows] = _along(kept, time[rows])
        return latitude, longitude, altitude

    def evidence(self, time: IntArray) -> dict[str, FloatArray]:
        """What speaks against the position, as extra columns for beams; only those that hold anything."""
        found = {
            Evidence.SPEED.value: self.at(Quantity.SPEED, time),
            Evidence.FIX_TIME.value: self.at(Quantity.FIX_TIME, time),
        }
        conflict = np.full((len(time), len(CONFLICT_COLUMNS)), np.nan)
        for rows, near, verdict, _ in self._conflicts(time):
            minute, jumped = time[rows[0]] // MINUTE, near.time[near.jumps]
            jump = near.jumps[np.abs(jumped - minute * MINUTE).argmin()]
            both = near.place[:, jump - 1 : jump + 1].T.ravel()
            mixed = near.mixed[jump - 1 : jump + 1].any()
            conflict[rows] = verdict, (jumped // MINUTE == minute).sum(), mixed, *both
        found |= dict(zip(CONFLICT_COLUMNS, conflict.T, strict=True))
        return {name: values for name, values in found.items() if np.isfinite(values).any()}

    @cached_property
    def fixes(self) -> Fixes | None:
        """The positions, if any of them cannot be reached from the one before."""
        latitude, longitude = self.series.get(Quantity.LATITUDE), self.series.get(Quantity.LONGITUDE)
        if self.site is not None or latitude is None or longitude is None:
            return None
        fixes = Fixes.of(latitude, longitude)
        return fixes if len(fixes.jumps) else None

    def _conflicts(self, time: IntArray) -> Iterator[tuple[IntArray, Fixes, Verdict, Fixes]]:
        """For each minute with a jump in reach: its rows, the fixes around, the verdict and those kept."""
        if (fixes := self.fixes) is None:
            return
        jumped, minutes, reach = fixes.time[fixes.jumps], time // MINUTE, REACH_NS + MINUTE
        close = jumped.searchsorted(time + reach, "right") > jumped.searchsorted(time - reach)
        for minute in np.unique(minutes[close]).tolist():
            if len((near := fixes.around(minute)).jumps):
                yield np.flatnonzero(minutes == minute), near, *near.believed()


def _along(fixes: Fixes, time: IntArray) -> FloatArray:
    """Latitudes and longitudes between the fixes, but not across a jump."""
    names = Quantity.LATITUDE, Quantity.LONGITUDE
    track = Navigation({q: Series(time=fixes.time, value=v) for q, v in zip(names, fixes.place, strict=True)})
    across = np.isin(fixes.time.searchsorted(time), fixes.jumps) & ~np.isin(time, fixes.time)
    return np.where(across, np.nan, [track.at(name, time) for name in names])


def _interpolated(quantity: Quantity, series: Series, time: IntArray, left: IntArray) -> FloatArray:
    times, values, longest = series.time, series.value, LONGEST_GAP[quantity]
    right = np.minimum(left + 1, len(times) - 1)
    span, elapsed = times[right] - times[left], time - times[left]
    known = (elapsed == 0) | ((elapsed > 0) & (elapsed < span) & (span <= longest))
    share = elapsed / np.maximum(span, 1)
    step = values[right] - values[left]
    if quantity in _ANGLES:
        start = _ANGLES[quantity]
        value = (values[left] + share * ((step + 180) % 360 - 180) - start) % 360 + start
    else:
        value = values[left] + share * step
    if quantity in (Quantity.ROLL, Quantity.PITCH):
        # A straight line between 1 Hz readings cuts 13 % off the crests of a 6 s roll; a cubic, under 3 %.
        first, last = np.maximum(left - 1, 0), np.minimum(right + 1, len(times) - 1)
        first = np.where(times[left] - times[first] <= longest, first, left)
        last = np.where(times[last] - times[right] <= longest, last, right)
        leaving = (values[right] - values[first]) * span / np.maximum(times[right] - times[first], 1)
        arriving = (values[last] - values[left]) * span / np.maximum(times[last] - times[left], 1)
        value += share * (1 - share) * ((1 - share) * (leaving - step) - share * (arriving - step))
    return np.where(known, value, np.nan)
