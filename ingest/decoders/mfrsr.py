"""ARM's netCDF files of a multifilter rotating shadowband radiometer (mfrsr and mfrsr7nch, level b1).

5 s are added to each time, for the band's travel to the sun. A beam just below zero is kept, and means
cloud. Where the band misses the sun, the beam drops out while global irradiance stays within 1 %.
"""

import re

import numpy as np

from ingest.decoders.base import Batch
from ingest.decoders.netcdf.datasets import NO_TIME, Dataset, Variable, attribute, times, values
from ingest.decoders.readings import impossible
from ingest.problems import InputError, Problems
from processing.arrays import MINUTE, SECOND, BoolArray, FloatArray, IntArray, iso_time
from processing.records import Quantity, Samples

BAND_LAG_NS = 5 * SECOND  # from the time stamp to the shading of the sun, as the files' own note says
USUAL_NM = {1: 415, 2: 500, 3: 615, 4: 673, 5: 870, 6: 940, 7: 1625}
_DIRECT = "direct_normal_narrowband_filter"
_HORIZONTAL = {
    Quantity.GLOBAL: "hemisp_narrowband_filter",
    Quantity.DIFFUSE: "diffuse_hemisp_narrowband_filter",
}
_FILTER = {Quantity.CENTRE: "centroid_wavelength", Quantity.WIDTH: "FWHM"}
_SITE = {Quantity.LATITUDE: "lat", Quantity.LONGITUDE: "lon", Quantity.ALTITUDE: "alt"}
_TO_IRRADIANCE = {"wm2nm": 1.0, "mv": np.nan, "counts": np.nan}
_BELOW_MINIMUM = 2  # ARM's quality bit
_DARK_NOISE = 0.01  # W/m²/nm: with the sun hidden, the beam scatters this far about zero
_FURTHEST_CENTRE = 0.03  # from the nominal wavelength, relative
_LOST_BEAM, _STEADY_GLOBAL = 0.2, 0.01  # shares of the global irradiance
_LONGEST_MISS_NS = 10 * MINUTE


def is_mfrsr(dataset: Dataset) -> bool:
    """Whether a dataset has an MFRSR's direct beam."""
    return bool(_filter_numbers(dataset))


def read_mfrsr(dataset: Dataset, place: str, problems: Problems) -> list[Batch]:
    """Direct normal, global and diffuse irradiance by channel, with the site and the filters' passbands."""
    numbers = _channels(dataset, place)
    direct = {name: dataset[f"{_DIRECT}{number}"] for name, number in numbers.items()}
    time = _times(dataset, list(direct.values()), place)
    signal = np.column_stack([_checked(dataset, variable, place) for variable in direct.values()])
    extra = _site(dataset, len(time), place)
    for name, number in numbers.items():
        for quantity, stem in _HORIZONTAL.items():
            variable = dataset.variables.get(f"{stem}{number}")
            if variable is not None and variable.dimensions == direct[name].dimensions:
                extra[f"{quantity}_{name}"] = _checked(dataset, variable, place)
        for quantity, nm in _passband(direct[name], name, place, problems).items():
            extra[f"{quantity}_{name}"] = np.full(len(time), nm)
    samples = Samples(
        time=np.where(time == NO_TIME, NO_TIME, time + BAND_LAG_NS),
        channels=tuple(numbers),
        signal=signal,
        to_irradiance=np.full(len(time), _factor(list(direct.values()), place)),
        extra=extra,
    )
    if (undated := time == NO_TIME).any():
        problems.add("bad_time", f"{place}: a row has no usable time; row skipped", int(undated.sum()))
        samples = samples.take(~undated)
    _count_failed(samples, place, problems)
    _blank_missed_shadows(samples, place, problems)
    _blank_shaded_global(samples)
    return [samples] if len(samples) else []


def _filter_numbers(dataset: Dataset) -> list[int]:
    return [int(found[1]) for name in dataset.variables if (found := re.fullmatch(rf"{_DIRECT}(\d)", name))]


def _channels(dataset: Dataset, place: str) -> dict[int, int]:
    """Each filter's number by its nominal wavelength, ascending."""
    numbers: dict[int, int] = {}
    for number in _filter_numbers(dataset):
        note = attribute(dataset[f"{_DIRECT}{number}"], "explanation_of_narrowband_channel")
        found = re.search(r"wavelength is (\d{3,4}) ?nm", note)
        name = int(found[1]) if found else USUAL_NM.get(number)
        if name is None or name in numbers:
            raise InputError(
                f"{place}: filter {number} has no wavelength of its own; use ARM's original file"
            )
        numbers[name] = number
    return dict(sorted(numbers.items()))


def _times(dataset: Dataset, direct: list[Variable], place: str) -> IntArray:
    dimensions = direct[0].dimensions
    alike = len(dimensions) == 1 and all(variable.dimensions == dimensions for variable in direct)
    time = times(dataset, dimensions[0], place) if alike else None
    if time is None:
        raise InputError(f"{place}: {direct[0].name} is not a series in time; use ARM's original file")
    return time


def _checked(dataset: Dataset, variable: Variable, place: str) -> FloatArray:
    """NaN where a quality test failed. A value just below zero is kept: it says that the sun is hidden."""
    valid = values(variable, place)
    variable.set_auto_mask(False)
    raw = values(variable, place)
    quality = dataset.variables.get(f"qc_{variable.name}")
    bits = np.zeros(len(raw), np.int64)
    if quality is not None and quality.shape == variable.shape:
        bits = np.nan_to_num(values(quality, place), nan=1).astype(np.int64)
    dark = (raw < 0) & (raw > -_DARK_NOISE) & (bits & ~_BELOW_MINIMUM == 0)
    return np.where(dark, raw, np.where(bits == 0, valid, np.nan))


def _count_failed(samples: Samples, place: str, problems: Problems) -> None:
    failed = np.isnan(samples.signal) & ~(samples.by_channel(Quantity.GLOBAL) < _DARK_NOISE)
    if failed.any():
        row, index = np.argwhere(failed)[0]
        value = f"the beam at {samples.channels[index]} nm, {iso_time(samples.time[row])},"
        message = f"{place}: {value} is missing or failed ARM's quality tests; value left out"
        problems.add("failed_quality", message, int(failed.sum()))


def _passband(variable: Variable, name: int, place: str, problems: Problems) -> dict[Quantity, float]:
    found = {
        q: re.fullmatch(r"(\d{1,4}(?:\.\d*)?) *(?:nm)?", attribute(variable, key))
        for q, key in _FILTER.items()
    }
    stated = {quantity: float(number[1]) for quantity, number in found.items() if number}
    centre_nm, width_nm = stated.get(Quantity.CENTRE, name), stated.get(Quantity.WIDTH, 1)
    if abs(centre_nm / name - 1) > _FURTHEST_CENTRE or not 0 < width_nm < name / 10:
        remedy = "the nominal one is used, unless the config's channels give it"
        problems.add(
            "bad_filter", f"{place}: the passband of {variable.name} is not near {name} nm; {remedy}"
        )
        return {}
    return stated


def _factor(direct: list[Variable], place: str) -> float:
    units = {re.sub(r"-1|[\s/()^*.-]", "", attribute(variable, "units").lower()) for variable in direct}
    if len(units) > 1 or not units <= _TO_IRRADIANCE.keys():
        raise InputError(f"{place}: the direct beam is not all in W/(m^2 nm), mV or counts; use a b1 file")
    return _TO_IRRADIANCE[units.pop()]


def _site(dataset: Dataset, rows: int, place: str) -> dict[str, FloatArray]:
    site = {}
    for quantity, name in _SITE.items():
        if (variable := dataset.variables.get(name)) is not None and variable.size in (1, rows):
            value = np.resize(values(variable, place), rows)
            site[str(quantity)] = np.where(impossible(quantity, value), np.nan, value)
    return site


def _blank_shaded_global(samples: Samples) -> None:
    """Diffuse is global less the beam. Where it alone fails, the global reading was shaded."""
    for name, beam in zip(samples.channels, samples.signal.T, strict=True):
        if (sky := samples.extra.get(f"{Quantity.DIFFUSE}_{name}")) is not None:
            samples.column(f"{Quantity.GLOBAL}_{name}")[np.isnan(sky) & np.isfinite(beam)] = np.nan


def _blank_missed_shadows(samples: Samples, place: str, problems: Problems) -> None:
    """Without the band's shadow there is neither a direct nor a diffuse irradiance."""
    middle = min(samples.channels, key=lambda name: abs(name - USUAL_NM[2]))
    whole, sky = (samples.column(f"{quantity}_{middle}") for quantity in _HORIZONTAL)
    both_failed = np.isnan(sky) & np.isnan(samples.signal[:, samples.channels.index(middle)])
    missed = _missed_shadows(samples.time, whole, np.where(both_failed, whole, sky))
    if missed.any():
        samples.signal[missed] = np.nan
        for name in samples.channels:
            samples.column(f"{Quantity.DIFFUSE}_{name}")[missed] = np.nan
        cause = f"the band missed the sun at {iso_time(samples.time[missed][0])}"
        problems.add("missed_shadow", f"{place}: {cause}; if that recurs, align it", int(missed.sum()))


def _missed_shadows(time: IntArray, whole: FloatArray, sky: FloatArray) -> BoolArray:
    """Where much of the beam is lost and the global irradiance stays as it was, which no cloud achieves."""
    missed = np.zeros(len(time), bool)
    rows = np.flatnonzero((whole > _DARK_NOISE) & np.isfinite(sky)).tolist()
    good = rows[0] if rows else 0
    for row in rows:
        missed[row] = (
            time[row] - time[good] <= _LONGEST_MISS_NS
            and abs(whole[row] - whole[good]) < _STEADY_GLOBAL * whole[good]
            and sky[row] - sky[good] > _LOST_BEAM * whole[good]
        )
        good = good if missed[row] else row
    return missed
