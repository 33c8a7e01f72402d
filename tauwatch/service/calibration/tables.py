"""Calibrations from and to files."""

import math
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

from ingest import lamp
from ingest.decoders.base import Options
from ingest.instrument_tables import read_calibration
from ingest.problems import InputError
from processing.arrays import DAY, iso_time
from processing.instrument import Instrument
from processing.v0 import ALWAYS, Calibration, Constant
from tauwatch.config.station import naming
from tauwatch.results import replacing
from tauwatch.store.entry import Entry
from tauwatch.store.ledger import last_dated_ns

STEP = 0.001  # a table holds no slope, so a V0 that changes is written in steps of this share


def imported(path: Path, instrument: Instrument, options: Options, unit: str | None, now_ns: int) -> Entry:
    """A calibration CSV or dated lamp calibrations as an entry, which still lacks who and why."""
    entry = Entry(kind="import", made_ns=now_ns, who="", source=str(path.absolute()))
    if lamp.is_lamp_file(path):
        lamps, unit = lamp.read_lamps(path), unit or lamp.LAMP_UNIT
        with naming(str(path)):
            calibration = lamp.lamp_calibration(lamps, instrument, unit)
        entry = replace(entry, kind="lamp", source=f"{entry.source}, for files in {unit}")
    elif unit is not None:
        raise InputError(f"{path} gives V0 in the unit of the instrument's files already; leave out --unit")
    else:
        calibration = read_calibration(path, options)
    return replace(entry, constants=calibration.constants, at_ns=last_dated_ns(calibration.constants, now_ns))


def on_date(calibration: Calibration, time_ns: int) -> Calibration:
    """The V0 of one moment, for all time."""
    if (period := calibration.period_at(time_ns)) is None:
        first = iso_time(calibration.periods[0].start_ns)
        raise InputError(f"no V0 holds at {iso_time(time_ns)}; the calibration begins at {first}")
    return Calibration(
        tuple(
            replace(c, v0=float(c.v0_at(time_ns)), valid_from_ns=ALWAYS, per_day=0.0)
            for c in period.constants
        )
    )


def write_calibration(path: Path, calibration: Calibration) -> None:
    """Write a calibration CSV. Read again it has the same versions, unless a V0 changes with time."""
    ordered = sorted(calibration.constants, key=lambda constant: (constant.channel, constant.valid_from_ns))
    lines = ["channel,v0,valid_from,u95"]
    for constant, following in zip(ordered, [*ordered[1:], None], strict=True):
        for step in (
            _steps(constant, following.valid_from_ns) if following and constant.per_day else [constant]
        ):
            start = "" if step.valid_from_ns == ALWAYS else iso_time(step.valid_from_ns)
            u95 = "" if step.u95_assumed else f"{100 * step.relative_u95:.6g}%"
            lines.append(f"{step.channel},{step.v0:.9g},{start},{u95}")
    with replacing(path) as scratch:
        scratch.write_text("\n".join(lines) + "\n", encoding="utf-8")


def _steps(constant: Constant, end_ns: int) -> Iterator[Constant]:
    step_ns = DAY * max(1, math.floor(STEP * constant.v0 / abs(constant.per_day)))
    for start_ns in range(constant.valid_from_ns, end_ns, step_ns):
        v0 = float(constant.v0_at((start_ns + min(start_ns + step_ns, end_ns)) // 2))
        yield Constant(constant.channel, v0, constant.relative_u95, start_ns)
