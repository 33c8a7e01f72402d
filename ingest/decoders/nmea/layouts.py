"""Where each sentence keeps its values. Field 0 is the address.

A fix or heading that is estimated (dead reckoning), entered by hand or simulated is no measurement, and void.

Makers' sentences follow Trimble's guides (PTNL) and SBG's sbgECom manual (PASHR, PRDID, PHTRO, PHINF,
the date in PTNL,GGK). The signs of PFEC,GPatt, PSAT,HPR and HRM are those that other open decoders state. The
tilt and roll of PTNL,AVR depend on where the antennas stand, and are not read.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field

from processing.records import Quantity

HPA_PER_BAR = 1000.0
HPA_PER_INCH_OF_MERCURY = 33.8639


@dataclass(frozen=True)
class Value:
    """A number. With `units`, the next field must be one of those letters, which gives its factor.

    A second value of the same quantity stands in where the first is empty.
    """

    quantity: Quantity
    index: int
    units: Mapping[str, float] | None = None
    in_minutes: bool = False  # written as degrees and minutes, dddmm.mm


@dataclass(frozen=True)
class Layout:
    """One kind of sentence."""

    needs: int  # fields that a whole sentence has at least
    values: tuple[Value, ...] = ()
    time: int | None = None
    date: tuple[int, ...] = ()  # ddmmyy, or day, month and year
    void: Mapping[int, str] = field(default_factory=dict)  # a field, and the letters that make it invalid
    status: Mapping[int, str] = field(default_factory=dict)  # a field, and all the letters it may hold
    open_ended: bool = False  # ends in a value, so that a cut leaves a wrong number
    month_first: bool = False  # the date is mmddyy
    systems: int | None = None  # a field with a mode letter per satellite system, of which one must be a fix
    second_choice: bool = False  # used only while the stream has no better sentence for the quantity


def _position(index: int) -> tuple[Value, Value]:
    return (
        Value(Quantity.LATITUDE, index, {"N": 1, "S": -1}, in_minutes=True),
        Value(Quantity.LONGITUDE, index + 2, {"E": 1, "W": -1}, in_minutes=True),
    )


FIX_MODES = "ADPRF"  # autonomous, differential, precise, RTK fixed and float
_NO_FIX = "NEMSV"  # none, estimated, manual, simulated, invalid
_UNSAFE = "U"  # of the navigational status, whose V only says that the receiver does not judge it
_SPEEDS = {"M": 1, "N": 1852 / 3600, "K": 1 / 3.6, "S": 1609.344 / 3600}

# A standard sentence goes by its type, whatever the talker; a maker's own by its whole address.
LAYOUTS = {
    "GGA": Layout(
        10,
        (*_position(2), Value(Quantity.ALTITUDE, 9, {"M": 1, "": 1})),
        time=1,
        void={6: "0678"},  # no fix, estimated, manual, simulated
        status={6: "0123456789"},
    ),
    "RMC": Layout(
        9,
        (*_position(3), Value(Quantity.SPEED, 7)),
        time=1,
        date=(9,),
        void={2: "V", 12: _NO_FIX, 13: _UNSAFE},
        status={2: "AV"},
    ),
    "GLL": Layout(4, _position(1), time=5, void={6: "V", 7: _NO_FIX}),
    "GNS": Layout(10, (*_position(2), Value(Quantity.ALTITUDE, 9)), time=1, void={13: _UNSAFE}, systems=6),
    "RMA": Layout(9, (*_position(2), Value(Quantity.SPEED, 8)), void={1: "V", 12: _NO_FIX}, status={1: "AV"}),
    "VTG": Layout(6, (Value(Quantity.SPEED, 5, {"N": 1}),), void={9: _NO_FIX}),
    "ZDA": Layout(4, time=1, date=(2, 3, 4)),
    "HDT": Layout(2, (Value(Quantity.HEADING, 1, {"T": 1}),)),
    "THS": Layout(2, (Value(Quantity.HEADING, 1),), void={2: "EMSV"}, status={2: "AEMSV"}),
    "OSD": Layout(2, (Value(Quantity.HEADING, 1),), void={2: "V"}, status={2: "AV"}, second_choice=True),
    "HDG": Layout(5, second_choice=True),  # these three are read by `Compass`
    "HDM": Layout(2, second_choice=True),
    "VHW": Layout(4, second_choice=True),
    "HRM": Layout(5, (Value(Quantity.ROLL, 1),), void={5: "V"}, status={5: "AV"}, second_choice=True),
    "PSXN,20": Layout(5),
    "PSXN,23": Layout(5, (Value(Quantity.ROLL, 2), Value(Quantity.PITCH, 3), Value(Quantity.HEADING, 4))),
    "PASHR": Layout(
        6,
        (Value(Quantity.HEADING, 2, {"T": 1}), Value(Quantity.ROLL, 4), Value(Quantity.PITCH, 5)),
        time=1,
        void={10: "0"},  # no position aids the sensor
    ),
    "PASHR,POS": Layout(8, _position(5), time=4, void={2: "5"}),  # extrapolated
    "PTNL,GGK": Layout(9, _position(4), time=2, date=(3,), month_first=True, void={8: "0"}),
    "PTNL,AVR": Layout(
        11,
        (Value(Quantity.HEADING, 3, {"Yaw": 1}),),
        time=2,
        void={10: "014"},  # without carrier phase, the line between two antennas has no direction
        status={10: "01234"},
        second_choice=True,
    ),
    "PFEC,GPatt": Layout(
        4, (Value(Quantity.HEADING, 2), Value(Quantity.PITCH, 3), Value(Quantity.ROLL, 4)), open_ended=True
    ),
    "PSAT,HPR": Layout(
        6,
        (Value(Quantity.HEADING, 3), Value(Quantity.PITCH, 4), Value(Quantity.ROLL, 5)),
        time=2,
        void={6: "G"},  # coasting on its gyro
        status={6: "NG"},
    ),
    "PHTRO": Layout(
        4, (Value(Quantity.PITCH, 1, {"M": 1, "P": -1}), Value(Quantity.ROLL, 3, {"T": 1, "B": -1}))
    ),
    "PHINF": Layout(1, open_ended=True),
    "PRDID": Layout(
        3, (Value(Quantity.PITCH, 1), Value(Quantity.ROLL, 2), Value(Quantity.HEADING, 3)), open_ended=True
    ),
    "MDA": Layout(
        10,
        (
            Value(Quantity.PRESSURE, 3, {"B": HPA_PER_BAR}),
            Value(Quantity.PRESSURE, 1, {"I": HPA_PER_INCH_OF_MERCURY}),
            Value(Quantity.TEMPERATURE, 5, {"C": 1}),
            Value(Quantity.HUMIDITY, 9),
        ),
    ),
    "MWV": Layout(
        4,
        (Value(Quantity.WIND_ANGLE, 1), Value(Quantity.WIND_SPEED, 3, _SPEEDS)),
        void={5: "V"},
        status={2: "R"},
    ),
    "XDR": Layout(4),
}

# XDR repeats type, value, unit and name. Here: the quantity, its type, its units and its names, of
# which seven letters count, in either case.
# Name "0" is the air sensor of a station that numbers its transducers.
TRANSDUCERS = (
    (Quantity.PITCH, "A", {"D": 1.0}, ("PTCH", "PITCH", "TRIM")),
    (Quantity.ROLL, "A", {"D": 1.0}, ("ROLL", "HEEL")),
    (
        Quantity.PRESSURE,
        "P",
        {"B": HPA_PER_BAR, "P": 0.01, "H": 1.0},
        ("BARO", "BAROMETER", "PRESSURE", "AIRPRES", "ENV_ATMOS_P", "0"),
    ),
    (
        Quantity.TEMPERATURE,
        "C",
        {"C": 1.0},
        ("AIRTEMP", "TEMPAIR", "AIR", "ENV_OUTAIR_T", "ENV_OUTSIDE_T", "0"),
    ),
    (Quantity.HUMIDITY, "H", {"P": 1.0}, ("HUMIDITY", "RH", "ENV_OUTSIDE_H", "0")),
)
