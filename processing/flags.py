"""Why an observation was rejected, and what to keep in mind about one that was not."""

from enum import IntFlag
from functools import cache
from typing import Literal

import numpy as np

from processing.arrays import BoolArray, IntArray

Quality = Literal["clear", "cloud", "invalid"]


class Flag(IntFlag):
    """The bit numbers are stored in users' databases: add new ones, never reuse or move one."""

    # Bits 0-19: the observation is invalid.
    NIGHT = 1 << 0
    NO_POSITION = 1 << 1
    NO_ATTITUDE = 1 << 2
    NO_CALIBRATION = 1 << 3
    CALIBRATION_MISMATCH = 1 << 4
    INCOMPLETE_SWEEP = 1 << 5
    TIME_CONFLICT = 1 << 6
    GRAZING_SUN = 1 << 7
    UNRESOLVED_SHADOW = 1 << 8
    NO_SIGNAL = 1 << 9
    NEGATIVE_AOD = 1 << 10
    WITHDRAWN = 1 << 11
    ATTITUDE_MISMATCH = 1 << 12
    NO_TRUSTED_CHANNEL = 1 << 13
    WILD_TIME = 1 << 14
    OFF_SUN = 1 << 15
    SHIP_SHADOW = 1 << 16
    EXHAUST = 1 << 17
    MARKED_INVALID = 1 << 19

    # Bits 20-35: cloud.
    NO_SHADOW = 1 << 20
    CLOUD_IN_SWEEP = 1 << 21
    TRIPLET = 1 << 22
    SMOOTHNESS = 1 << 23
    OUTLIER = 1 << 24
    ANGSTROM_RANGE = 1 << 25
    CLOUD_NEARBY = 1 << 26
    WEAK_BEAM = 1 << 27
    CLEARNESS = 1 << 29
    UNSTEADY_GLOBAL = 1 << 31
    MARKED_CLOUD = 1 << 35

    # Bits 36-62: notes that leave the quality as it is.
    HIGH_SWELL = 1 << 36
    LOW_SUN = 1 << 37
    SATURATED = 1 << 38
    ASSUMED_PRESSURE = 1 << 39
    ASSUMED_OZONE = 1 << 40
    ASSUMED_NO2 = 1 << 41
    ASSUMED_WATER = 1 << 42
    ASSUMED_V0 = 1 << 43
    ASSUMED_COSINE = 1 << 44
    ASSUMED_LEVEL = 1 << 45
    UNSCREENED = 1 << 46
    IMPLAUSIBLE_INPUT = 1 << 47
    SUSPECT_CHANNEL = 1 << 48
    SUSPECT_CALIBRATION = 1 << 49
    EXHAUST_UNCHECKED = 1 << 50
    SUSPECT_TIME_OR_PLACE = 1 << 51
    ASSUMED_TIMEZONE = 1 << 52
    STUCK_SIGNAL = 1 << 53
    ASSUMED_V0_U95 = 1 << 54
    WATER_FROM_SISTER = 1 << 55
    WATER_FROM_HUMIDITY = 1 << 56
    ASSUMED_ANGSTROM = 1 << 57
    MARKED_BAD = 1 << 58
    PROVISIONAL = 1 << 60  # set only on export


INVALID = (1 << 20) - 1
CLOUD = (1 << 36) - (1 << 20)
REJECTED = INVALID | CLOUD


def unrejected(flags: IntArray) -> BoolArray:
    """Which rows are neither invalid nor cloud."""
    return np.asarray(flags & REJECTED == 0)


def rightly_dated(flags: IntArray) -> BoolArray:
    """Which rows have no wild time; all of them, if none would be left."""
    tame = np.asarray(flags & Flag.WILD_TIME.value == 0)
    return tame if tame.any() else ~tame


def quality(flags: int) -> Quality:
    """The verdict that a set of flags amounts to."""
    if flags & INVALID:
        return "invalid"
    return "cloud" if flags & CLOUD else "clear"


@cache
def flag_names(flags: int) -> str:
    """The flags as results write them: `low_sun;assumed_ozone`."""
    return ";".join(name.lower() for name, flag in Flag.__members__.items() if flags & flag)
