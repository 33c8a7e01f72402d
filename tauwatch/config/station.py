"""A station as the pipeline sees it: the config, with the files that it names read."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from pathlib import Path

from ingest.decoders.base import Options
from ingest.instrument_tables import read_calibration, read_cosine_response
from ingest.problems import InputError
from processing.diagnosis.finding import Diagnosis
from processing.diagnosis.record import Event
from processing.flags import Flag
from processing.instrument import (
    Atmosphere,
    Channel,
    FittedPhase,
    Funnel,
    Instrument,
    Mounting,
    Pyrheliometer,
    Regression,
    Sector,
    Site,
)
from processing.models import MODELS
from processing.records import Quantity
from processing.retrieval.aerosol_class import Thresholds
from processing.retrieval.broadband.conversion import LEE_KIM
from processing.retrieval.margins import Margin
from processing.v0 import Calibration
from tauwatch.config.instrument_keys import InstrumentSection, ReadingSection
from tauwatch.config.schema import Config
from tauwatch.settings_version import Values

ADDED_REFERENCES = Path("calibration", "reference")  # in the data folder
_NOT_OF_RESULTS = {  # V0 has its own version, and the cosine response counts by its content
    *("name", "source", "silence_s", "encoding", "sensor_range_c"),
    *("calibration", "auto_calibrate", "reference", "cosine_response"),
}


@dataclass(frozen=True)
class SettingsPeriod:
    """The settings that hold from `start_ns` until the next period."""

    start_ns: int
    values: Values
    instrument: Instrument
    site: Site | None
    atmosphere: Atmosphere
    class_thresholds: Thresholds
    water_from: str | None


@dataclass(frozen=True)
class Setup:
    """One instrument of a station."""

    name: str
    model: str
    instrument: Instrument
    calibration: Calibration | None
    options: Options
    water_from: str | None = None  # the instrument whose water vapour it uses
    calibration_file: Path | None = None
    auto_calibrate: bool = False
    reference: bool = False  # the others are checked against it
    events: tuple[Event, ...] = ()  # from the ledger
    diagnosis: Diagnosis = Diagnosis()  # noqa: RUF009 (it is frozen)
    logged: tuple[Margin, ...] = ()  # what the logbook says against its rows
    wild_days: tuple[int, ...] = ()  # the UTC days, counted from 1970, that a wrong clock has dated
    keys: Values = field(default_factory=dict)  # those of its section that bear on results
    dated: tuple[tuple[int, Values], ...] = ()  # the ledger's, by start; without any, the config always holds
    former_names: tuple[str, ...] = ()  # from the ledger

    @property
    def margins(self) -> tuple[Margin, ...]:
        """All that is known against its rows."""
        return (*self.diagnosis.margins, *self.logged)

    @property
    def marked_bad(self) -> tuple[Margin, ...]:
        """The periods that no check or calibration may see."""
        return tuple(margin for margin in self.logged if margin.flags & Flag.MARKED_BAD.value)


@dataclass(frozen=True)
class Station:
    """A ship or a land site."""

    name: str
    site: Site | None
    atmosphere: Atmosphere
    flipped: frozenset[Quantity]  # what the navigation reports with the opposite sign to ours
    navigation_options: Options
    setups: tuple[Setup, ...]
    class_thresholds: Thresholds
    reference_paths: tuple[Path, ...] = ()  # a reference photometer's files, or folders of them
    added_references: Path | None = None  # the folder of those added later; it need not exist


def build_station(config: Config, base: Path) -> Station:
    """The station of a config whose paths are relative to `base`."""
    section, navigation = config.station, config.navigation
    site = None
    if section.latitude is not None and section.longitude is not None:
        longitude = section.longitude - 360 if section.longitude > 180 else section.longitude
        site = Site(section.latitude, longitude, section.altitude_m or 0.0)
    flips = {Quantity.ROLL: navigation.flip_roll, Quantity.PITCH: navigation.flip_pitch}
    return Station(
        name=section.name,
        site=site,
        atmosphere=Atmosphere(**config.atmosphere.model_dump()),
        flipped=frozenset(quantity for quantity, flip in flips.items() if flip),
        navigation_options=reading_options(navigation),
        setups=tuple(build_setup(instrument, base) for instrument in config.instrument),
        class_thresholds=config.aerosol_class.thresholds(),
        reference_paths=tuple(resolved(base, path) for path in section.reference_files),
        added_references=data_folder(config, base) / ADDED_REFERENCES,
    )


def build_setup(section: InstrumentSection, base: Path) -> Setup:
    """One instrument: its model's data, overridden by the config."""
    model, options = MODELS[section.model], reading_options(section)
    calibration = cosine_response = None
    if section.calibration is not None:
        with naming(f"calibration of {section.name}"):
            calibration = read_calibration(resolved(base, section.calibration), options)
    if section.cosine_response is not None:
        with naming(f"cosine_response of {section.name}"):
            cosine_response = read_cosine_response(resolved(base, section.cosine_response))
    channels = {
        name: Channel(channel.centre_nm, channel.fwhm_nm or model.usual_fwhm_nm)
        for name, channel in section.channels.items()
    }
    instrument = replace(
        model,
        channels={**model.channels, **channels},
        band=model.band and replace(model.band, axis_deg=section.band_axis_deg, aureole=section.aureole),
        mounting=Mounting(section.mount_roll_deg, section.mount_pitch_deg, section.clock_lag_s),
        blocked_sectors=tuple(Sector(**sector.model_dump()) for sector in section.blocked_sectors),
        funnel=None if section.funnel is None else Funnel(**section.funnel.model_dump()),
        cosine_response=cosine_response,
        pyrheliometer=_pyrheliometer(section),
        airmass=section.airmass,
        rayleigh=section.rayleigh,
        field_of_view_deg=_field_of_view_deg(section, model),
        phase_function=tuple(
            FittedPhase(term.wavelength_nm, term.weight, term.g1, term.g2) for term in section.phase_function
        ),
        saturation=section.saturation or model.saturation,
        water_coefficients=section.water_coefficients or model.water_coefficients,
    )
    largest_v0 = max((c.v0 for c in calibration.constants), default=None) if calibration else None
    options = replace(options, channels=channels or model.channels, largest_v0=largest_v0)
    setup = Setup(section.name, section.model, instrument, calibration, options, section.water_from)
    file = None if section.calibration is None else resolved(base, section.calibration)
    keys = section.model_dump(mode="json", exclude=_NOT_OF_RESULTS, exclude_defaults=True)
    setup = replace(setup, keys=keys)
    return replace(
        setup, calibration_file=file, auto_calibrate=section.auto_calibrate, reference=section.reference
    )


def _field_of_view_deg(section: InstrumentSection, model: Instrument) -> float | None:
    field_deg = model.field_of_view_deg if section.field_of_view_deg is None else section.field_of_view_deg
    if model.band and field_deg is not None:
        raise InputError(f"field_of_view_deg of {section.name}: its sweeps give the aureole; remove the key")
    if section.phase_function and field_deg is None:
        raise InputError(f"phase_function of {section.name} needs field_of_view_deg; add that")
    return field_deg


def _pyrheliometer(section: InstrumentSection) -> Pyrheliometer:
    fitted = section.regression and Regression(**section.regression.model_dump())
    regression = fitted or LEE_KIM.get(section.conversion)
    return Pyrheliometer(regression, section.angstrom_exponent, section.angstrom_u95, section.least_clearness)


def reading_options(section: ReadingSection) -> Options:
    """What a section says about reading its streams."""
    return Options(**section.model_dump(include=set(Options.__dataclass_fields__) - {"channels"}))


def resolved(base: Path, path: str) -> Path:
    """A path of the config."""
    return base / Path(path).expanduser()


def data_folder(config: Config, base: Path) -> Path:
    """Where a station's journal and database are."""
    return resolved(base, config.station.data_dir)


@contextmanager
def naming(key: str) -> Iterator[None]:
    """Put the config key in front of an input error."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{key}: {error}") from None
