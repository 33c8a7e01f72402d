"""True heading from HDG, HDM and VHW, which mostly come from a magnetic compass.

True is magnetic plus deviation plus variation, both positive eastward. The variation is the sentence's own,
or that of an HDG, RMC or RMA in the hour before. Without one there is no heading. A variation of exactly 0
counts as none, because senders that do not know it write that.
"""

from dataclasses import dataclass

import numpy as np

from ingest.decoders.nmea.faults import Fault
from ingest.decoders.nmea.fields import Column
from ingest.decoders.nmea.sentences import Sentences, word
from ingest.decoders.nmea.stamps import UNKNOWN
from processing.arrays import HOUR, FloatArray, IntArray
from processing.records import Quantity

_VARIATION_FIELD = {"HDG": 4, "RMC": 10, "RMA": 10}
_VARIATION_HOLDS = HOUR


@dataclass
class Compass:
    """The last variation that a stream has stated."""

    variation_deg: float = 0.0
    stated_ns: int = 0

    def headings(
        self, sentences: Sentences, whole: dict[str, IntArray], time: IntArray, fault: IntArray
    ) -> list[Column]:
        """`whole` holds the complete sentences of each kind."""
        sound = {
            name: rows[(fault[rows] == 0) & (time[rows] != UNKNOWN)]
            for name in ("RMC", "RMA", "HDG", "HDM", "VHW")
            if (rows := whole.get(name)) is not None
        }
        stating, degrees = _variations(sentences, sound)
        if not len(stating) and sound.keys() <= {"RMC", "RMA"}:
            return []
        degrees, stated = np.append(self.variation_deg, degrees), np.append(self.stated_ns, time[stating])
        self.variation_deg, self.stated_ns = float(degrees[-1]), int(stated[-1])
        columns = []
        for name in ("HDG", "HDM", "VHW"):
            if len(rows := sound.get(name, stating[:0])):
                last = stating.searchsorted(rows, "right")
                known = np.abs(time[rows] - stated[last]) <= _VARIATION_HOLDS
                heading = _heading(sentences, name, rows, np.where(known, degrees[last], np.nan))
                fault[rows[np.isinf(heading)]] = Fault.BAD_FIELD.value
                good = np.isfinite(heading)
                columns.append((Quantity.HEADING, rows[good], heading[good] % 360))
        return columns


def _variations(sentences: Sentences, sound: dict[str, IntArray]) -> tuple[IntArray, FloatArray]:
    """The sentences that state one, in order, and what they state."""
    stating, degrees = np.zeros(0, np.int64), np.zeros(0)
    for name, index in _VARIATION_FIELD.items():
        if name in sound and len(rows := sound[name][sentences.field_words(sound[name], index + 1) != 0]):
            value = _easterly(sentences, rows, index)
            good = np.isfinite(value) & (value != 0)
            stating, degrees = np.append(stating, rows[good]), np.append(degrees, value[good])
    order = stating.argsort()
    return stating[order], degrees[order]


def _heading(sentences: Sentences, name: str, rows: IntArray, variation: FloatArray) -> FloatArray:
    """NaN where it is not known, infinite where a field is malformed."""
    if name == "HDG":
        deviation, own = _easterly(sentences, rows, 2), _easterly(sentences, rows, 4)
        heading = _angle(sentences, rows, 1, None) + np.where(np.isnan(deviation), 0, deviation) + variation
        return np.where(np.isinf(own), np.inf, heading)
    if name == "HDM":
        return _angle(sentences, rows, 1, "M") + variation
    true, magnetic = _angle(sentences, rows, 1, "T"), _angle(sentences, rows, 3, "M")
    return np.where(np.isnan(true) | (true == magnetic), magnetic + variation, true)


def _angle(sentences: Sentences, rows: IntArray, index: int, letter: str | None) -> FloatArray:
    value = sentences.numbers(sentences.first[rows] + index)
    good = (value >= 0) & (value <= 360)
    if letter:
        good &= sentences.field_words(rows, index + 1) == word(letter)
    return np.where(good | np.isnan(value), value, np.inf)


def _easterly(sentences: Sentences, rows: IntArray, index: int) -> FloatArray:
    size, side = sentences.numbers(sentences.first[rows] + index), sentences.field_words(rows, index + 1)
    good = (size == 0) | ((size > 0) & (size <= 180) & ((side == word("E")) | (side == word("W"))))
    return np.where(good | np.isnan(size), np.where(side == word("W"), -size, size), np.inf)
