"""The validation page's sections on simulated data."""

from dataclasses import astuple
from functools import partial

from tauwatch.simulator import AEROSOLS
from validation import (
    alignment,
    circumsolar,
    diffuse_ratio,
    drift,
    langley,
    screening,
    sea_states,
    sky_radiance,
    time_and_place,
)
from validation.page import section, share, shares, table, text


def seas() -> str:
    """Sweeps in swell."""
    rows = []
    for kind, target in sea_states.TARGETS.items():
        best, plain = sea_states.with_cosine_file(kind), sea_states.as_delivered(kind)
        cells = [
            (f"{one.error_95:.3f}", share(one.kept), share(one.covered), f"{one.median_u95:.3f}")
            for one in (best, plain)
        ]
        rows.append(
            (
                f"{kind}, {AEROSOLS[kind][0].aod_500}",
                f"{target:.3f}",
                *map(" / ".join, zip(*cells, strict=True)),
            )
        )
    header = (
        "aerosol, AOD",
        "target",
        "95th percentile error",
        "clear",
        "inside `aod_u95`",
        "median `aod_u95`",
    )
    return section(
        "Sweeps in swell",
        text("""Default settings, ±7° of roll, the sun 25-70° from the zenith and 10-90° from the band's
            axis, on four AERONET days of each kind that the correction was not derived from. The worst
            channel from 443 to 875 nm counts. The first figure is of 128 sweeps, with a cosine file and an
            exact V0. The second is of 24, through `process` and its cloud screen, with an imperfect
            diffuser, no cosine file and the default uncertainty of V0. The other targets are 92 % clear,
            95 % inside the uncertainty, and an uncertainty of 0.025 in clean marine air. That column is of
            the middle channel: gas bands widen 625 and 665 nm."""),
        table(header, rows),
    )


def sky() -> str:
    """The simulator's radiative transfer."""
    found = [sky_radiance.compare(*case) for case in sky_radiance.CASES]
    flux, near, far = (share(max(map(abs, each))) for each in zip(*map(astuple, found), strict=True))
    return section(
        "The simulator's sky",
        text(f"""Against PythonicDISORT with 64 streams, in {len(found)} skies of salt, dust and smoke over
            sea and ice, diffuse irradiance is within {flux}, radiance 1-20° from the sun within {near}, and
            95 % of the other sky above 10° within {far}."""),
    )


def field_of_view() -> str:
    """The circumsolar correction."""
    dusts = AEROSOLS["thick dust"]
    radii = [dust.coarse_radius_um for dust in dusts]
    before = [circumsolar.errors(corrected=False, aerosol=dust) for dust in dusts]
    after = [circumsolar.errors(corrected=True, aerosol=dust) for dust in dusts]
    uncorrected = shares(value for each in before for value in each.share_inside())
    corrected = ", ".join(shares(each.share_inside()) for each in after)
    biases = ", ".join(f"{max(each.error.mean(axis=0), key=abs):+.3f}" for each in after)
    return section(
        "Circumsolar correction",
        text(f"""Dust of AOD 0.66 in a 5° field of view against AERONET's narrower one, on four real days
            with radii of {min(radii):.2f} to {max(radii):.2f} µm. Of each channel's values, {uncorrected} lie
            inside WMO's U95 limit uncorrected. Corrected, {corrected} do, with biases up to {biases}. One
            correction cannot suit every grain size: fit your own with `tauwatch fit-phase`."""),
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
    found = alignment.recovery(10, 60)
    determined = shares(one.determined for one in found.values())
    errors = ", ".join(f"`{name}` {one.worst_error:.3f}" for name, one in found.items())
    return section(
        "Mounting angles and clock lag",
        text(f"""An hour on each of 10 seas, with a 2° tilt, a 1.5 s lag and a 90° turn every five
            minutes, determines {determined} of the values. The largest errors are {errors}. The targets
            are 0.3° and 0.1 s. On one heading the lag is found, but the angles are not."""),
    )


SECTIONS = (
    sky,
    seas,
    field_of_view,
    cloud_screen,
    calibration,
    drift_monitor,
    diffuse_ratio.simulated,
    mounting,
    time_and_place.sweep,
)
