"""The three sentences of a finding about the clock or the position: what, why, and what to do."""

from dataclasses import dataclass
from datetime import UTC, datetime

from processing.arrays import SECOND, date_and_minute, iso_date
from processing.diagnosis.record import Record, Summary
from processing.diagnosis.time_and_place.own_position import KM_PER_DEG
from processing.diagnosis.time_and_place.periods import Period
from processing.spans import LATEST, Span

VAGUE_MIN = 45.0  # an offset that is known no better names no zone
_SITE_MISTAKES = {
    "longitude_sign": "the longitude has the wrong sign (west is negative)",
    "latitude_sign": "the latitude has the wrong sign (south is negative)",
    "both_signs": "latitude and longitude both have the wrong sign (south and west are negative)",
    "swapped": "latitude and longitude are swapped",
}


@dataclass(frozen=True)
class Fit:
    """All that would explain a period's light."""

    ahead_min: float | None
    u95_min: float
    clock_first: bool
    mistakes: list[str]
    latitude: float | None  # only where no clock and no named mistake fits
    night: list[int] | None  # of its first such day: rows, the first one's time, the sun's depth in degrees
    small: bool


def of_light(fit: Fit, period: Period, record: Record) -> tuple[str, str, str]:
    """Each cause that fits has its own remedy, the likeliest first."""
    place = period.witnesses[0]["place"]
    causes = [_of_mistake(name, place, record) for name in fit.mistakes]
    if fit.ahead_min is not None:
        longitude = (place[1] - fit.ahead_min / 4 + 180) % 360 - 180
        near = [round(place[0] if fit.latitude is None else fit.latitude, 1), round(longitude, 1)]
        if fit.latitude is not None:
            cause = f"the date or the position is wrong: the light is that of roughly {_place(near)}"
            causes.append((cause, f"check the date and {_position_setting(record)}"))
        else:
            causes.insert(0 if fit.clock_first else len(causes), _of_clock(fit, period, record))
            if (
                not ({"longitude_sign", "both_signs", "swapped"} & set(fit.mistakes))
                and fit.u95_min < VAGUE_MIN
            ):
                cause = f"the longitude is near {near[1]:g}, which looks the same"
                causes.append((cause, f"if the clock is right, check {_position_setting(record)}"))
    seen = "The light does not fit the sun"
    if fit.night:
        seen = f"There is sunlight with the sun as far as {fit.night[2]}° below the horizon"
    effect = "the uncertainty of those rows is widened" if fit.small else "those rows give no AOD"
    when = _when(period.span, period.begun_by_ns)
    return (
        f"{seen} at {_place(place)} {when}, as if {causes[0][0]}; {effect}.",
        _sentence("either " * (len(causes) > 1) + "; or ".join(cause for cause, _ in causes)),
        " ".join(_sentence(remedy) for _, remedy in causes),
    )


def of_files(day: Summary, span: Span, record: Record, *, overruled: bool) -> tuple[str, str, str]:
    """For a position in the files that is not the one used."""
    own, used = day["own"]["place"], day["place"]
    zenith = f", and their zenith angle is up to {day['own']['zenith_deg']:.0f}° off"
    summary = (
        f"The files give the position {_place(own)}, but {_place(used)} is used {_when(span, span.start)}: "
        f"{day['own']['apart_deg'] * KM_PER_DEG:.0f} km away{zenith * (day['own']['zenith_deg'] >= 1)}."
    )
    if overruled:
        why = "The navigation is used" if record.site is None else "The light fits the site that is used"
        return summary, f"{why}, so the results stand.", "Correct the position stored in the instrument."
    alike = (
        n for n in _SITE_MISTAKES if max(abs(a - b) for a, b in zip(_mended(n, used), own, strict=True)) < 1
    )
    name = next(alike, None)
    return (
        summary,
        _sentence(_SITE_MISTAKES[name] if name else "the site, or the position in the instrument, is wrong"),
        f"If the files are right, {_site_setting(own, record)}; if not, correct the position in them.",
    )


def _of_mistake(name: str, place: list[float], record: Record) -> tuple[str, str]:
    if name == "date_order":
        return (
            "day and month are swapped",
            "give the other date order: --date-order dmy for mdy or the reverse (config: date_order)",
        )
    right = _mended(name, place)
    return f"{_SITE_MISTAKES[name]}: {_place(right)} would fit", _site_setting(right, record)


def _of_clock(fit: Fit, period: Period, record: Record) -> tuple[str, str]:
    assert fit.ahead_min is not None
    step = _zone_step_min(fit)
    ahead = fit.ahead_min if step is None else step
    cause = f"the clock is {_duration(abs(ahead))} {'ahead' if ahead > 0 else 'behind'}"
    if fit.u95_min >= VAGUE_MIN:
        remedy = "set the clock to UTC, or name its zone with --timezone (config: timezone)"
        return f"{cause}, give or take {_duration(fit.u95_min)}", remedy
    cause += f" (measured: {fit.ahead_min:+.0f} ± {fit.u95_min:.0f} min)"
    if abs(ahead) == 60:
        cause += ", as with summer time or a neighbouring zone"
    zone = datetime.fromtimestamp(period.begun_by_ns // SECOND, UTC).astimezone(record.timezone).utcoffset()
    minutes = round(ahead + (zone.total_seconds() / 60 if zone else 0))
    # Half a day ahead looks like half a day behind, and civil time runs from 11 h behind to 14 h ahead.
    if abs(minutes) >= 600 and abs(minutes - 4 * period.witnesses[0]["place"][1]) > 1200:
        minutes -= 1440 if minutes > 0 else -1440
    value = f"{'-' if minutes < 0 else '+'}{abs(minutes) // 60:02}:{abs(minutes) % 60:02}"
    return cause, (
        f'for these times, if they name no zone, give --timezone={value} (config: timezone = "{value}"); '
        "otherwise correct them, and set the instrument's clock"
    )


def _zone_step_min(fit: Fit) -> float | None:
    """The whole, half or quarter hours that the measured offset allows."""
    ahead = fit.ahead_min or 0.0
    steps = (round(ahead / size) * size for size in (60, 30, 15))
    return next((step for step in steps if abs(step) >= 30 and abs(step - ahead) <= fit.u95_min), None)


def _mended(mistake: str, place: list[float]) -> list[float]:
    latitude, longitude = place
    return {
        "longitude_sign": [latitude, -longitude],
        "latitude_sign": [-latitude, longitude],
        "both_signs": [-latitude, -longitude],
        "swapped": [longitude, latitude],
    }[mistake]


def _site_setting(place: list[float], record: Record) -> str:
    if record.site is None:
        return f"mend the position in the files or the navigation; on land, give {_option(place, 0)}"
    keys = f"latitude = {place[0]:.7g}, longitude = {place[1]:.7g}"
    return f"give {_option(place, record.site.altitude_m)} (config: {keys})"


def _option(place: list[float], altitude_m: float) -> str:
    return f"--site={place[0]:.7g},{place[1]:.7g}" + f",{altitude_m:g}" * bool(altitude_m)


def _position_setting(record: Record) -> str:
    return (
        "--site (config: latitude, longitude)"
        if record.site
        else "the position in the files or the navigation"
    )


def _place(place: list[float]) -> str:
    return f"({place[0]:.7g}, {place[1]:.7g})"


def _when(span: Span, begun_by_ns: int) -> str:
    start = date_and_minute(span.start)
    when = f"since {start} UTC" if span.end >= LATEST else f"from {start} to {date_and_minute(span.end)} UTC"
    return when + f" (first seen on {iso_date(begun_by_ns)})" * (iso_date(begun_by_ns) != start[:10])


def _duration(minutes: float) -> str:
    hours, rest = divmod(round(minutes), 60)
    return " ".join([f"{hours} h"] * (hours > 0) + [f"{rest} min"] * (rest > 0 or not hours))


def _sentence(words: str) -> str:
    return f"{words[0].upper()}{words[1:]}."
