"""What motion sensors say of their own health, beyond a letter in the sentence itself.

Seapath's PSXN,20 grades the PSXN,23 after it: 0 normal, 1 reduced, 2 invalid. iXblue's PHINF grades PHTRO and
HDT: bits 0, 1 and 2 are set while heading, roll and pitch are invalid, and bit 5 during alignment.

PASHR states the standard deviation of each angle, and ends in an IMU flag on which makers differ: for SBG
0 is healthy and 1 a fault (sbgECom manual), and others have it the other way round. `pashr_imu_ok` says
which. Without it, the value that the stream has shown less often so far counts as the fault.
"""

from dataclasses import dataclass, field

import numpy as np

from ingest.decoders.nmea.faults import Fault
from ingest.decoders.nmea.fields import Column
from ingest.decoders.nmea.sentences import Sentences, word
from processing.arrays import BoolArray, IntArray
from processing.records import Quantity

_GRADED = {"PSXN,20": ("PSXN,23",), "PHINF": ("PHTRO", "HDT")}
_SEAPATH_FIELD = {Quantity.HEADING: 4, Quantity.ROLL: 5, Quantity.PITCH: 5}
_IXBLUE_BITS = {Quantity.HEADING: 0b100001, Quantity.ROLL: 0b100010, Quantity.PITCH: 0b100100}
# The field of each standard deviation, and the most that is of use, in degrees.
_PASHR_DEVIATION = {Quantity.ROLL: (7, 1.0), Quantity.PITCH: (8, 1.0), Quantity.HEADING: (9, 5.0)}
_PASHR_IMU_FIELD = 11


@dataclass
class Health:
    """What a stream has said so far."""

    invalid: dict[str, bool] = field(default_factory=dict)  # per grading sentence and quantity, its last word
    imu_lead: int = 0  # how many more times the IMU flag has been 1 than 0

    def drop_invalid(
        self,
        sentences: Sentences,
        whole: dict[str, IntArray],
        columns: list[Column],
        fault: IntArray,
        imu_ok: int | None,
    ) -> None:
        """Take out of `columns` what their senders call invalid."""
        for grader, names in _GRADED.items():
            if grader not in whole and not any(self.invalid.values()):
                continue
            grades = whole.get(grader, np.zeros(0, np.int64))
            for quantity in _SEAPATH_FIELD:
                key = quantity.value if grader == "PSXN,20" else f"{grader} {quantity.value}"
                invalid = np.append(self.invalid.get(key, False), _said(sentences, grader, grades, quantity))
                self.invalid[key] = bool(invalid[-1])
                for rows in (whole[name] for name in names if name in whole and invalid.any()):
                    _drop(columns, quantity, rows[invalid[grades.searchsorted(rows)]], fault, Fault.VOID)
        if "PASHR" in whole:
            rows = whole["PASHR"][fault[whole["PASHR"]] == 0]
            faulty = rows[self._imu_fault(sentences.field_words(rows, _PASHR_IMU_FIELD), imu_ok)]
            for quantity, (index, most) in _PASHR_DEVIATION.items():
                _drop(columns, quantity, _above(sentences, rows, index, most), fault, Fault.VOID)
                _drop(columns, quantity, faulty, fault, Fault.IMU_FLAG if imu_ok is None else Fault.VOID)

    def _imu_fault(self, flag: IntArray, imu_ok: int | None) -> BoolArray:
        if imu_ok is not None:
            return np.asarray(flag == word(str(1 - imu_ok)))
        step = (flag == word("1")).astype(np.int64) - (flag == word("0"))
        lead_before = self.imu_lead + step.cumsum() - step
        self.imu_lead += int(step.sum())
        return np.asarray(step * lead_before < 0)


def _said(sentences: Sentences, grader: str, grades: IntArray, quantity: Quantity) -> BoolArray:
    if grader == "PSXN,20":
        return np.asarray(sentences.words(sentences.first[grades] + _SEAPATH_FIELD[quantity]) == word("2"))
    status = sentences.last_hex_byte(sentences.first[grades] + 1)
    return np.asarray((status > 0xFF) | (status & _IXBLUE_BITS[quantity] != 0))


def _above(sentences: Sentences, rows: IntArray, index: int, most: float) -> IntArray:
    """Those whose field is over `most`, which is 1 or more. Nearly all begin with "0." and are not read."""
    start = sentences.field_words(rows, index) & 0xFFFF
    rows = rows[(start != word("0.")) & (start != 0)]
    return rows[sentences.numbers(sentences.first[rows] + index) > most] if len(rows) else rows


def _drop(columns: list[Column], quantity: Quantity, void: IntArray, fault: IntArray, cause: Fault) -> None:
    for place, (reported, rows, value) in enumerate(columns if len(void) else []):
        if reported is quantity:
            gone = np.isin(rows, void)
            fault[rows[gone]] = cause.value
            columns[place] = quantity, rows[~gone], value[~gone]
