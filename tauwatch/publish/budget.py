"""An uncertainty budget in plain words, and what would help most."""

from collections.abc import Iterator
from typing import Any

from processing.arrays import iso_time
from processing.flags import Flag, quality
from processing.retrieval.uncertainty import Part
from tauwatch.pipeline.budget import RowBudget

_DECIMALS = 5
# Each part's title, and what lessens it when no flag says more
_WORDS = {
    Part.V0: ("Calibration (V0)", "Calibrate anew, by Langley fits in clean air or beside a reference."),
    Part.AUREOLE: ("Aureole", "Compare with a sun photometer of narrow field, which sees less of the sky."),
    Part.MOTION: ("Motion and levelling", "Check the mounting and clock lag with `tauwatch align`."),
    Part.COSINE: ("Cosine response", "Prefer values with the sun high, where the diffuser is best known."),
    Part.SHADOWBAND: ("Motion, cosine, aureole", "Run `tauwatch reprocess --store` to see these apart."),
    Part.GASES: ("Gases and air", "Prefer a channel with less absorption and Rayleigh scattering."),
    Part.NOISE: ("Noise", "Average several observations: this is the only part that averages out."),
    Part.GEOMETRY: ("Geometry and clock", "Prefer values with the sun high, where the air mass is sure."),
    Part.FINDINGS: ("Findings", "Mend what the findings name, and accept any correction that they propose."),
    Part.CONVERSION: ("Conversion from broadband", "Use the broadband AOD itself, or a spectral instrument."),
}
# What to do instead where the row has a flag. The first that applies is given.
_IF_FLAGGED = (
    (Part.V0, Flag.ASSUMED_V0, "V0 is taken from the solar spectrum: calibrate, and give the file."),
    (Part.V0, Flag.ASSUMED_V0_U95, "V0's uncertainty is assumed: state it as v0_u95, or calibrate anew."),
    (Part.COSINE, Flag.ASSUMED_COSINE, "Give the diffuser's measured response as cosine_response."),
    (Part.MOTION, Flag.ASSUMED_LEVEL, "The instrument is assumed to be level: log its tilt."),
    (Part.GEOMETRY, Flag.ASSUMED_TIMEZONE, "The clock's zone is assumed: set timezone."),
    (Part.CONVERSION, Flag.ASSUMED_ANGSTROM, "Give a measured Ångström exponent, or use the broadband AOD."),
)
_INPUTS = {
    Flag.ASSUMED_PRESSURE.value: "pressure",
    Flag.ASSUMED_OZONE.value: "ozone",
    Flag.ASSUMED_NO2.value: "NO2",
    (Flag.ASSUMED_WATER | Flag.WATER_FROM_HUMIDITY).value: "water vapour",
}


def advice(part: Part, budget: RowBudget) -> str:
    """What would lessen a part of this budget."""
    flags = budget.flags
    if part is Part.AUREOLE and budget.aureole_left_in:
        return "Set field_of_view_deg, so that the aureole is taken out."
    if part is Part.GASES and (assumed := [name for bits, name in _INPUTS.items() if flags & bits]):
        return f"Give measured values for what is assumed: {', '.join(assumed)}."
    flagged = (text for own, flag, text in _IF_FLAGGED if own is part and flags & flag.value)
    return next(flagged, _WORDS[part][1])


def helps_most(budget: RowBudget) -> str:
    """Two sentences."""
    first = budget.contributions[0]
    gain = f"Without that part, ±{budget.aod_u95:.3f} would be ±{first.u95_without:.3f}."
    return f"{advice(first.part, budget)} {gain}"


def described(budget: RowBudget) -> dict[str, Any]:
    """As JSON values, apart from the time."""
    return {
        "instrument": budget.instrument,
        "quality": quality(budget.flags),
        "channel": budget.channel,
        "aod": round(budget.aod, _DECIMALS),
        "aod_u95": round(budget.aod_u95, _DECIMALS),
        "helps_most": helps_most(budget),
        "parts": [
            {
                "part": each.part.value,
                "title": _WORDS[each.part][0],
                "u95": each.u95,
                "share": each.share,
                "u95_without": each.u95_without,
                "advice": advice(each.part, budget),
            }
            for each in budget.contributions
        ],
    }


def as_lines(budget: RowBudget) -> Iterator[str]:
    """For the terminal."""
    value = f"AOD at {budget.channel} nm is {budget.aod:.4f} ± {budget.aod_u95:.4f} (95 %)"
    yield f"{budget.instrument} at {iso_time(budget.time_ns)}, {quality(budget.flags)}: {value}"
    yield f"  {'part':26}{'share':>7}{'alone':>9}{'u95 without it':>16}"
    for each in budget.contributions:
        yield f"  {_WORDS[each.part][0]:26}{100 * each.share:5.0f} %{each.u95:9.4f}{each.u95_without:16.4f}"
    yield f"What would help most: {helps_most(budget)}"
