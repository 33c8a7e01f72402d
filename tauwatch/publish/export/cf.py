"""Results as a CF trajectory for each instrument, in an indexed ragged array (CF 1.8, appendix H.4.4).

CF 1.8 has no 64-bit integers, and many readers turn them into doubles and lose bits. So the flags are
three 32-bit variables, and time is whole milliseconds in a double.
"""

import time
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from processing.arrays import DAY, MILLISECOND, FloatArray, iso_date, iso_time
from processing.flags import CLOUD, INVALID, Flag, flag_names
from processing.retrieval import aerosol_class, fine_and_coarse
from processing.spans import Span
from processing.v0 import ALWAYS, VERSION_COLUMN, version_name
from tauwatch.publish import findings
from tauwatch.publish.export.provenance import Provenance, software
from tauwatch.publish.export.settings import used_settings
from tauwatch.publish.export.table import Block, Contents, channels_of
from tauwatch.publish.export.vocabulary import BROADBAND_CIRCUMSOLAR, BY_CHANNEL, COLUMNS, RENAMED, Term
from tauwatch.publish.logbook import sentence
from tauwatch.results import CHANNEL_FIELDS, PLACE_COLUMNS, TEXT_COLUMNS, channel_column
from tauwatch.settings_version import SETTINGS_COLUMN

FORMAT_VERSION = 1
OBS, TRAJECTORY, WAVELENGTH, CONSTANT = "obs", "trajectory", "wavelength", "constant"
COORDINATES = ("time", "latitude", "longitude", "instrument")
QUALITIES = ("clear", "cloud", "invalid")
_FLAG_GROUPS = {
    "flags_invalid": ("why the observation is invalid", INVALID),
    "flags_cloud": ("why the observation is taken for cloud", CLOUD),
    "flags_note": ("notes that leave the quality as it is", (1 << 63) - 1 - CLOUD - INVALID),
}
_NONE = -1  # the code of a missing class or version


class Variable(NamedTuple):
    """As the file holds it."""

    dimensions: tuple[str, ...]
    values: NDArray[Any]
    attributes: dict[str, Any]


def all_columns(contents: Contents) -> list[str]:
    """What the blocks for `observed` must hold."""
    return [*PLACE_COLUMNS, *contents.names]


def global_attributes(contents: Contents, provenance: Provenance) -> dict[str, Any]:
    """The user's attributes, and those that describe the file."""
    now = f"{iso_time(time.time_ns())[:19]}Z"
    models = (f"{name} ({provenance.model(name)})".removesuffix(" ()") for name in contents.instruments)
    found = "\n".join(
        f"{name}: {findings.title(each)}, {findings.period(each)}: {each.summary} {each.explanation}"
        for name in contents.instruments
        for each in findings.shown(provenance.findings(name), Span(contents.start_ns, contents.end_ns))
    )
    entries = "\n".join(
        f"{name} {entry.number}: {sentence(entry, provenance.logbooks[name])}"
        for name in contents.instruments
        for entry in provenance.entries(name, contents)
    )
    level, meaning = provenance.level(contents)
    return {
        "Conventions": "CF-1.8",
        "featureType": "trajectory",
        "title": provenance.title(),
        "source": f"sun radiometry by {', '.join(models)}, processed with {software()}",
        **({"platform": provenance.station} if provenance.station else {}),
        **provenance.attributes,
        "history": f"{now} {software()}: {provenance.command}",
        "date_created": now,
        "software_version": software(),
        "tauwatch_format_version": np.int32(FORMAT_VERSION),
        "time_coverage_start": iso_time(contents.start_ns),
        "time_coverage_end": iso_time(contents.end_ns),
        "provisional_observations": np.int32(contents.provisional),
        "processing_level": level,
        "processing_level_comment": meaning,
        **({"logbook": entries} if entries else {}),
        **({"findings": found} if found else {}),
    }


def fixed(contents: Contents, provenance: Provenance) -> dict[str, Variable]:
    """The variables that do not run along the observations."""
    names, channels = contents.instruments, channels_of(contents.columns, *CHANNEL_FIELDS)
    variables = {
        "instrument": _texts(TRAJECTORY, names, "name of the instrument", cf_role="trajectory_id"),
        "instrument_model": _texts(TRAJECTORY, list(map(provenance.model, names)), "model of the instrument"),
    }
    if channels:
        term = Term("nominal wavelength of the channel", "nm", "radiation_wavelength")
        variables[WAVELENGTH] = Variable((WAVELENGTH,), np.array(channels, float), term.attributes())
        centres = np.array([_centres_nm(provenance, name, channels) for name in names])
        if np.isfinite(centres).any():
            term = Term(
                "centre of the passband, where known", "nm", "sensor_band_central_radiation_wavelength"
            )
            variables["centre_wavelength"] = _numbers((TRAJECTORY, WAVELENGTH), centres, term)
    return variables | _settings(contents, provenance) | _calibrations(contents, provenance)


def observed(block: Block, contents: Contents) -> dict[str, Variable]:
    """The variables along the observations, for some of them."""
    epoch_ns = contents.start_ns // DAY * DAY  # a nearby one, so that readers get the nanoseconds right
    units = f"milliseconds since {iso_date(epoch_ns)} 00:00:00"
    clock = Term("time of the observation", units, "time").attributes() | {"calendar": "standard"}
    index = {"long_name": "which instrument made the observation", "instance_dimension": TRAJECTORY}
    variables = {
        "time": Variable((OBS,), ((block.time - epoch_ns) // MILLISECOND).astype(float), clock),
        "instrument_index": Variable((OBS,), block.instrument.astype(np.int32), index),
        **dict(_measured(block, contents)),
        **dict(_verdicts(block, contents)),
    }
    for name, variable in variables.items():
        if name not in (*COORDINATES, "instrument_index"):
            variable.attributes["coordinates"] = " ".join(COORDINATES)
        if name in ("aod", "baod", *fine_and_coarse.QUANTITIES) or name.startswith(("angstrom", "pwv")):
            helpers = (f"{name}_u95", "quality", *_FLAG_GROUPS, VERSION_COLUMN, SETTINGS_COLUMN)
            variable.attributes["ancillary_variables"] = " ".join(filter(variables.__contains__, helpers))
    return variables


def _measured(block: Block, contents: Contents) -> Iterator[tuple[str, Variable]]:
    channels = channels_of(contents.columns, *CHANNEL_FIELDS)
    for field, term in BY_CHANNEL.items():
        if channels_of(contents.columns, field):
            values = np.column_stack([block.column(f"{field}_{channel}") for channel in channels])
            yield field, _numbers((OBS, WAVELENGTH), values, term)
    for name in all_columns(contents):
        if name == "circumsolar_irradiance" and "baod" in contents.columns:
            yield from _circumsolar(block, contents)
        elif name not in TEXT_COLUMNS and not channel_column(name):
            term = COLUMNS.get(name, Term(name, ""))
            yield RENAMED.get(name, name), _numbers((OBS,), block.column(name), term)


def _circumsolar(block: Block, contents: Contents) -> Iterator[tuple[str, Variable]]:
    """The column's unit depends on the kind of instrument, and a variable has only one."""
    name = "circumsolar_irradiance"
    values, broadband = block.column(name), np.isfinite(block.column("dni"))
    yield f"{name}_broadband", _numbers((OBS,), np.where(broadband, values, np.nan), BROADBAND_CIRCUMSOLAR)
    if channels_of(contents.columns, "dni"):
        yield name, _numbers((OBS,), np.where(broadband, np.nan, values), COLUMNS[name])


def _verdicts(block: Block, contents: Contents) -> Iterator[tuple[str, Variable]]:
    verdict = np.select([block.flags & INVALID != 0, block.flags & CLOUD != 0], [2, 1], 0).astype(np.int8)
    yield "quality", _coded(verdict, QUALITIES, "quality of the observation", standard_name="quality_flag")
    for name, (long_name, mask) in _FLAG_GROUPS.items():
        shift = (mask & -mask).bit_length() - 1
        members = sorted(flag.value for flag in Flag if flag.value & mask)
        attributes = {
            "long_name": long_name,
            "standard_name": "status_flag",
            "flag_masks": np.array([member >> shift for member in members], np.int32),
            "flag_meanings": " ".join(map(flag_names, members)),
        }
        yield name, Variable((OBS,), ((block.flags & mask) >> shift).astype(np.int32), attributes)
    if aerosol_class.COLUMN in contents.columns:
        codes = np.nan_to_num(block.column(aerosol_class.COLUMN), nan=_NONE).astype(np.int8)
        about = "kind of aerosol, by its optical depth and Angstrom exponent"
        yield aerosol_class.COLUMN, _coded(codes, aerosol_class.CLASS_NAMES, about, _FillValue=np.int8(_NONE))
    for column, versions, about in (
        (VERSION_COLUMN, contents.version_codes, "version of the calibration constants"),
        (SETTINGS_COLUMN, contents.settings_codes, "version of the settings and of the software's method"),
    ):
        if versions:
            codes = np.full(len(block), _NONE, np.int32)
            for place, code in enumerate(versions):
                codes[block.column(column) == code] = place
            names = list(map(TEXT_COLUMNS[column][0], versions))
            yield column, _coded(codes, names, about, _FillValue=np.int32(_NONE))


def _settings(contents: Contents, provenance: Provenance) -> dict[str, Variable]:
    """A row for each period in which an instrument's observations have one version."""
    if not contents.settings_codes:
        return {}
    used = [each for name in contents.instruments for each in used_settings(contents, provenance, name)]
    columns = {
        "name": ([each.version for each in used], "version of the settings; empty if there is none"),
        "instrument": ([each.instrument for each in used], "instrument that had the settings"),
        "first_used": ([iso_time(each.first_ns) for each in used], "first observation of the period"),
        "last_used": ([iso_time(each.last_ns) for each in used], "last observation of the period"),
        "values": ([each.words for each in used], "config keys that did not have their default"),
        "change": ([each.change for each in used], "what differs from the period before"),
    }
    return {f"settings_{name}": _texts("settings_period", *column) for name, column in columns.items()}


def _calibrations(contents: Contents, provenance: Provenance) -> dict[str, Variable]:
    """A row for each constant of each version that the observations use."""
    rows = [
        (*key, constant, origin)
        for key in contents.versions
        for constant, origin in provenance.versions.get(key, {}).items()
    ]
    if not rows:
        return {}
    instruments, codes, constants, origins = zip(*rows, strict=True)
    starts = ["" if c.valid_from_ns == ALWAYS else iso_time(c.valid_from_ns) for c in constants]
    numbers = {
        "channel": Term("channel of the constant; 0 is broadband", "nm"),
        "v0": Term("signal outside the atmosphere at 1 AU, in the unit of the instrument's files", ""),
        "relative_u95": Term("relative 95 % uncertainty of V0", "1"),
        "per_day": Term("change of V0 per day since calibration_valid_from", ""),
    }
    return {
        "calibration_name": _texts(CONSTANT, list(map(version_name, codes)), "version that has the constant"),
        "calibration_instrument": _texts(CONSTANT, instruments, "instrument that has the constant"),
        "calibration_valid_from": _texts(CONSTANT, starts, "when the constant begins; empty for always"),
        "calibration_origin": _texts(CONSTANT, origins, "where the constant comes from"),
    } | {
        f"calibration_{name}": _numbers(
            (CONSTANT,), np.array([getattr(c, name) for c in constants], float), term
        )
        for name, term in numbers.items()
    }


def _centres_nm(provenance: Provenance, instrument: str, channels: Sequence[int]) -> list[float]:
    known = provenance.setups[instrument].instrument.channels if instrument in provenance.setups else {}
    return [known[channel].centre_nm if channel in known else np.nan for channel in channels]


def _numbers(dimensions: tuple[str, ...], values: FloatArray, term: Term) -> Variable:
    return Variable(dimensions, values, {**term.attributes(), "_FillValue": np.nan})


def _texts(dimension: str, texts: Sequence[str], long_name: str, **more: str) -> Variable:
    return Variable((dimension,), np.array(texts, object), {"long_name": long_name, **more})


def _coded(codes: NDArray[Any], meanings: Sequence[str], long_name: str, **more: Any) -> Variable:
    flags = {"flag_values": np.arange(len(meanings), dtype=codes.dtype), "flag_meanings": " ".join(meanings)}
    return Variable((OBS,), codes, {"long_name": long_name, **flags, **more})
