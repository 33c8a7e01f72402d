"""The `time_format` key: a time's spelling in the codes of `strptime`, or "ignore"."""

import re
from contextlib import suppress
from datetime import datetime

IGNORE = "ignore"  # pass over whatever stands in front of NMEA sentences
CODES = re.compile(r"%(.?)", re.DOTALL)
_PARTS = ("Yy", "mbB", "d", "j", "HI", "M", "S", "f", "p", "z", "s", "aA")
_EXAMPLE = 'give one such as "%d.%m.%y %H:%M:%S.%f", or "ignore"'


def checked_time_format(text: str) -> str:
    """The format, if it gives a whole date and time."""
    if text.strip().lower() == IGNORE:
        return IGNORE
    codes = [code for code in CODES.findall(text) if code != "%"]
    if unknown := [code for code in codes if not code or code not in "".join(_PARTS)]:
        raise ValueError(f"%{unknown[0]} is not among the codes %{' %'.join(''.join(_PARTS))}")
    counts = {part[0]: sum(code in part for code in codes) for part in _PARTS}
    if max(counts.values()) > 1:
        raise ValueError(f"it gives a part twice (%m is the month, %M the minute); {_EXAMPLE}")
    dated = counts["Y"] and (counts["j"] or (counts["m"] and counts["d"]))
    if not (counts["s"] or (dated and counts["H"] and counts["M"])) or ("I" in codes and "p" not in codes):
        raise ValueError(f"it lacks the year, the day or the time of day; {_EXAMPLE}")
    return text.strip()


def as_iso(text: str, time_format: str) -> str:
    """A time in ISO 8601 if it is written in the format; any other text as it is."""
    for spelling in (time_format, time_format.replace("%S", "%S.%f"), time_format.replace(".%f", "")):
        with suppress(ValueError, re.error):
            moment = datetime.strptime(text, spelling)
            day_366_of_a_short_year = "%j" in spelling and f"{moment:%j}" == "001" and "366" in text
            if not day_366_of_a_short_year or f"{moment:%Y}" in text:
                return moment.isoformat()
    return text
