"""How loggers spell their stamps, as patterns for text in which every digit is 0.

    2024-06-21T07:58:00.250Z       OpenRVDAS and WHOI's dsLog (2024/06/21 07:58:00.250)
    06/21/2024,07:58:00.250,       SCS
    24+173:07:58:00.250            LDS and RVDAS
    2024:173:07:58:00.2500         LDS; also with - / . , or a blank, and as 2024173T07:58:00
    2024 173 07 58 00 250          year, day, hour, minute, second and milliseconds in columns
    21-Jun-2024 07:58:00           an English month name
    20240621T075800.250            also with _ or a blank or nothing for the T
    1718956680.250                 since 1970; also in whole ms, µs or ns, or in an NMEA 4 tag block

An instrument's name may stand before or after each. Other spellings need `time_format`: 21/06/24 may be in
2021, and a decimal day of the year may count from 0 or 1.
"""

import re
from functools import lru_cache

from ingest.text.time_format import CODES

MONTHS = b"jan feb mar apr may jun jul aug sep oct nov dec".split()
_MONTH_NAME = rb"(?i:(?P<month_name>" + b"|".join(MONTHS) + rb")[a-z]*)"
_FRACTION = rb"(?:[.,](?P<fraction>0+))?+"
_HALF = rb"(?: ?(?P<half>[APap])[Mm])?+"
_ZONE = rb"(?: ?(?P<sign>[-+])(?P<zone_hour>00):?(?P<zone_minute>00)?+|(?P<utc>Z| ?UTC| ?GMT))"
_END = rb"(?:(?<=Z)|(?=[\s,;:|\"\]\\]|$))(?! ?[A-Z]{1,2}[SDE]T\b)"
_TAIL = _FRACTION + _HALF + _ZONE + b"?+" + _END
_TIME = rb"(?P<hour>00?):(?P<minute>00):(?P<second>00)" + _TAIL
_CLOCK = rb"(?:T|[ ,;\t_]+)" + _TIME
_ORDINAL_CLOCK = rb"(?:[T:/-]|[ ,;\t_]+)" + _TIME
_NAME = rb"^[ \"\[(]*(?:[A-Za-z][\w.-]*[\s,;:]+)?"
_NO_NAME = rb"(?<![0A-Za-z])"  # not the digits that end an instrument's name
_EPOCH = rb"(?P<epoch>0{10})(?:(?:[.,]|(?=(?:000){1,3}(?!0)))(?P<fraction>0+)(?:\.0+)?)?+"
_PATTERNS = tuple(
    re.compile(pattern)
    for pattern in (
        rb"(?P<year>0000)[-/.](?P<month>00?)[-/.](?P<day>00?)" + _CLOCK,
        rb"(?<!0)(?P<left>00?)[-/.](?P<right>00?)[-/.](?P<year>0000)" + _CLOCK,
        rb"(?P<tag>\\)(?:[^\\*]*,)?c:(?P<epoch>0{10})\.?(?P<fraction>0*)(?:,[^\\*]*)?(?P<star>\*)\w\w\\",
        _NO_NAME + rb"(?P<year>0000)[-+:/.,;_ \t]?(?P<day_of_year>000)" + _ORDINAL_CLOCK,
        _NO_NAME + rb"(?P<year>0000)[-+:/,;_ \t] *(?P<day_of_year>00?)[,; \t]+" + _TIME,
        _NO_NAME + rb"(?P<year>00)[-+:/](?P<day_of_year>000)" + _ORDINAL_CLOCK,
        _NO_NAME + rb"(?P<year>0000)\s+(?P<day_of_year>000)\s+(?P<hour>00)\s+(?P<minute>00)\s+(?P<second>00)"
        rb"(?:(?:\.|\s+(?=000\s))(?P<fraction>0+))?+\s(?!\s*0)",
        rb"(?<!0)(?P<day>00?)[- /]" + _MONTH_NAME + rb"[- /](?P<year>0000)" + _CLOCK,
        _NO_NAME + rb"(?P<year>0000)(?P<month>00)(?P<day>00)[-T_ ,]?(?P<hour>00):?(?P<minute>00):?"
        rb"(?P<second>00)" + _TAIL,
        _NAME + _EPOCH + rb"(?:[\s,;:|\"\])]|$)",
        rb"\$.*(?P<epoch>0{10})\.(?P<fraction>0+)[\s,;]$",  # behind a line that was cut short
    )
)
_BY_CODE = {
    "Y": rb"(?P<year>0000)",
    "y": rb"(?P<year>00)",
    "m": rb"(?P<month>00?)",
    "b": _MONTH_NAME,
    "B": _MONTH_NAME,
    "d": rb"(?P<day>00?)",
    "j": rb"(?P<day_of_year>0{1,3})",
    "H": rb"(?P<hour>00?)",
    "I": rb"(?P<hour>00?)",
    "M": rb"(?P<minute>00?)",
    "S": rb"(?P<second>00?)",
    "f": rb"(?P<fraction>0+)",
    "p": rb"(?P<half>[APap])[Mm]",
    "z": _ZONE,
    "s": rb"(?P<epoch>0{9,10})",
    "a": rb"[A-Za-z]+",
    "A": rb"[A-Za-z]+",
    "%": b"%",
}


@lru_cache(maxsize=256)
def match_shape(shape: bytes, time_format: str | None) -> re.Match[bytes] | None:
    """Where the parts of a stamp stand. The user's format is tried first, since sources may differ."""
    patterns = (_stated(time_format), *_PATTERNS) if time_format else _PATTERNS
    return next(filter(None, (pattern.search(shape) for pattern in patterns)), None)


def _stated(time_format: str) -> re.Pattern[bytes]:
    """A fraction, PM or offset that follows the time counts, even if the format leaves it out."""
    pieces = CODES.split(time_format)
    codes, pattern = pieces[1::2], rb"(?<!0)"
    for literal, code in zip(pieces[::2], [*codes, ""], strict=True):
        pattern += rb"\s+".join(
            re.escape(part.encode()) for part in re.split(r"\s+", re.sub(r"\d", "0", literal))
        )
        pattern += _BY_CODE.get(code, b"") + (_FRACTION if code in ("S", "s") and "f" not in codes else b"")
    if not pieces[-1]:
        pattern += (b"" if "p" in codes else _HALF) + (b"" if "z" in codes else _ZONE + b"?+") + _END
    return re.compile(pattern)
