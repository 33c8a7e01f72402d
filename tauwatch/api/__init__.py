"""The commands as Python functions: files or DataFrames in, DataFrames out. Import them from `tauwatch`."""

import json
from collections.abc import Mapping
from datetime import datetime
from typing import TYPE_CHECKING, Literal

import pandas as pd

from ingest.problems import InputError
from processing.arrays import MINUTE
from processing.calibration.langley.estimate import robust_v0
from processing.calibration.langley.fit import HORIZON_AIRMASS, Method
from processing.retrieval.aerosol_class import Thresholds
from processing.spans import EARLIEST, LATEST
from tauwatch.api import arguments
from tauwatch.api.arguments import Aod, DateOrder, File, Files, Site, in_python_words, warn
from tauwatch.api.frames import DAILY, frame_results, result_frame
from tauwatch.batch import comparison
from tauwatch.batch.calibration import langley_fits
from tauwatch.batch.plan import plan
from tauwatch.batch.process import process as process_inputs
from tauwatch.batch.series import LARGEST_NOISE, by_instrument, one_instrument, result_table, screen_series
from tauwatch.config.load import load_config
from tauwatch.config.station import build_station, resolved
from tauwatch.publish import langley_tables
from tauwatch.publish.export.stored import stored_table
from tauwatch.publish.export.table import Selection
from tauwatch.publish.summary import REMEDIES, finding_lines
from tauwatch.store.database import read_snapshot

if TYPE_CHECKING:
    import xarray


def process(
    files: Files,
    *,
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
    """Screened AOD from instrument, navigation and weather files: the rows that `tauwatch process` writes.

    `files` are paths or glob patterns. `site` is (latitude, longitude) or (latitude, longitude, altitude_m).
    `reference` names a reference photometer's files, against which the calibration is checked.
    The other arguments override the keys of those names in `config`.
    """
    with in_python_words():
        station, inputs = plan(arguments.paths(files, "files"), arguments.overrides(locals()))
        outcome = process_inputs(inputs, station)
    warn(outcome.problems)
    for setup, observations in outcome.observed:
        notes = [remedy for flag, remedy in REMEDIES.items() if (observations.flags & flag).any()]
        warn(f"{setup.name}: {note.strip()}" for note in (*notes, *finding_lines(setup)))
    return result_frame(*outcome.table())


def langley(
    files: Files,
    *,
    combine: bool = False,
    method: Literal["classic", "intervals"] = "classic",
    airmass: tuple[float, float] | None = None,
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
) -> pd.DataFrame:
    """A Langley fit for each channel and half day, accepted or not. The arguments are those of `process`.

    With `combine`, one V0 for each channel from the accepted fits; saved as CSV, that is a calibration.
    """
    if method not in list(Method):
        raise InputError(f'method is {method!r}; give "classic" or "intervals"')
    limits = None if airmass is None else arguments.numbers(airmass)
    if limits is not None and not (len(limits) == 2 and 1 <= limits[0] < limits[1] <= HORIZON_AIRMASS):
        raise InputError(
            f"airmass is {airmass!r}; give a rising pair from 1 to {HORIZON_AIRMASS}, like (2, 6)"
        )
    with in_python_words():
        station, inputs = plan(arguments.paths(files, "files"), arguments.overrides(locals()))
        span = (limits[0], limits[1]) if limits else None
        fits, problems = langley_fits(inputs, station, Method(method), span)
    langleys = [fit.langley for fit in fits]
    estimates = robust_v0(langleys)
    warn([*problems, *langley_tables.langley_strays(langleys, estimates)])
    if combine:
        if lacking := sorted({each.channel for each in langleys} - {each.channel for each in estimates}):
            warn([f"no fit is accepted at {', '.join(map(str, lacking))} nm; without combine you see why"])
        rows = [(each.channel, each.v0, each.v0 * each.relative_u95, each.n) for each in estimates]
        return pd.DataFrame(rows, columns=["channel", "v0", "v0_u95", "fits"])
    frame = pd.DataFrame(json.loads(langley_tables.langley_json(langleys)))
    numbers = dict.fromkeys(("v0", "v0_u95", "tau", "residual_sd"), "float64")
    return frame.astype(numbers | dict.fromkeys(("start", "end"), "datetime64[ns, UTC]"))


def read_aod(aod: Aod, *, timezone: str | None = None, date_order: DateOrder | None = None) -> pd.DataFrame:
    """Results, tables of AOD, and files of AERONET or MAN under the result's column names, as they stand."""
    with in_python_words():
        files = arguments.aod_files(aod, "aod", timezone, date_order)
        frame = result_frame(*result_table(by_instrument(files)))
        frame.attrs[DAILY] = comparison.are_daily(files)
    return frame


def screen(
    aod: Aod,
    *,
    noise: float | None = None,
    config: File | None = None,
    timezone: str | None = None,
    date_order: DateOrder | None = None,
) -> pd.DataFrame:
    """Any series of AOD, screened for cloud: the rows that `tauwatch screen` writes.

    `noise` is the AOD's standard deviation, which is otherwise estimated. `config` gives the class limits.
    """
    if noise is not None:
        arguments.check_range("noise", noise, LARGEST_NOISE, "a standard deviation of AOD")
    with in_python_words():
        section = None if config is None else load_config(arguments.path(config, "config")).aerosol_class
        limits = section.thresholds() if section else Thresholds()
        files = arguments.aod_files(aod, "aod", timezone, date_order)
        screened = {
            name: screen_series(rows, limits, noise)[0] for name, rows in by_instrument(files).items()
        }
    frame = result_frame(*result_table(screened))
    frame.attrs[DAILY] = all(file.daily for file in files)
    return frame


def compare(
    aod: Aod,
    reference: Aod,
    *,
    window_minutes: float = 5.0,
    instrument: str | None = None,
    reference_instrument: str | None = None,
    solar_disc: bool = False,
    products: bool = False,
    timezone: str | None = None,
    date_order: DateOrder | None = None,
) -> pd.DataFrame:
    """How well the clear rows of `aod` agree with `reference`: a row per channel, as `tauwatch compare`.

    With `products`, a row per product instead: Ångström exponent, water vapour, fine and coarse AOD.
    """
    arguments.check_range("window_minutes", window_minutes, comparison.LONGEST_WINDOW_MIN, "minutes")

    def side(series: Aod, argument: str, name: str | None, chooser: str) -> comparison.Side:
        files = arguments.aod_files(series, argument, timezone, date_order)
        return comparison.Side(*one_instrument(files, name, chooser), comparison.are_daily(files))

    with in_python_words():
        own = side(aod, "aod", instrument, "instrument=")
        other = side(reference, "reference", reference_instrument, "reference_instrument=")
        matches = comparison.compared(own, other, round(window_minutes * MINUTE), solar_disc=solar_disc)
    warn(comparison.warnings(matches, daily=own.daily or other.daily, solar_disc=solar_disc))
    frame = pd.DataFrame(comparison.as_json(matches, products=products))
    return frame.astype(dict.fromkeys(frame.columns.drop(["product" if products else "channel", "n"]), float))


def stored_results(
    config: File,
    *,
    instrument: str | None = None,
    start: datetime | str | None = None,
    end: datetime | str | None = None,
) -> pd.DataFrame:
    """What a station's service has stored, from `start` up to but not including `end`. It may be running.

    Times that name no zone are UTC. Rows that the screen may yet revise have the flag `provisional`.
    """
    path = arguments.path(config, "config")
    first, last = arguments.moment(start, "start", EARLIEST), arguments.moment(end, "end", LATEST) - 1
    if last < first:
        raise InputError(f"end is {end!r}, which is not after start; it is itself left out")
    settings = load_config(path).model_copy(update={"instrument": ()})  # stored results need no tables
    selection = Selection(start_ns=first, end_ns=last, instruments=(instrument,) if instrument else ())
    with in_python_words(), read_snapshot(resolved(path.parent, settings.station.data_dir)) as db:
        table = stored_table(db, build_station(settings, path.parent), selection)
        return result_frame(table.contents.names, table.rows())


def to_dataset(results: pd.DataFrame) -> "xarray.Dataset":
    """Results from any function here as a CF trajectory, with AOD along `obs` and `wavelength`."""
    from tauwatch.publish.export import dataset

    if not isinstance(results, pd.DataFrame):
        raise InputError(f"results is a {type(results).__name__}; give the DataFrame of process or read_aod")
    names, rows = frame_results(results)
    return dataset.to_dataset(rows, names)
