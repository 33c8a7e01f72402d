"""The sections of the config, and each key with its range and default. See also `instrument_keys`."""

from typing import Annotated, Literal, Self

from pydantic import AfterValidator, Field, model_validator

from processing.retrieval.aerosol_class import Thresholds
from tauwatch.config.instrument_keys import InstrumentSection, NavigationSection
from tauwatch.config.values import Name, Positive, Section, Texts, any_case, host_and_port, http_url


class StationSection(Section):
    name: Name = "station"
    """Tags every result, and is part of the MQTT client id."""
    data_dir: str = "state"
    """The data folder. Use a local disk, and one folder for each service."""
    plugins: Texts = ()
    """Python files that add an instrument. They are run whenever the config is read."""
    reference_files: Texts = ()
    """A reference photometer's files, or folders of them, against which the calibrations are checked."""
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


class InfluxSection(Section):
    url: Annotated[str, AfterValidator(http_url)]
    """With `http://` or `https://`, and without a login."""
    database: Name = "tauwatch"
    """For version 1; created if the login may."""
    retention_policy: str | None = None
    """By default the database's."""
    username: str | None = None
    """By default `$TAUWATCH_INFLUXDB_USERNAME`."""
    password_env: str | None = None
    """The variable with the password or token; by default `TAUWATCH_INFLUXDB_PASSWORD`."""
    password_file: str | None = None
    """A file that holds it instead."""
    bucket: Name | None = None
    """For versions 2, 3 and Cloud, instead of `database` and its login."""
    org: Name | None = None
    """The bucket's organisation; version 2 needs it."""
    token_env: str | None = None
    """The variable with the bucket's token; by default `TAUWATCH_INFLUXDB_TOKEN`."""
    token_file: str | None = None
    """A file that holds it instead."""
    never_clear: bool = False
    """Send `clear` as `unconfirmed`; version 3 needs it."""
    ca_file: str | None = None
    """The certificate to trust, in PEM; by default the system's."""
    timeout_s: Positive = 10.0
    """For one request."""
    gzip: bool = False
    """Compress requests."""
    final_only: bool = False
    """Send a result only once the cloud screen has confirmed it."""

    @model_validator(mode="after")
    def _one_interface(self) -> Self:
        given = {key for key in self.model_fields_set if getattr(self, key) is not None}
        of_database = given & {"database", "retention_policy", "username", "password_env", "password_file"}
        if self.bucket and of_database:
            raise ValueError(
                f"{min(of_database)} does not go with bucket, which takes org and a token; remove one"
            )
        if not self.bucket and (of_bucket := given & {"org", "token_env", "token_file"}):
            raise ValueError(f"{min(of_bucket)} needs bucket; add it (version 3 calls it the database)")
        if self.token_env and self.token_file:
            raise ValueError("give token_env or token_file, not both")
        return self


class ShoreSection(InfluxSection):
    timeout_s: Positive = 60.0
    gzip: bool = True


class WebSection(Section):
    listen: Annotated[str, AfterValidator(host_and_port)] = "127.0.0.1:8050"
    """Reading needs no login, so `0.0.0.0:8050` shows the status to the whole network."""
    password_env: str | None = None
    """The variable with the password that turns the page's actions on."""
    password_file: str | None = None
    """A file that holds it instead."""

    @model_validator(mode="after")
    def _one_password(self) -> Self:
        if self.password_env is not None and self.password_file is not None:
            raise ValueError("give password_env or password_file, not both")
        return self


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
    apprise_severity: Annotated[Literal["info", "warning", "critical"], any_case] = "info"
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
