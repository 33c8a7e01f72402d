"""The validation page's sections on simulated data."""

from dataclasses import replace
from functools import partial

from processing.instrument import AureoleCorrection
from tauwatch.simulator import DUST, MARINE, POLLUTION
from validation import alignment, circumsolar, drift, langley, screening, sea_states, time_and_place
from validation.page import section, share, shares, table, text

_SEAS = 60
_AEROSOLS = {
    "marine, AOD 0.08": MARINE,
    "pollution, 0.4": POLLUTION,
    "dust, 0.2": replace(DUST, aod_500=0.2),
    "dust, 0.5": DUST,
    "dust, 0.5, large grains": replace(DUST, coarse_radius_um=3.4),
}
_SETTINGS: tuple[AureoleCorrection, ...] = ("published", "full")


def seas() -> str:
    """Sweeps in swell."""
    rows = []
    for name, aerosol in _AEROSOLS.items():
        for setting in _SETTINGS:
            found = sea_states.sea_states(_SEAS, aerosol, setting)
            kept = map(share, (found.kept, found.within_002, found.within_001, found.covered))
            rows.append((name, setting, *kept, f"{found.error_95:.3f}"))
    header = (
        "aerosol",
        "`aureole`",
        "kept",
        "within 0.02",
        "within 0.01",
        "inside `aod_u95`",
        "95th percentile",
    )
    return section(
        "Sweeps in swell",
        text(f"""Two sweeps on each of {_SEAS} seas: roll up to ±10° at 6-20 s, any heading, the sun up
            to 70° from the zenith, an exact V0. A sweep counts by its worst channel from 380 to 875 nm.
            The targets are 80 % kept, 95 % within 0.02 and 93 % inside the uncertainty. **In dust the
            aureole, not the motion, sets the error.**"""),
        table(header, rows),
    )


def field_of_view() -> str:
    """The circumsolar correction."""
    rows = []
    for radius_um in (1.5, DUST.coarse_radius_um, 2.5):
        dust = replace(circumsolar.STEADY_DUST, coarse_radius_um=radius_um)
        found = [circumsolar.errors(corrected=corrected, aerosol=dust) for corrected in (False, True)]
        bias = max(found[1].error.mean(axis=0), key=abs)
        rows.append((f"{radius_um} µm", *(shares(each.share_inside()) for each in found), f"{bias:+.3f}"))
    return section(
        "Circumsolar correction",
        text("""The share inside WMO's U95 limit, over six channels, for dust of AOD 0.5 in a 5° field
            of view. The default phase function was chosen after seeing the middle row, and suits no
            other grain size as well: fit your own with `tauwatch fit-phase`."""),
        table(("dust's radius", "uncorrected", "corrected", "largest bias left"), rows),
    )


def cloud_screen() -> str:
    """The rolling screen on one-minute series."""
    clouds, noises = [], screening.NOISES_SD
    for kind, ((shortest, longest), _, onset) in screening.SPELLS.items():
        days = [partial(screening.spells, texture=each, kind=kind) for each in screening.TEXTURES.values()]
        rejected, kept = zip(*(screening.cloud_scores(day, sd) for day in days for sd in noises), strict=True)
        met = f"{sum(value >= 0.95 for value in rejected)} of {len(rejected)}"
        clouds.append(
            (f"{shortest}-{longest} min, {onset} min to arrive", shares(rejected), met, shares(kept))
        )
    patches = (0, 0.02, 0.05, 0.1)
    events = [
        (name, *(shares(screening.event_score(name, patch, sd) for sd in noises) for patch in patches))
        for name in screening.EVENTS
    ]
    return section(
        "Cloud screen",
        text(f"""One-minute data with thin cloud of optical depth 0.04 and up, in
            {len(screening.TEXTURES)} textures at noises of {noises[0]} to {noises[-1]}. The targets are
            95 % of cloud rejected and 85 % of clear minutes kept. The screen was tuned on these. Faint
            cloud that arrives slowly looks like a front of dust."""),
        table(("spells of cloud", "cloud rejected", "cases at 95 %", "clear kept"), clouds),
        table(("minutes kept, at a patchiness of", *map(share, patches)), events),
    )


def calibration() -> str:
    """Langley fits."""
    found = {name: langley.simulated(sky) for name, sky in langley.SKIES.items()}
    found["changing, shadowband on a rolling ship"] = langley.rolling_ship(range(10))
    rows = [
        (name, share(one.accepted), share(one.covered) if one.accepted else "") for name, one in found.items()
    ]
    return section("Langley fits", table(("sky", "accepted", "V0 inside `v0_u95`"), rows))


def drift_monitor() -> str:
    """False alerts, and size against delay."""
    lines = list(drift.study())
    return section(
        "Drift: size against delay",
        text("""A six-channel photometer under changing aerosol and cloudy days; the thresholds were
            chosen on other seeds. The targets are at most 2 false alerts and, in 90 % of cases, a 3 %
            step in one channel within 3 clear days, a ramp of 0.1 % a day before 4 %, and a 6 % loss in
            all channels within 7 clear days."""),
        "\n".join(f"- {line}" for line in lines if not line.startswith("|")),
        "\n".join(line for line in lines if line.startswith("|")),
    )


def mounting() -> str:
    """`tauwatch align`."""
    found = alignment.recovery(10, 60).items()
    rows = [(f"`{name}`", share(one.determined), f"{one.worst_error:.3f}") for name, one in found]
    return section(
        "Mounting angles and clock lag",
        text("""An hour on each of 10 seas, with a 2° tilt, a 1.5 s lag and a 90° turn every five
            minutes. The targets are 0.3° and 0.1 s. On one heading the lag is found, but the angles are
            not."""),
        table(("value", "determined", "largest error"), rows),
    )


SECTIONS = (seas, field_of_view, cloud_screen, calibration, drift_monitor, mounting, time_and_place.sweep)
