"""Every key of the config, with its range and default."""

import codecs
from difflib import get_close_matches
from typing import TYPE_CHECKING, Annotated, Literal, Self
from urllib.parse import urlsplit

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Field, model_validator

from ingest.decoders.base import Source
from ingest.decoders.table.config import checked_columns, checked_units
from ingest.text.times import time_zone
from processing.atmosphere.rayleigh import FORMULAS
from processing.instrument import AirmassFormula, Pyrheliometer
from processing.models import MODELS
from processing.retrieval.aerosol_class import Thresholds
from tauwatch.config.plugins import installed_models, load_installed

if TYPE_CHECKING:
    RayleighFormula = str
else:
    RayleighFormula = Literal[tuple(FORMULAS)]


def _name(text: str) -> str:
    if not text.strip() or not text.isprintable() or len(text) > 80:
        raise ValueError("a name is one line of 1 to 80 printable characters")
    return text.strip()


def _model(text: str) -> str:
    name = text.strip().lower()
    load_installed(name)
    if name not in MODELS:
        known = list(dict.fromkeys([*MODELS, *installed_models()]))
        close = get_close_matches(name, known, n=1)
        hint = f'did you mean "{close[0]}"?' if close else f"use one of {', '.join(known)}"
        raise ValueError(f'"{text}" is not a known model; {hint}')
    return name


def _encoding(text: str) -> str:
    try:
        codecs.lookup(text)
    except LookupError:
        raise ValueError(f'"{text}" is not an encoding; use a name such as "utf-8" or "cp1252"') from None
    return text


def _timezone(text: str) -> str:
    time_zone(text)
    return text


def _url(text: str) -> str:
    parts = urlsplit(text)
    if "@" in text:
        raise ValueError("the address must hold no password; use username with password_env or password_file")
    if parts.scheme not in ("http", "https") or not parts.hostname or parts.query or parts.port == 0:
        raise ValueError('give an address such as "http://127.0.0.1:8086"')
    return text.rstrip("/")


def listen_address(text: str) -> tuple[str, int]:
    """HOST:PORT as its two parts. Without a host it means this computer only."""
    host, _, port = text.strip().rpartition(":")
    if not port.isdecimal() or int(port) > 65535 or "/" in host:
        raise ValueError(f'"{text}" is not HOST:PORT; write it like "127.0.0.1:8050"')
    return host.strip("[]") or "127.0.0.1", int(port)


def _listen(text: str) -> str:
    listen_address(text)
    return text


def _ascending(limits: tuple[float, float]) -> tuple[float, float]:
    if limits[0] >= limits[1]:
        raise ValueError("give the lower limit first, as in [39.5, 40.5]")
    return limits


Name = Annotated[str, AfterValidator(_name)]
Positive = Annotated[float, Field(gt=0)]
Texts = Annotated[tuple[str, ...], BeforeValidator(lambda v: (v,) if isinstance(v, str) else v)]
_lower = BeforeValidator(lambda value: value.lower() if isinstance(value, str) else value)


class Section(BaseModel):
    """A table of the config. The docstring under a key is its meaning in the manual: run `make docs`."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False, coerce_numbers_to_str=True)


class StationSection(Section):
    name: Name = "station"
    """Tags every result, and is part of the MQTT client id."""
    data_dir: str = "state"
    """The data folder. Use a local disk, and one folder for each service."""
    plugins: Texts = ()
    """Python files that add an instrument. They are run whenever the config is read."""
    latitude: float | None = Field(default=None, ge=-90, le=90)
    """A fixed site, in degrees north. A ship has none."""
    longitude: float | None = Field(default=None, ge=-180, le=360)
    """In degrees east."""
    altitude_m: float | None = Field(default=None, ge=-500, le=9000)
    """Only with a fixed site; 0 if left out."""

    @model_validator(mode="after")
    def _whole_site(self) -> Self:
        given = [self.latitude is not None, self.longitude is not None]
        if not all(given) and (any(given) or self.altitude_m is not None):
            raise ValueError(
                "a fixed site needs both latitude and longitude; a ship, neither and no altitude_m"
            )
        return self


class AtmosphereSection(Section):
    pressure_hpa: float | None = Field(default=None, ge=300, le=1100)
    """At the instrument, not reduced to sea level."""
    ozone_du: float | None = Field(default=None, ge=50, le=700)
    """Ozone column."""
    no2_du: float | None = Field(default=None, ge=0, le=20)
    """NO2 column."""
    pwv_cm: float | None = Field(default=None, ge=0, le=10)
    """Water vapour column."""


class AerosolClassSection(Section):
    marine_max_aod: float = Field(default=Thresholds.marine_max_aod, ge=0, le=5)
    """Marine up to here; dust only above."""
    marine_max_angstrom: float = Field(default=Thresholds.marine_max_angstrom, ge=-1, le=3)
    """Marine up to here."""
    dust_max_angstrom: float = Field(default=Thresholds.dust_max_angstrom, ge=-1, le=3)
    """Dust up to here."""
    smoke_min_aod: float = Field(default=Thresholds.smoke_min_aod, ge=0, le=5)
    """Smoke or pollution above this."""
    smoke_min_angstrom: float = Field(default=Thresholds.smoke_min_angstrom, ge=-1, le=3)
    """Smoke or pollution from here."""
    max_angstrom_u95: Positive = Thresholds.max_angstrom_u95
    """No class if the exponent's uncertainty is larger."""

    @model_validator(mode="after")
    def _dust_is_coarser(self) -> Self:
        if self.dust_max_angstrom > self.smoke_min_angstrom:
            raise ValueError("dust_max_angstrom must not be above smoke_min_angstrom")
        return self

    def thresholds(self) -> Thresholds:
        """The section as the science takes it."""
        return Thresholds(**self.model_dump())


class ReadingSection(Section):
    """The keys that say what a stream leaves open, and how long it may be silent."""

    encoding: Annotated[str, AfterValidator(_encoding)] | None = None
    """Such as `cp1252`; by default found from the text. A byte-order mark wins."""
    date_order: Annotated[Literal["dmy", "mdy"], _lower] | None = None
    """For dates such as 06/02/2024."""
    timezone: Annotated[str, AfterValidator(_timezone)] | None = None
    """Such as `Europe/Berlin` or `+02:00`, for stamps without a zone; by default UTC."""
    columns: Annotated[dict[str, Source | tuple[Source, ...]], BeforeValidator(checked_columns)] = {}
    """Our names, each with the file's name or position."""
    units: Annotated[dict[str, str], AfterValidator(checked_units)] = {}
    """Our names, each with the file's unit."""
    silence_s: Positive = 300.0
    """After this long without bytes, the source counts as silent."""


class NavigationSection(ReadingSection):
    sources: Texts = ()
    """Position, attitude and weather for all instruments. A ship needs at least one."""
    flip_roll: bool = False
    """The feed's roll is positive with starboard up."""
    flip_pitch: bool = False
    """The feed's pitch is positive with the bow down."""
    wait_s: float = Field(default=20.0, ge=0, le=3600)
    """How long a result waits for navigation that lags."""


class ChannelSection(Section):
    centre_nm: float = Field(ge=280, le=2500)
    fwhm_nm: float | None = Field(default=None, gt=0, le=200)


class PhaseSection(Section):
    wavelength_nm: float = Field(ge=280, le=2500)
    weight: float = Field(ge=0, le=1)
    g1: float = Field(gt=0, lt=1)
    g2: float = Field(gt=-1, lt=1)


def _phase_function(terms: tuple[PhaseSection, ...]) -> tuple[PhaseSection, ...]:
    if len({term.wavelength_nm for term in terms}) < len(terms):
        raise ValueError("a wavelength stands twice; keep one line for each")
    return terms


class RegressionSection(Section):
    slope: float = Field(gt=0, le=5)
    intercept: float = Field(ge=-0.5, le=0.5)
    rmse: float = Field(ge=0, le=1)


class SectorSection(Section):
    from_deg: float = Field(ge=-360, le=360)
    to_deg: float = Field(ge=-360, le=360)
    below_deg: float = Field(default=90.0, gt=0, le=90)

    @model_validator(mode="after")
    def _has_width(self) -> Self:
        if self.from_deg == self.to_deg:
            raise ValueError("from_deg and to_deg are the same; for all round, give 0 and 360")
        return self


class FunnelSection(Section):
    bearing_deg: float = Field(ge=-360, le=360)
    distance_m: float = Field(gt=0, le=500)
    height_m: float = Field(ge=-100, le=100)


class InstrumentSection(ReadingSection):
    name: Name
    """Different for each. Results are stored under it."""
    model: Annotated[str, AfterValidator(_model)]
    """Such as `guvis-3511`."""
    source: str | None = None
    """Where its data come from. The service needs one."""
    calibration: str | None = None
    """A file of V0. Without it the solar spectrum stands in, if the data are irradiances."""
    auto_calibrate: bool = False
    """Accept a proposed V0 unasked, within safe bounds."""
    cosine_response: str | None = None
    """A file. Without it the diffuser counts as ideal."""
    unit: str | None = None
    """For a signal whose header gives no known unit."""
    serial: Name | None = None
    """The unit's number in an LED log; other units' rows are refused."""
    readings: int = Field(default=3, ge=1, le=100)
    """How many rows of an LED log share a time stamp."""
    mount_roll_deg: float = Field(default=0.0, ge=-20, le=20)
    """The diffuser's port side up, when the platform is level."""
    mount_pitch_deg: float = Field(default=0.0, ge=-20, le=20)
    """Its forward side up."""
    clock_lag_s: float = Field(default=0.0, ge=-60, le=60)
    """Added to the instrument's time stamps to give the navigation's time."""
    band_axis_deg: float | None = Field(default=None, ge=-360, le=360)
    """The band's axis, clockwise from the bow (on land, from north); by default found from each sweep."""
    blocked_sectors: tuple[SectorSection, ...] = Field(default=(), max_length=360)
    """A list of where the ship hides the sun. `below_deg` is 90 if left out."""
    funnel: FunnelSection | None = None
    """The funnel's top, seen from the instrument."""
    aureole: Literal["published", "full"] = "published"
    """A shadowband's correction for the aureole."""
    airmass: Annotated[AirmassFormula, _lower] = "kasten"
    """The formula for the air mass."""
    rayleigh: Annotated[RayleighFormula, _lower] = "bodhaine"
    """The formula for Rayleigh scattering."""
    field_of_view_deg: float | None = Field(default=None, ge=0, le=20)
    """The collimator's full angle; by default the model's. Up to 1.2, circumsolar light is left in."""
    phase_function: Annotated[tuple[PhaseSection, ...], AfterValidator(_phase_function)] = ()
    """The site's own, as `tauwatch fit-phase` prints it."""
    saturation: Positive | None = None
    """Signals from here up are not trusted; by default the model's limit."""
    sensor_range_c: Annotated[tuple[float, float], AfterValidator(_ascending)] | None = None
    """Two temperatures, outside which an alert is raised. A GUVis has `[39.5, 40.5]`."""
    water_coefficients: tuple[Positive, Positive] | None = None
    """`[a, b]` of the 940 nm channel; by default the file's, or usual ones."""
    channels: dict[int, ChannelSection] = {}
    """Filters: `channels.510 = {centre_nm = 508.4}`. For a wide one, give the sunlight-weighted centre. The
    width is 10 if left out, or 30 for `led-multichannel`."""
    water_from: Name | None = None
    """The instrument whose clear water vapour this one uses."""
    conversion: Annotated[Literal["turbidity", "hourly", "daily", "monthly", "fitted"], _lower] = "turbidity"
    """From a pyrheliometer's broadband AOD to spectral AOD."""
    regression: RegressionSection | None = None
    """For `fitted`, as `tauwatch fit-regression` prints it."""
    angstrom_exponent: float = Field(default=Pyrheliometer.angstrom, ge=-0.5, le=3)
    """What a pyrheliometer assumes where no column gives it."""
    angstrom_u95: float = Field(default=Pyrheliometer.angstrom_u95, ge=0, le=2)
    """Its 95 % uncertainty."""
    least_clearness: float = Field(default=Pyrheliometer.least_clearness, ge=0, le=1.5)
    """A pyrheliometer's row with a lower clearness index is cloud."""

    @model_validator(mode="after")
    def _fitted_with_regression(self) -> Self:
        if (self.conversion == "fitted") != (self.regression is not None):
            raise ValueError(
                'conversion = "fitted" and regression go together; tauwatch fit-regression gives both'
            )
        return self


class InfluxSection(Section):
    url: Annotated[str, AfterValidator(_url)]
    """With `http://` or `https://`, and without a login."""
    database: Name = "tauwatch"
    """Created if the login may."""
    retention_policy: str | None = None
    """By default the database's."""
    username: str | None = None
    """By default `$TAUWATCH_INFLUXDB_USERNAME`."""
    password_env: str | None = None
    """The variable with the password or token; by default `TAUWATCH_INFLUXDB_PASSWORD`."""
    password_file: str | None = None
    """A file that holds it instead."""
    ca_file: str | None = None
    """The certificate to trust, in PEM; by default the system's."""
    timeout_s: Positive = 10.0
    """For one request."""
    gzip: bool = False
    """Compress requests."""
    final_only: bool = False
    """Send a result only once the cloud screen has confirmed it."""


class ShoreSection(InfluxSection):
    timeout_s: Positive = 60.0
    gzip: bool = True


class WebSection(Section):
    listen: Annotated[str, AfterValidator(_listen)] = "127.0.0.1:8050"
    """There is no login, so `0.0.0.0:8050` shows the status to the whole network."""


class StorageSection(Section):
    journal_days: Positive = 120.0
    """The age of raw data."""
    journal_mb: Positive = 20_000.0
    """Their compressed size."""
    results_days: Positive = 3650.0
    """The age of results, and of the beams and weather behind them."""
    recent_hours: float = Field(default=24.0, ge=1)
    """How long samples and motion are kept for data that come late."""
    recent_mb: float = Field(default=500.0, ge=20)
    """Their size, for each instrument and navigation quantity."""
    outbox_mb: Positive = 1000.0
    """Each destination's queue."""
    reserve_mb: float = Field(default=500.0, ge=0)
    """With less disk free, raw data give way to results."""


def _webhook(text: str) -> str:
    if "@" in text or "?" in text:
        raise ValueError(
            "a URL with a login or a token stays out of the config; use webhook_env or webhook_file"
        )
    return text.strip()


class AlertsSection(Section):
    daylight_deg: float = Field(default=10.0, ge=-90, le=90)
    """From this height of the sun, instruments are expected to measure."""
    stalled_minutes: float = Field(default=15.0, ge=1, le=1440)
    """The longest pause between sweeps."""
    high_aod: Positive = 0.5
    """The limit at the channel nearest 500 nm."""
    calibration_days: float = Field(default=365.0, gt=0, le=36500)
    """The greatest age of a calibration."""
    backlog_minutes: float = Field(default=60.0, ge=0, le=525_600)
    """How long a link may be down."""
    mqtt: str | None = None
    """Written like an MQTT source, without wildcards."""
    webhook: Annotated[str, AfterValidator(_webhook)] | None = None
    """A URL that holds no secret."""
    webhook_env: str | None = None
    """A variable that holds the URL instead."""
    webhook_file: str | None = None
    """A file that holds it instead."""
    apprise_env: str | None = None
    """A variable with up to 20 Apprise URLs, separated by spaces or line ends."""
    apprise_file: str | None = None
    """A file that holds them instead."""
    apprise_severity: Annotated[Literal["info", "warning", "critical"], _lower] = "info"
    """The least severity that goes to Apprise."""

    @model_validator(mode="after")
    def _one_way_each(self) -> Self:
        for keys in (("webhook", "webhook_env", "webhook_file"), ("apprise_env", "apprise_file")):
            if sum(getattr(self, key) is not None for key in keys) > 1:
                raise ValueError(f"give only one of {', '.join(keys)}")
        return self


Text = Annotated[str, Field(max_length=10_000)] | None


class ExportSection(Section):
    """Global attributes of exported files, named as in ACDD 1.3."""

    title: Text = None
    summary: Text = None
    institution: Text = None
    project: Text = None
    platform: Text = None
    creator_name: Text = None
    creator_email: Text = None
    creator_url: Text = None
    license: Text = None
    references: Text = None
    acknowledgement: Text = None
    keywords: Text = None
    comment: Text = None
    id: Text = None

    def attributes(self) -> dict[str, str]:
        """Those that are set."""
        return {key: text for key, text in self.model_dump().items() if text and text.strip()}


class Config(Section):
    station: StationSection = StationSection()
    atmosphere: AtmosphereSection = AtmosphereSection()
    aerosol_class: AerosolClassSection = AerosolClassSection()
    navigation: NavigationSection = NavigationSection()
    instrument: tuple[InstrumentSection, ...] = ()
    influxdb: InfluxSection | None = None
    shore: ShoreSection | None = None
    web: WebSection | None = None
    storage: StorageSection = StorageSection()
    alerts: AlertsSection = AlertsSection()
    export: ExportSection = ExportSection()

    @model_validator(mode="after")
    def _distinct_names(self) -> Self:
        names = [instrument.name for instrument in self.instrument]
        if repeated := [name for name in names if names.count(name) > 1]:
            raise ValueError(f'two instruments have the name "{repeated[0]}"; give each its own')
        return self

    @model_validator(mode="after")
    def _water_sources_measure_it(self) -> Self:
        own = [instrument.name for instrument in self.instrument if instrument.water_from is None]
        for instrument in self.instrument:
            if instrument.water_from not in (None, *own):
                raise ValueError(
                    f'water_from of "{instrument.name}" is "{instrument.water_from}"; '
                    "name another [[instrument]] that has no water_from itself"
                )
        return self
