"""The validation page's sections on real instruments."""

from pathlib import Path

import numpy as np
import pandas as pd

from processing.flags import quality
from processing.instrument import Mounting
from tauwatch.batch import process as batch
from tauwatch.batch.plan import Overrides, plan
from validation import (
    diffuse_ratio,
    drift,
    drift_real_aerosol,
    langley,
    led_santiago,
    microtops,
    palaiseau,
    ripple,
    sao_paulo,
    screening,
)
from validation.aeronet_sky import SITES
from validation.coverage import coverage
from validation.fine_and_coarse import fine_and_coarse
from validation.page import section, share, table, text


def polarstern(data: Path) -> str:
    """The shadowband retrieval against a separate implementation."""
    folder = data / "ps113"
    files = Overrides(calibration=folder / "v0.csv", cosine_response=next(folder.glob("Angular*")))
    station, inputs = plan(sorted(folder.glob("ps113_*")), files)
    ((_, ours),) = batch.process(inputs, station).observed
    expected = pd.read_csv(folder / "expected.csv")
    quiet, cloudy = (np.asarray(expected["sky"] == sky) for sky in ("quiet", "cloud"))
    clear = np.array([quality(flags) == "clear" for flags in ours.flags.tolist()])
    column, aureole = ours.channels.index(510), -np.log1p(-ours.extra["circumsolar_ratio"]) / ours.airmass
    difference = ours.aod[:, column] - aureole - expected["aod_510"].to_numpy()
    motion = ripple.ripple(*ripple.read_cruise(data), Mounting())
    rows = [
        ("sweeps found", len(ours), len(expected)),
        ("largest difference in a quiet sweep, 510 nm", f"{np.abs(difference[quiet]).max():.4f}", 0.015),
        ("cloudy sweeps called clear", f"{clear[cloudy].sum()} of {cloudy.sum()}", 0),
        ("other sweeps called clear", clear[~cloudy].sum(), "at least 4"),
        ("median aureole correction, 510 nm", f"{np.median(aureole[quiet]):.3f}", ""),
        ("median `aod_u95`, 510 nm", f"{np.median(ours.aod_u95[quiet, column]):.3f}", ""),
        ("875 nm ripple, raw and corrected", f"{motion.raw:.2%} and {motion.corrected:.2%}", "halved"),
    ]
    return section(
        "Shadowband on RV Polarstern",
        text("""Twenty minutes of a GUVis-3511 (TROPOS, 2018), against a plain implementation of
            Witthuhn's method that is good to about 0.01 and has no aureole correction. So AOD is compared
            before [ours](shadowband.md#the-aureole). This is a cross-check, not truth: **no sun photometer
            beside a shadowband has been compared yet.**"""),
        table(("figure", "measured", "target"), rows),
    )


def aeronet(data: Path) -> str:
    """The shared optical depth code against AERONET's components."""
    found = sao_paulo.agreement(data)
    components = [
        ("Rayleigh", f"{found.rayleigh:.5f}", 0.002),
        ("ozone, weighted by its air mass as in AERONET's sum", f"{found.ozone:.4f}", 0.003),
        ("ozone, vertical", f"{found.vertical_ozone:.4f}", ""),
        ("NO2", f"{found.no2:.4f}", 0.003),
        ("air mass", f"{max(found.rayleigh_airmass, found.aerosol_airmass):.2%}", "0.2%"),
    ]
    rebuilt = []
    for name, exact in ("exact wavelengths", True), ("no config", False):
        fits = sao_paulo.closure(data, exact=exact).values()
        rebuilt.append(
            (name, share(min(fit.within_u95 for fit in fits)), f"{max(f.largest for f in fits):.4f}")
        )
    return section(
        "AERONET at São Paulo",
        f"The largest differences from AERONET's components in {found.rows} rows of 2019:",
        table(("component", "difference", "target"), components),
        "Signals rebuilt from its total optical depths, in the worst of six channels:",
        table(("instrument", "inside WMO's U95 (target 95 %)", "largest error"), rebuilt),
    )


def pyrheliometer(data: Path) -> str:
    """Broadband AOD against AERONET."""
    minutes = palaiseau.read_minutes(data)
    found = {name: palaiseau.agreement(minutes, *case) for name, case in palaiseau.CASES.items()}
    rows = [
        (name, f"{a.bias:+.4f}", f"{a.rmse:.4f}", share(a.clear), share(a.covered))
        for name, a in found.items()
    ]
    return section(
        "Pyrheliometer at Palaiseau",
        text(f"""`aod_550` against AERONET in {next(iter(found.values())).minutes} clear minutes of 2024
            (BSRN), with nothing tuned. The target is an RMSE of 0.017, and the aim 0.012."""),
        table(("input", "bias", "RMSE", "called clear", "inside `aod_u95`"), rows),
    )


def photometers(data: Path) -> str:
    """The Microtops against itself, and LEDs against AERONET."""
    own = microtops.agreement(data / microtops.PATRAS)
    rows = []
    for unit in led_santiago.UNITS:
        scores = led_santiago.agreement(data, unit, led_santiago.observed(data, unit)[0])
        rmsd = ", ".join(f"{channel}: {score.rmsd:.3f}" for channel, score in scores.items())
        rows.append((unit, min(score.pairs for score in scores.values()), rmsd))
    return section(
        "Photometers",
        text(f"""{own.rows} Microtops II rows match the instrument's own AOT within
            {max(own.aot.values()):.4f} (target 0.003) once the gases that it ignores are added, and its
            water within {share(own.water)}."""),
        text("""Two LED photometers in Santiago (Garrido et al. 2021) against the AERONET instrument
            beside them. V0 and the rule for a missed sun come from these same data, so this shows
            scatter, not accuracy."""),
        table(("unit", "pairs", "RMSD by channel"), rows),
    )


def cloud_screen(data: Path) -> str:
    """The screen against AERONET's own."""
    rejected, kept = screening.lille_scores(data)
    return section(
        "Cloud screen on AERONET series",
        text(f"""It keeps {share(screening.santiago_kept(data))} of Santiago's Level 1.5 points (target
            95 %). On two sparse days at Lille it rejects {share(rejected)} of what AERONET rejects, and
            keeps {share(kept)} of what AERONET keeps. The screen's limits were chosen with these series
            in view."""),
    )


def calibration(data: Path) -> str:
    """Langley fits and transfer."""
    rows = [
        (
            f"Bozeman, total optical depth, {name[:7]}",
            f"{fits[0].tau:.4f}",
            f"{langley.BOZEMAN[name][1]} ± 0.008",
        )
        for name, fits in langley.bozeman(data).items()
    ]
    worst = max(abs(off) for both in langley.mfrsr(data).values() for off in both)
    held_out = [fit.median_error for first in (0, 1) for fit in langley.santiago(data, first).values()]
    rows += [
        ("MFRSR, both half days' V0 against a plain clipped fit", f"within {share(worst)}", "1.5 %"),
        (
            "Santiago 009, median error on days that did not calibrate it",
            f"up to {max(held_out):.3f}",
            "0.02",
        ),
    ]
    for site, pattern in ("Santiago", "santiago/*"), ("São Paulo", "2019*.lev20"):
        found = langley.under_real_aerosol(sorted((data / "aeronet").glob(pattern)))
        rows.append(
            (f"an ideal photometer under {site}'s aerosol: V0 inside `v0_u95`", share(found.covered), "95 %")
        )
    return section(
        "Calibration",
        table(("figure", "measured", "target"), rows),
        "A city's daily cycle of aerosol biases Langley fits by more than they can know.",
    )


def drift_monitor(data: Path) -> str:
    """What the monitor says of real instruments."""
    return section(
        "Drift monitor on real instruments",
        text("""These data informed the monitor's noise model. Santiago's unit 010 really changed gain
            in its red channels on 31 August and 14 September; for about two days after that, the other
            channels are wrongly blamed too."""),
        "\n".join(f"- {line}" for line in drift.real(data)),
    )


def drift_under_real_aerosol(data: Path) -> str:
    """Faults put into signals made from AERONET's rows, and a photometer that really degrades."""
    lines = list(drift_real_aerosol.study(data))
    _, covered = drift_real_aerosol.degrading_led(data)
    led = (
        f"- LED of 2018 under one undated V0, {when}: {share:.0%} of {n} within u95."
        for when, (n, share) in covered.items()
    )
    order = f"- Lists are in this order: {'; '.join(SITES)}."
    return section(
        "Drift under real aerosol",
        text("""Signals are made from AERONET's rows, and a loss begins after 35 % or 60 % of them. The shares
            are of the later `clear` values; the target is 90 %, and 80 % for the LED photometer. A loss too
            unsure for an alert widens u95 but gets no proposal, and so misses the target of 0.015 after
            `accept`. São Paulo's 2019 record and Costa Rica's January informed the test of the floor."""),
        "\n".join([*(f"- {line}" for line in lines if line[0] != "|"), *led, order]),
        "\n".join(line for line in lines if line[0] == "|"),
    )


SECTIONS = (
    coverage,
    polarstern,
    aeronet,
    fine_and_coarse,
    pyrheliometer,
    photometers,
    cloud_screen,
    calibration,
    diffuse_ratio.real,
    drift_monitor,
    drift_under_real_aerosol,
)
