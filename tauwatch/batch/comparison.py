"""A comparison of AOD files, and how it is told."""

from collections.abc import Iterator, Sequence
from dataclasses import asdict, dataclass, replace
from typing import Any

import numpy as np

from ingest.problems import InputError
from ingest.series import AodFile
from processing.arrays import DAY, MINUTE, date_and_minute
from processing.aureole.collimator import SOLAR_DISC_LIMITS, solar_disc_aod
from processing.calibration.comparison import (
    Matches,
    by_channel,
    by_product,
    clear_rows,
    daily_means,
    match,
    one_row_per_time,
)
from processing.records import Observations

FAR_KM = 25.0
LONGEST_WINDOW_MIN = 1440
_FIGURES = {
    "n": "d",
    "bias": "+.4f",
    "rmsd": ".4f",
    "slope": ".3f",
    "intercept": "+.4f",
    "r": ".4f",
    "within_u95": ".1%",
}
_TITLES = ("n", "bias", "RMSD", "slope", "intercept", "r", "in U95")


@dataclass(frozen=True)
class Side:
    """One of the two series."""

    name: str
    observations: Observations
    daily: bool

    def period(self) -> str:
        """What it has to offer, for a message."""
        time = clear_rows(self.observations).time
        start, end = map(date_and_minute, self.observations.time[[0, -1]])
        return f"{self.name} runs from {start} to {end} UTC ({len(time)} clear rows)"


def are_daily(files: Sequence[AodFile]) -> bool:
    """Whether the files hold daily averages. A mixture is refused."""
    if len({file.daily for file in files}) > 1:
        path = next(file.path for file in files if file.daily)
        raise InputError(f"{path} holds daily averages and other files do not; give one kind only")
    return files[0].daily


def compared(ours: Side, reference: Side, window_ns: int, *, solar_disc: bool = False) -> Matches:
    """The pairs. If either side has daily averages, they are pairs of days. None is an `InputError`."""
    theirs = one_row_per_time(reference.observations)
    if ours.daily or reference.daily:
        matches = match(daily_means(ours.observations), daily_means(theirs), DAY // 2)
        within = "on the same day"
    else:
        matches = match(ours.observations, theirs, window_ns)
        within = f"within {window_ns / MINUTE:g} min of each other"
    if not len(matches.ours):
        remedy = "give a reference for the same period, check the time zone, or widen --window"
        raise InputError(
            f"no clear rows overlap {within}: {ours.period()}, and {reference.period()}; {remedy}"
        )
    if not np.isfinite(matches.ours.aod + matches.reference_aod).any():
        has = (
            f"{side.name} has {', '.join(map(str, side.observations.channels))} nm"
            for side in (ours, reference)
        )
        raise InputError(f"no wavelengths overlap: {', and '.join(has)}; the reference must span one of ours")
    return replace(matches, reference_aod=solar_disc_aod(matches.reference_aod)) if solar_disc else matches


def warnings(matches: Matches, *, daily: bool, solar_disc: bool) -> Iterator[str]:
    """What to keep in mind about the figures."""
    distance_km = matches.distance_km()
    if (far := distance_km > FAR_KM).any():
        share = f"{far.sum()} of {len(far)} pairs are over {FAR_KM:g} km apart"
        yield f"{share}, the farthest {distance_km[far].max():.0f} km, so they may not see the same air"
    if missed := [str(nm) for nm, each in by_channel(matches).items() if not each.n]:
        yield f"the reference does not reach {', '.join(missed)} nm"
    if unknown := np.isnan(matches.airmass()).sum():
        yield f"{unknown} pairs have no air mass; their U95 limit is that of air mass 1, the widest"
    if daily:
        yield "the pairs are means of UTC days, which the two instruments may have sampled differently"
    if solar_disc:
        yield f"the reference's AOD is converted to the solar disc. {SOLAR_DISC_LIMITS}"


def as_json(matches: Matches, *, products: bool = False) -> list[dict[str, Any]]:
    """An object for each of our channels that the reference reaches, or for each product that both have."""
    if products:
        if not (found := by_product(matches)):
            wanted = "an Ångström exponent, water vapour, or fine and coarse AOD"
            raise InputError(f"the two series share no product; give a reference with {wanted}")
        return [{"product": name, **asdict(each)} for name, each in found.items()]
    return [{"channel": nm, **asdict(each)} for nm, each in by_channel(matches).items() if each.n]


def as_table(matches: Matches) -> Iterator[str]:
    """A line for each channel and product."""
    yield " " * 18 + "".join(f"{title:>10}" for title in _TITLES)
    rows = {f"aod_{nm}": each for nm, each in by_channel(matches).items()} | by_product(matches)
    for name, each in rows.items():
        cells = (
            "-" if (value := getattr(each, key)) is None else format(value, how)
            for key, how in _FIGURES.items()
        )
        yield f"{name:18}" + "".join(f"{cell:>10}" for cell in cells)
