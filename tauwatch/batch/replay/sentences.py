"""Readings as time-stamped NMEA, with enough digits that results do not change."""

from collections.abc import Iterator, Mapping
from functools import reduce
from operator import xor

import numpy as np

from processing.records import Quantity, Series

WITHOUT_SENTENCE = (Quantity.WATER, Quantity.OZONE, Quantity.NO2, Quantity.FIX_TIME)
_SINGLE = {
    Quantity.ROLL: "IIXDR,A,{:.6f},D,ROLL",
    Quantity.PITCH: "IIXDR,A,{:.6f},D,PTCH",
    Quantity.HEADING: "HEHDT,{:.6f},T",
    Quantity.SPEED: "GPVTG,,T,,M,{:.6f},N,,K,A",
    Quantity.PRESSURE: "WIXDR,P,{:.6f},H,BARO",
    Quantity.TEMPERATURE: "WIXDR,C,{:.6f},C,AIRTEMP",
    Quantity.HUMIDITY: "WIXDR,H,{:.6f},P,RH",
}
_MICROMINUTES = 60 * 10**6  # in a degree


def nmea(series: Mapping[Quantity, Series]) -> bytes:
    """The lines in time order."""
    return "".join(
        f"{np.datetime64(time, 'ns')}Z ${body}*{reduce(xor, body.encode()):02X}\r\n"
        for time, body in sorted(_sentences(series))
    ).encode()


def _sentences(series: Mapping[Quantity, Series]) -> Iterator[tuple[int, str]]:
    def by_time(quantity: Quantity) -> dict[int, float]:
        found = series.get(quantity)
        return {} if found is None else dict(zip(found.time.tolist(), found.value.tolist(), strict=True))

    for quantity, layout in _SINGLE.items():
        yield from ((time, layout.format(value)) for time, value in by_time(quantity).items())
    north, east, up = map(by_time, (Quantity.LATITUDE, Quantity.LONGITUDE, Quantity.ALTITUDE))
    for time in north.keys() & east.keys():
        clock = str(np.datetime64(time, "ns"))[11:22].replace(":", "")
        place = f"{_angle(north[time], 2, 'NS')},{_angle(east[time], 3, 'EW')}"
        yield (
            time,
            f"GPGGA,{clock},{place},1,,,{up[time]:.3f},M,,M,," if time in up else f"GPGLL,{place},{clock},A",
        )
    angle, speed = by_time(Quantity.WIND_ANGLE), by_time(Quantity.WIND_SPEED)
    for time in angle.keys() & speed.keys():
        yield time, f"WIMWV,{angle[time]:.3f},R,{speed[time]:.3f},M,A"


def _angle(degrees: float, digits: int, hemispheres: str) -> str:
    whole, rest = divmod(round(abs(degrees) * _MICROMINUTES), _MICROMINUTES)
    return f"{whole:0{digits}d}{rest / 1e6:09.6f},{hemispheres[degrees < 0]}"
