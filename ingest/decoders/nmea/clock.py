"""Times for sentences that no logger has stamped.

On a wire the arrival time serves: GPS sentences come up to a second after the time they state, and attitude
often has a wire of its own, so a synchronised computer is the better clock. While GPS time and arrival
differ by over 5 s (a wrong clock, a backlog, a fast replay), the sentences' own time serves, until they
agree again or GPS time has been silent for 10 s.

A sentence without a time then takes the last one seen, once per quantity: roll and pitch only if that time
advances every 0.2 s, heading every 2 s. A date before 2000 is a GPS week rollover and moves on by 1024
weeks; on a wire, so does any date that is a multiple of 1024 weeks behind the computer's.
"""

from dataclasses import dataclass, field

import numpy as np

from ingest.decoders.nmea.faults import Fault
from ingest.decoders.nmea.stamps import UNKNOWN
from processing.arrays import DAY, SECOND, IntArray

ROLLOVER_DAYS = 1024 * 7
EARLIEST_DAY = 10_957  # 1 January 2000: an earlier date is taken for a week rollover
CLOCK_TOLERANCE = 5 * SECOND  # receivers send a sentence up to a second or two after its time
GPS_SILENCE = 10 * SECOND  # after this long without GPS time, a wire goes by the computer's clock again
_TICKS = 6  # the steps between this many times show how coarse they are
_NEVER = 2**62


@dataclass
class Clock:
    """The stream's own time, as its GPS sentences tell it."""

    ticks: list[int] = field(default_factory=list)  # the last few different times, once the date is known
    heard_ns: int = 0  # when the last of them arrived on a wire

    def times(
        self, time_of_day: IntArray, day: IntArray, arrival_ns: IntArray | None, note: IntArray
    ) -> tuple[IntArray, IntArray]:
        """Each sentence's time or `UNKNOWN`, and by how much it may be early because it is another's."""
        if arrival_ns is not None:
            if abs(int(arrival_ns[0]) - self.heard_ns) > GPS_SILENCE:
                self.ticks = []
            if cut := self._cut(day, arrival_ns):
                parts = (slice(cut), slice(cut, None))
                early, late = (self.times(time_of_day[p], day[p], arrival_ns[p], note[p]) for p in parts)
                return np.append(early[0], late[0]), np.append(early[1], late[1])
        timed = (time_of_day != UNKNOWN).nonzero()[0]
        timed, own = self._dated(timed, time_of_day[timed], day[timed], arrival_ns, note)
        is_own = np.zeros(len(day), bool)
        is_own[timed] = True
        latest = is_own.cumsum()  # 0 before the block's first time
        time = np.append(self.ticks[-1] if self.ticks else UNKNOWN, own)[latest]
        slack = self._steps(own)[latest] * ~is_own
        if arrival_ns is None:
            return time, slack
        heard = np.append(self.heard_ns, arrival_ns[timed])[latest]
        self.heard_ns = int(heard[-1])
        astray = (time != UNKNOWN) & (np.abs(time - heard) > CLOCK_TOLERANCE)
        note[astray & is_own] = Fault.CLOCK_MISMATCH.value
        return np.where(astray, time, arrival_ns), slack * astray

    def _cut(self, day: IntArray, arrival_ns: IntArray) -> int:
        """Where to halve sentences among which the GPS may have fallen silent; 0 if it cannot have."""
        if not self.ticks and (day == UNKNOWN).all():
            return 0
        if np.ptp(np.append(arrival_ns, self.heard_ns) if self.ticks else arrival_ns) <= GPS_SILENCE:
            return 0
        changes = np.diff(arrival_ns).nonzero()[0]
        return int(changes[len(changes) // 2]) + 1 if len(changes) else 0

    def _dated(
        self,
        rows: IntArray,
        time_of_day: IntArray,
        day: IntArray,
        arrival_ns: IntArray | None,
        note: IntArray,
    ) -> tuple[IntArray, IntArray]:
        """The rows whose date is known, and their times. Without a date of its own, a time lies within
        half a day of the one before."""
        if not len(rows):
            return rows, time_of_day
        last_day, last_time = divmod(self.ticks[-1], DAY) if self.ticks else (0, 0)
        step = time_of_day - np.append(last_time, time_of_day[:-1])
        midnights = ((DAY // 2 - step) // DAY).cumsum()
        dated = day != UNKNOWN
        missed = _missed_rollovers(day[dated], None if arrival_ns is None else arrival_ns[rows[dated]])
        note[rows[dated][missed > 0]] = Fault.WEEK_ROLLOVER.value
        anchor = dated.cumsum()
        days = np.append(last_day, day[dated] + missed * ROLLOVER_DAYS - midnights[dated])[anchor] + midnights
        known = (anchor > 0) | bool(self.ticks)
        return rows[known], (days * DAY + time_of_day)[known]

    def _steps(self, own: IntArray) -> IntArray:
        """The longest recent step of the clock: before the block, and at each of its times."""
        times = np.concatenate((np.array(self.ticks, np.int64), own))
        if not len(times):
            return np.array([_NEVER])
        new = np.append(True, times[1:] != times[:-1])
        ticks = times[new]
        steps = np.append(0, np.abs(ticks[1:] - ticks[:-1]))
        longest = steps.copy()
        for back in range(1, _TICKS - 1):
            np.maximum(longest[back:], steps[:-back], out=longest[back:])
        longest[:3] = _NEVER  # ZDA and GGA may differ a little within one second, so one step proves nothing
        result = np.append(_NEVER, longest[new.cumsum() - 1])[len(self.ticks) :]
        self.ticks = ticks[-_TICKS:].tolist()
        return result


def _missed_rollovers(day: IntArray, arrival_ns: IntArray | None) -> IntArray:
    missed = (day < EARLIEST_DAY).astype(np.int64)
    if arrival_ns is None:
        return missed
    cycles, rest = np.divmod(arrival_ns // DAY - day + 1, ROLLOVER_DAYS)
    return np.where((rest <= 2) & (cycles > 0), cycles, missed)
