"""Episodes and asymmetries as findings that a technician can act on."""

import math

from processing.arrays import date_and_minute
from processing.diagnosis.drift.episodes import Episode
from processing.diagnosis.drift.geometry import DEG_PER_MINUTE, Asymmetry
from processing.diagnosis.drift.offsets import NEGATIVE_AOD, Offset
from processing.diagnosis.finding import Cause, Finding
from processing.flags import Flag
from processing.retrieval.margins import Margin, rounded_up
from processing.spans import LATEST, Span

_RECALIBRATE = (
    "renew V0 (service: `tauwatch calibration show`, then `accept`; files: `tauwatch langley` or `transfer`)"
)
_CLEAN = "Clean the diffuser or window, check its level, and log the cleaning with `tauwatch log cleaning`."


def of_episode(name: str, offset: Offset, episode: Episode, airmass: float, cleanings: int) -> Finding:
    """Without margins or correction. `airmass` is the highest sun's; it has outlasted so many `cleanings`."""
    size, effect, span = math.expm1(episode.size), -episode.size / airmass, episode.span
    u95, lasts = 2 * episode.sd * (1 + size), span.end >= LATEST
    who = (
        "All channels read"
        if offset.channel is None
        else f"The {offset.channel} nm channel read{'s' * lasts}"
    )
    least = "at least " if episode.evidence == (NEGATIVE_AOD,) else "" if lasts else "up to "
    cause, action = _common_cause(episode, cleanings) if offset.channel is None else _channel_cause(episode)
    if not lasts:
        action = f"It has ended. To correct the rows of that period, {_RECALIBRATE}."
    if offset.alternative:
        cause += f" An opposite change at {offset.alternative.channel} nm would look much the same."
    if offset.or_colocated:
        cause += " The fault may instead be the opposite one in the other instrument: check both."
    return Finding(
        instrument=name,
        cause=Cause.DRIFT,
        channels=() if offset.channel is None else (offset.channel,),
        summary=(
            f"{who} {least}{100 * abs(size):.1f} ± {100 * u95:.1f} % {'low' if size < 0 else 'high'} "
            f"{_since(episode)}{_until(span)}, which makes AOD up to {abs(effect):.3f} too "
            f"{'high' if size < 0 else 'low'} (evidence: {'; '.join(episode.evidence)})."
        ),
        explanation=cause,
        action=action,
        span=span,
        begun_by_ns=min(episode.onset.latest_ns, span.end) if episode.onset else None,
        size=size,
        size_u95=u95,
        aod_effect=effect,
        evidence=episode.evidence,
        firm=episode.firm,
    )


def of_asymmetry(name: str, found: Asymmetry, airmass: float) -> Finding:
    """A tilt's size is the change of responsivity that would have the same effect on AOD."""
    if found.kind == "clock":
        sign = "Morning and afternoon V0 differ with the spectrum of Rayleigh scattering"
        amount = f"the clock were roughly {abs(found.size):.1f} min {'fast' if found.size > 0 else 'slow'}"
        cause, key = "A wrong clock, or a wrong longitude.", "clock_error_min"
        flag = Flag.SUSPECT_TIME_OR_PLACE.value
        margins = [
            Margin(span=s, flags=flag, zenith_deg=rounded_up(DEG_PER_MINUTE * b)) for s, b in found.bounds
        ]
        action = "Compare the logger's clock, its time zone and the position with GPS, and correct them."
    else:
        sign = (
            "AOD jumps when the ship turns"
            if found.kind == "turns"
            else "Morning and afternoon AOD have parted"
        )
        amount = f"the diffuser were tilted by {found.size:.1f} ± {2 * found.sd:.1f}°"
        cause, key = "A moved mount.", "tilt_deg"
        flag = Flag.SUSPECT_CALIBRATION.value
        margins = [Margin(span=s, flags=flag, tilt_deg=rounded_up(b)) for s, b in found.bounds]
        action = "Level the radiometer or put its mounting angles in the config, and log the change."
    size = found.size if found.kind == "clock" else found.aod_effect * airmass
    when = f"since {date_and_minute(found.span.start)} UTC{_until(found.span)}"
    return Finding(
        instrument=name,
        cause=Cause.TIME_OR_PLACE if found.kind == "clock" else Cause.DRIFT,
        summary=f"{sign} {when}, as if {amount}, which moves AOD by about {found.aod_effect:.3f}.",
        explanation=cause,
        action=action,
        span=found.span,
        size=size,
        size_u95=2 * found.sd * abs(size / found.size),
        unit="min" if found.kind == "clock" else "",
        aod_effect=found.aod_effect,
        evidence=(sign,),
        values={key: found.size},
        firm=found.firm,
        margins=tuple(margins) * found.firm,
    )


def _since(episode: Episode) -> str:
    first = date_and_minute(episode.span.start)
    if episode.onset is None:
        return f"since {first} UTC or earlier"
    last = date_and_minute(min(episode.onset.latest_ns, episode.span.end))
    if episode.onset.is_ramp:
        first, last = first[:10], last[:10]
    when = f"at {first}" if first == last else f"between {first} and {last}"
    if episode.onset.is_ramp:
        return f"after a slow change that began {when.replace('at ', 'on ')}"
    return f"since a step {when} UTC"


def _until(span: Span) -> str:
    return f", until {date_and_minute(span.end + 1)} UTC" if span.end < LATEST else ""


def _channel_cause(episode: Episode) -> tuple[str, str]:
    if episode.onset is None:
        return (
            "This channel's V0 is wrong, or its filter has aged since the calibration.",
            f"Check the channel's line in the calibration; if it is as issued, {_RECALIBRATE}.",
        )
    if episode.onset.is_ramp:
        return "One filter is ageing.", f"Plan to replace the filter, and meanwhile {_RECALIBRATE}."
    return (
        "One filter or its amplifier has changed: ageing, moisture or a bad contact.",
        f"Check the desiccant and the connectors. If the change stays, {_RECALIBRATE}.",
    )


def _common_cause(episode: Episode, cleanings: int) -> tuple[str, str]:
    if episode.size > 0:
        return (
            "V0 is too small: it may date from a time when the optics were dirty, or the gain has changed.",
            f"Log any change of hardware, check the level, and {_RECALIBRATE}.",
        )
    if cleanings:
        return (
            f"The loss has outlasted {cleanings} cleaning{'s' * (cleanings > 1)}, so it is not loose dirt: "
            "the diffuser, window or detector is ageing, or V0 is too large.",
            f"Look for moisture or a film inside the optics, check the level, and {_RECALIBRATE}.",
        )
    return (
        "A dirty or salted diffuser or window; less likely a moved mount, or a V0 that is too large.",
        f"{_CLEAN} If the loss stays, {_RECALIBRATE}.",
    )
