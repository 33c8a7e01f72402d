"""The uncertainty budget as a DataFrame. Import `uncertainty` from `tauwatch`."""

from collections.abc import Mapping
from datetime import datetime

import pandas as pd

from tauwatch.api import arguments
from tauwatch.api.arguments import DateOrder, File, Files, Site, in_python_words, warn
from tauwatch.api.frames import utc_times
from tauwatch.batch.budget import budgets
from tauwatch.publish.budget import described

_COLUMNS = (
    *("instrument", "quality", "channel", "aod", "aod_u95"),
    *("part", "u95", "share", "u95_without", "advice"),
)


def uncertainty(
    files: Files | None = None,
    *,
    at: datetime | str | None = None,
    channel: int | None = None,
    config: File | None = None,
    site: Site | None = None,
    calibration: File | None = None,
    cosine_response: File | None = None,
    instrument: str | None = None,
    pressure_hpa: float | None = None,
    ozone_du: float | None = None,
    no2_du: float | None = None,
    timezone: str | None = None,
    date_order: DateOrder | None = None,
    time_format: str | None = None,
    unit: str | None = None,
    units: Mapping[str, str] | None = None,
    reference: Files | None = None,
) -> pd.DataFrame:
    """What one AOD's uncertainty comes from: a row per instrument and part, the one that helps most first.

    It is the observation nearest `at`, or else the newest clear one, in `channel` or nearest 500 nm.
    Without `files`, the store of `config` is read. The other arguments are those of `process`.
    """
    with in_python_words():
        overrides = arguments.overrides(locals())
        paths = [] if files is None else arguments.paths(files, "files")
        at_ns = None if at is None else arguments.moment(at, "at", 0)
        found, warnings = budgets(paths, overrides, at_ns, channel)
    warn(warnings)
    rows = [whole | part for whole in map(described, found) for part in whole["parts"]]
    frame = pd.DataFrame(rows, columns=list(_COLUMNS))
    frame.insert(0, "time", utc_times([each.time_ns for each in found for _ in each.contributions]))
    return frame
