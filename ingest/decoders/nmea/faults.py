"""Why a sentence gives nothing, or less than it holds."""

from enum import IntEnum, auto


class Fault(IntEnum):
    """The name in lower case is the cause that is counted. Zero stands for no fault."""

    BAD_CHECKSUM = auto()
    CUT_SHORT = auto()
    BAD_FIELD = auto()
    OUT_OF_RANGE = auto()
    VOID = auto()
    BAD_STAMP = auto()
    AMBIGUOUS_DATE = auto()
    NO_TIME = auto()
    COARSE_TIME = auto()
    WEEK_ROLLOVER = auto()
    CLOCK_MISMATCH = auto()
    JUNK = auto()
    NOT_NMEA = auto()
    IMU_FLAG = auto()


EXPLANATIONS = {
    Fault.BAD_CHECKSUM: "has a wrong checksum; skipped. If there are many, check the cable and baud rate",
    Fault.CUT_SHORT: "is cut short; skipped",
    Fault.BAD_FIELD: "has a malformed field; skipped (in XDR, that transducer only)",
    Fault.OUT_OF_RANGE: "has an impossible value; skipped (in XDR, that transducer only)",
    Fault.VOID: "is empty, or marked invalid, estimated, manual or simulated by its sender; skipped",
    Fault.BAD_STAMP: (
        "has no readable time stamp in front of it; skipped. If all are like this, set time_format to their"
        ' spelling, such as "%d.%m.%y %H:%M:%S", or to "ignore"'
    ),
    Fault.AMBIGUOUS_DATE: (
        'has a date that reads day first or month first; set date_order to "dmy" or "mdy", or set time_format'
    ),
    Fault.NO_TIME: "has no time stamp, and no RMC or ZDA has given the date; skipped. Log with time stamps",
    Fault.COARSE_TIME: "cannot be timed closely enough; skipped. Log with time stamps in milliseconds",
    Fault.WEEK_ROLLOVER: "has a date from before a GPS week rollover; moved on by 1024 weeks",
    Fault.CLOCK_MISMATCH: "disagrees with this computer's clock; GPS time is used. Synchronise the clock",
    Fault.JUNK: "follows text that is no known time stamp; that text is skipped. If it is, set time_format",
    Fault.NOT_NMEA: "is not an NMEA sentence; skipped",
    Fault.IMU_FLAG: (
        "has an IMU flag unlike most before it; skipped. Makers differ on it: set pashr_imu_ok to the 0 or 1"
        " that your sensor sends when healthy"
    ),
}
