"""One observation's uncertainty budget, worked out anew from its beam: no result carries it."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from ingest.problems import InputError
from processing.arrays import MINUTE, iso_time
from processing.flags import REJECTED, flag_names
from processing.records import Observations
from processing.retrieval.uncertainty import Budget, Part
from processing.spans import Span
from tauwatch.config.station import Station
from tauwatch.pipeline.beam_builder import BeamBuilder
from tauwatch.pipeline.core import Pipeline
from tauwatch.results import HEADLINE_NM
from tauwatch.store import diagnoses, observations
from tauwatch.store.database import Database
from tauwatch.store.ledger_file import LedgerFile

REACH_NS = 15 * MINUTE
_STORED_TO = 1e-5


@dataclass(frozen=True)
class Contribution:
    """What one part adds to an AOD's uncertainty."""

    part: Part
    u95: float  # by itself
    share: float  # of the whole, from 0 to 1
    u95_without: float  # the whole, if this part were known perfectly


@dataclass(frozen=True)
class RowBudget:
    """One channel of one observation."""

    instrument: str
    time_ns: int
    flags: int
    channel: int
    aod: float
    aod_u95: float
    aureole_left_in: bool  # of a pyrheliometer whose field of view is not given
    contributions: tuple[Contribution, ...]  # the largest first, without those that are nil


Budgets = tuple[list[RowBudget], list[str]]  # with warnings


def stored_budgets(
    db: Database,
    station: Station,
    folder: Path,
    names: Iterable[str],
    at_ns: int | None = None,
    channel: int | None = None,
) -> Budgets:
    """With the calibration and findings in force. A stored result that has other ones brings a warning."""
    pipeline, ledgers = Pipeline(db, station), LedgerFile(folder)
    for setup in station.setups:
        pipeline.builder(replace(ledgers.in_force(setup), diagnosis=diagnoses.load(db, setup.name)))
    rows = {name: observations.latest(db, name, clear=True) for name in names}
    newest = {name: row.result.time_ns if row else None for name, row in rows.items()}
    found, warnings = budgets_of_each(pipeline, newest, at_ns, channel)
    for each in found:
        stored = next(observations.stored(db, each.instrument, each.time_ns, each.time_ns), None)
        u95 = stored.result.values.get(f"aod_u95_{each.channel}") if stored else None
        if u95 is not None and abs(u95 - each.aod_u95) > _STORED_TO:
            warnings.append(
                f"{each.instrument}: the stored result has ±{u95:.4f}, from other settings or another"
                " release than this budget; `tauwatch reprocess --store` renews it"
            )
    return found, warnings


def budgets_of_each(
    pipeline: Pipeline, newest: dict[str, int | None], at_ns: int | None, channel: int | None
) -> Budgets:
    """An instrument that has none is a warning, unless none has any."""
    found, warnings = [], []
    for name, newest_ns in newest.items():
        if (time_ns := newest_ns if at_ns is None else at_ns) is None:
            warnings.append(f"{name} has no clear observation; give the time of another one")
            continue
        try:
            found.append(budget_at(pipeline, pipeline.builders[name], time_ns, channel))
        except InputError as error:
            warnings.append(str(error))
    if not found:
        raise InputError("\n".join(warnings))
    return found, warnings


def budget_at(
    pipeline: Pipeline, builder: BeamBuilder, time_ns: int, channel: int | None = None
) -> RowBudget:
    """Of the observation with an AOD that is nearest a time; by default in the channel nearest 500 nm."""
    name = builder.setup.name
    near = f"within {REACH_NS // MINUTE} min of {iso_time(time_ns)}"
    seen = pipeline.observe(builder, Span(time_ns, time_ns).widened(REACH_NS), with_budget=True)
    if seen is None:
        raise InputError(f"{name} has no observation {near}; give another time, in UTC")
    seen = seen.take(np.argsort(np.abs(seen.time - time_ns), kind="stable"))
    if not len(rows := np.flatnonzero(np.isfinite(seen.aod).any(axis=1))):
        why = flag_names(int(seen.flags[0]) & REJECTED)
        raise InputError(f"{name} has no AOD {near} ({why}); give another time, in UTC")
    row = seen.take(rows[:1])
    channels = [nm for nm, aod in zip(row.channels, row.aod[0], strict=True) if np.isfinite(aod)]
    if channel is not None and channel not in channels:
        known = ", ".join(map(str, channels))
        raise InputError(f"{name} has no AOD at {channel} nm at {iso_time(row.time[0])}; give one of {known}")
    return _of_row(name, row, channel or min(channels, key=lambda nm: abs(nm - HEADLINE_NM)))


def _of_row(instrument: str, row: Observations, channel: int) -> RowBudget:
    budget, cell = Budget.of(row), (0, row.channels.index(channel))
    with np.errstate(invalid="ignore", divide="ignore"):  # in the channels that have no AOD
        shares = budget.shares()
    contributions = [
        Contribution(part, *(float(each[cell]) for each in (u95, shares[part], budget.without(part).total())))
        for part, u95 in budget.parts.items()
        if u95[cell] > 0
    ]
    return RowBudget(
        instrument=instrument,
        time_ns=int(row.time[0]),
        flags=int(row.flags[0]),
        channel=channel,
        aod=float(row.aod[cell]),
        aod_u95=float(row.aod_u95[cell]),
        aureole_left_in="circumsolar_ratio" not in row.extra,
        contributions=tuple(sorted(contributions, key=lambda each: each.u95_without)),
    )
