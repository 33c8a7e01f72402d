"""The mounting that the data give, and why they leave a part of it open.

The uncertainty lets AOD wander by at least 0.015 in an hour. It includes 0.15° for the diffuser, 1° if the
ship never turned, and 0.03 s for time stamps.
"""

from dataclasses import dataclass, replace

import numpy as np

from processing.arrays import SECOND
from processing.instrument import Band, Mounting
from processing.shadowband.alignment.angles import AngleFit, Sight, fit_angles, has_turned, scatter, sight
from processing.shadowband.alignment.lag import LagSearch, search_lag
from processing.shadowband.alignment.passes import MAX_ALIGNMENT_ZENITH_DEG, REACH, STEP_NS, Collection, Pass

# A value is determined if its uncertainty is within these.
WIDEST_U95 = {"mount_roll_deg": 0.5, "mount_pitch_deg": 0.5, "band_axis_deg": 2.0, "clock_lag_s": 0.15}
FEWEST_SIGHTS = 4
MOST_PLACE_SCATTER_DEG = 0.6
CALM_DEG = 0.15  # standard deviation of the tilt
HIGH_SUN_DEG = 25.0
ROUNDS = 2
_HIGH_SUN = "under a high sun a tilt hardly changes the signal; give a period with a lower sun"
_TURNS = "record a clear hour with the sun 20 to 50 degrees high, turning by 90 degrees every five minutes"


@dataclass(frozen=True)
class Estimate:
    """A value for a config key. It is not to be used if there is a `why_undetermined`."""

    value: float | None = None
    u95: float | None = None
    why_undetermined: str | None = None  # the cause, and what data would determine it


@dataclass(frozen=True)
class Alignment:
    """All that was found."""

    estimates: dict[str, Estimate]  # by config key
    wrong_sign: tuple[bool | None, bool | None] = (None, None)  # of roll and pitch; None: cannot be told
    search: LagSearch | None = None
    sights: tuple[Sight, ...] = ()
    fit: AngleFit | None = None


def align(collection: Collection, band: Band, configured: Mounting) -> Alignment:
    """The lag from the ripple, then the angles with that lag, and both again: each bears on the other."""
    passes = collection.passes
    if len(passes) < FEWEST_SIGHTS:
        return Alignment(dict.fromkeys(WIDEST_U95, Estimate(why_undetermined=_nothing_to_go_on(collection))))
    search, mounting = search_lag(passes, configured), configured
    for _ in range(ROUNDS):
        lag_s = configured.clock_lag_s if _why_lag_undetermined(search, passes) else search.lag_s
        mounting = replace(mounting, clock_lag_s=lag_s)
        sights = tuple(filter(None, (sight(one, band, mounting, search.signs) for one in passes)))
        fit = fit_angles(sights, configured) if len(sights) >= FEWEST_SIGHTS else None
        if fit is None:
            break
        mounting = Mounting(float(fit.angles_deg[0]), float(fit.angles_deg[1]), lag_s)
        search = search_lag(passes, mounting)
    misfit = _misfit(fit, passes)
    why = _why_lag_undetermined(search, passes) or misfit
    lag = (
        Estimate(search.lag_s, search.u95_s, why)
        if np.isfinite(search.u95_s)
        else Estimate(why_undetermined=why)
    )
    roll, pitch = (
        sign < 0 if known and not why else None
        for sign, known in zip(search.signs, search.signs_known, strict=True)
    )
    return Alignment(_angles(fit, sights, misfit) | {"clock_lag_s": lag}, (roll, pitch), search, sights, fit)


def _nothing_to_go_on(collection: Collection) -> str:
    if collection.sunny >= FEWEST_SIGHTS:
        return "the sunny sweeps lack a position, heading, roll or pitch; add the navigation of their period"
    return (
        f"only {collection.sunny} of {collection.sweeps} sweeps show a shadow (overcast, or the sun under "
        f"{90 - MAX_ALIGNMENT_ZENITH_DEG:.0f} degrees); give ten minutes of sunshine or more"
    )


def _why_lag_undetermined(search: LagSearch, passes: list[Pass]) -> str | None:
    if search.alias_s is not None:
        return (
            f"a lag of {search.alias_s:.1f} s fits as well, since the swell repeats itself;"
            " give a longer sunny period, or one on another heading"
        )
    if search.u95_s <= WIDEST_U95["clock_lag_s"]:
        return None
    if np.median([np.hypot(*np.nanstd(one.attitude_deg[1:], axis=1)) for one in passes]) < CALM_DEG:
        return "the platform hardly moves (calm sea, or land); give ten sunny minutes with a degree of roll"
    if _high_sun(passes):
        return _HIGH_SUN
    return (
        f"the signal follows the motion in only {search.passes} sweeps; give more clear sky with the sun"
        f" abeam, and check that the clocks agree within {REACH * STEP_NS // SECOND} s"
    )


def _high_sun(passes: list[Pass]) -> bool:
    return bool(np.median([one.zenith_deg for one in passes]) < HIGH_SUN_DEG)


def _misfit(fit: AngleFit | None, passes: list[Pass]) -> str | None:
    if fit is None and _high_sun(passes):
        return _HIGH_SUN
    if fit is None:
        return (
            f"fewer than {FEWEST_SIGHTS} sweeps are clear and fit the ship's attitude;"
            " give a period without cloud, and check the clocks and the navigation"
        )
    if (spread := scatter(fit.place_deg)) > MOST_PLACE_SCATTER_DEG:
        return (
            f"the shadows lie {spread:.1f} degrees from where any one mounting puts them;"
            " check the clocks and the heading, and give only files from after the mount was last touched"
        )
    return None


def _angles(fit: AngleFit | None, sights: tuple[Sight, ...], misfit: str | None) -> dict[str, Estimate]:
    keys = list(WIDEST_U95)[:3]
    if fit is None:
        return dict.fromkeys(keys, Estimate(why_undetermined=misfit))
    if _high_sun([one.pass_ for one in sights]):
        cause = "under a high sun a tilt hardly changes the beam"
    elif not has_turned(sights):
        cause = "on one heading a tilt looks like changing aerosol, or an error of the band angle"
    else:
        cause = "too few turns were made under a steady sky"
    return {
        key: Estimate(value, u95, misfit or (f"{cause}; {_TURNS}" if u95 > WIDEST_U95[key] else None))
        for key, value, u95 in zip(keys, fit.angles_deg.tolist(), fit.u95_deg.tolist(), strict=False)
    }
