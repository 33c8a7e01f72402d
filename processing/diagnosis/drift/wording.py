"""Offsets and asymmetries as findings that a technician can act on."""

import math

from processing.arrays import date_and_minute
from processing.diagnosis.drift.geometry import Asymmetry
from processing.diagnosis.drift.offsets import Offset
from processing.diagnosis.finding import Cause, Finding
from processing.flags import Flag
from processing.retrieval.margins import Margin, rounded_up
from processing.spans import LATEST, Span

_RECALIBRATE = "accept a new V0 from Langley fits"
_CLEAN = "Clean the diffuser or window, check its level, and log the cleaning."


def of_offset(name: str, offset: Offset, airmass: float) -> Finding:
    """`airmass` is that of the highest sun, where the effect on AOD is largest."""
    size, effect = math.expm1(offset.size), -offset.size / airmass
    u95 = 2 * offset.sd * (1 + size)
    who = "All channels read" if offset.channel is None else f"The {offset.channel} nm channel reads"
    least = "at least " if offset.witnesses == ("negative AOD",) else ""
    cause, action = _common_cause(offset) if offset.channel is None else _channel_cause(offset)
    if offset.rival is not None:
        cause += f" An opposite change at {offset.rival} nm would look much the same."
    if offset.or_sister:
        cause += " The fault may instead be the opposite one in the other instrument: check both."
    span, channels = Span(offset.since_ns, LATEST), () if offset.channel is None else (offset.channel,)
    flag = Flag.SUSPECT_CHANNEL if channels else Flag.SUSPECT_CALIBRATION
    margin = Margin(
        span=span, channels=channels, flags=flag.value, ln_signal=rounded_up(abs(offset.size) + offset.sd)
    )
    return Finding(
        instrument=name,
        cause=Cause.DRIFT,
        channels=channels,
        summary=(
            f"{who} {least}{100 * abs(size):.1f} ± {100 * u95:.1f} % {'low' if size < 0 else 'high'} "
            f"{_when(offset)}, which makes AOD up to {abs(effect):.3f} too {'high' if size < 0 else 'low'} "
            f"(evidence: {'; '.join(offset.witnesses)})."
        ),
        explanation=cause,
        action=action,
        span=span,
        size=size,
        size_u95=u95,
        aod_effect=effect,
        evidence=offset.witnesses,
        margins=(margin,) * offset.firm,
        firm=offset.firm,
    )


def of_asymmetry(name: str, found: Asymmetry, airmass: float) -> Finding:
    """Its size is the change of responsivity that would have the same effect on AOD."""
    if found.kind == "clock":
        sign = "Morning and afternoon V0 differ with the spectrum of Rayleigh scattering"
        amount = f"the clock were roughly {abs(found.size):.1f} min {'fast' if found.size > 0 else 'slow'}"
        cause, key = "A wrong clock, or a wrong longitude.", "clock_error_min"
        action = "Compare the logger's clock, its time zone and the position with GPS, and correct them."
    else:
        sign = (
            "AOD jumps when the ship turns"
            if found.kind == "turns"
            else "Morning and afternoon AOD have parted"
        )
        amount = f"the diffuser were tilted by {found.size:.1f} ± {2 * found.sd:.1f}°"
        cause, key = "A moved mount.", "tilt_deg"
        action = "Level the radiometer or put its mounting angles in the config, and log the change."
    size = found.aod_effect * airmass
    return Finding(
        instrument=name,
        cause=Cause.DRIFT,
        summary=f"{sign}, as if {amount}, which moves AOD by about {found.aod_effect:.3f}.",
        explanation=cause,
        action=action,
        span=Span(found.since_ns, LATEST),
        size=size,
        size_u95=2 * size * found.sd / abs(found.size),
        aod_effect=found.aod_effect,
        evidence=(sign,),
        values={key: found.size},
        firm=found.firm,
    )


def _when(offset: Offset) -> str:
    time = f"{date_and_minute(offset.since_ns)} UTC"
    if not offset.changed:
        return f"since {time} or earlier"
    return f"after a slow change since about {time[:10]}" if offset.ramp else f"since a step near {time}"


def _channel_cause(offset: Offset) -> tuple[str, str]:
    if not offset.changed:
        return (
            "This channel's V0 is wrong, or its filter has aged since the calibration.",
            f"Check the channel's line in the calibration; if it is as issued, {_RECALIBRATE}.",
        )
    if offset.ramp:
        return "One filter is ageing.", f"Plan to replace the filter, and meanwhile {_RECALIBRATE}."
    return (
        "One filter or its amplifier has changed: ageing, moisture or a bad contact.",
        f"Check the desiccant and the connectors. If the change stays, log it and {_RECALIBRATE}.",
    )


def _common_cause(offset: Offset) -> tuple[str, str]:
    if offset.size < 0:
        return (
            "A dirty or salted diffuser or window; less likely a moved mount, or a V0 that is too large.",
            f"{_CLEAN} If the loss stays, {_RECALIBRATE}.",
        )
    return (
        "V0 is too small: it may date from a time when the optics were dirty, or the gain has changed.",
        f"Log any cleaning or change of hardware, check the level, and {_RECALIBRATE}.",
    )
