"""The keys of `[[instrument]]` and `[navigation]`."""

from typing import Annotated, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from ingest.decoders.base import Source
from ingest.decoders.table.config import checked_columns, checked_units
from ingest.text.time_format import checked_time_format
from processing.instrument import AirmassFormula, Pyrheliometer
from tauwatch.config.values import (
    Name,
    Positive,
    RayleighFormula,
    Section,
    Texts,
    any_case,
    ascending,
    known_encoding,
    known_model,
    known_timezone,
)


class ReadingSection(Section):
    """The keys that say what a stream leaves open, and how long it may be silent."""

    encoding: Annotated[str, AfterValidator(known_encoding)] | None = None
    """Such as `cp1252`; by default found from the text. A byte-order mark wins."""
    date_order: Annotated[Literal["dmy", "mdy"], any_case] | None = None
    """For dates such as 06/02/2024."""
    time_format: Annotated[str, AfterValidator(checked_time_format)] | None = None
    """Such as `%d.%m.%y %H:%M:%S`, for NMEA stamps and plain tables; `ignore` passes over NMEA stamps."""
    timezone: Annotated[str, AfterValidator(known_timezone)] | None = None
    """Such as `Europe/Berlin` or `+02:00`, for stamps without a zone; by default UTC."""
    columns: Annotated[dict[str, Source | tuple[Source, ...]], BeforeValidator(checked_columns)] = Field(
        default={}
    )
    """Our names, each with the file's name or position."""
    units: Annotated[dict[str, str], AfterValidator(checked_units)] = Field(default={})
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
    pashr_imu_ok: int | None = Field(default=None, ge=0, le=1)
    """The last field of PASHR when the sensor is healthy; by default the commoner value."""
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
    model: Annotated[str, AfterValidator(known_model)]
    """Such as `guvis-3511`."""
    source: str | None = None
    """Where its data come from. The service needs one."""
    calibration: str | None = None
    """A file of V0. Without it the solar spectrum stands in, if the data are irradiances."""
    auto_calibrate: bool = False
    """Accept a proposed V0 unasked, within safe bounds."""
    reference: bool = False
    """The other instruments' calibrations are checked against this one."""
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
    aureole: Literal["physical", "published", "full"] = "physical"
    """A shadowband's correction for the aureole."""
    airmass: Annotated[AirmassFormula, any_case] = "kasten"
    """The formula for the air mass."""
    rayleigh: Annotated[RayleighFormula, any_case] = "bodhaine"
    """The formula for Rayleigh scattering."""
    field_of_view_deg: float | None = Field(default=None, ge=0, le=20)
    """The collimator's full angle; by default the model's. Up to 1.2, circumsolar light is left in."""
    phase_function: Annotated[tuple[PhaseSection, ...], AfterValidator(_phase_function)] = ()
    """The site's own, as `tauwatch fit-phase` prints it."""
    saturation: Positive | None = None
    """Signals from here up are not trusted; by default the model's limit."""
    sensor_range_c: Annotated[tuple[float, float], AfterValidator(ascending)] | None = None
    """Two temperatures, outside which an alert is raised. A GUVis has `[39.5, 40.5]`."""
    water_coefficients: tuple[Positive, Positive] | None = None
    """`[a, b]` of the 940 nm channel; by default the file's, or usual ones."""
    channels: dict[int, ChannelSection] = Field(default={})
    """Filters: `channels.510 = {centre_nm = 508.4}`. For a wide one, give the sunlight-weighted centre. The
    width is 10 if left out, or 30 for `led-multichannel`."""
    water_from: Name | None = None
    """The instrument whose clear water vapour this one uses."""
    conversion: Annotated[Literal["turbidity", "hourly", "daily", "monthly", "fitted"], any_case] = (
        "turbidity"
    )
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
