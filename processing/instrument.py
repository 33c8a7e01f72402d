"""What the science needs to know about an instrument and the place where it stands."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Literal

from processing.arrays import FloatArray

DEFAULT_FWHM_NM = 10.0

AureoleCorrection = Literal["physical", "published", "full"]
AirmassFormula = Literal["kasten", "young"]


@dataclass(frozen=True)
class Channel:
    """A filter's passband."""

    centre_nm: float
    fwhm_nm: float = DEFAULT_FWHM_NM


@dataclass(frozen=True)
class Band:
    """A shadowband that turns about an axis in the diffuser's plane. Angles are seen from the band."""

    half_width_deg: float
    diffuser_half_width_deg: float
    # Clockwise from the bow (from north on land), such that band angle 0 lies 90° to its left.
    # None: found from each sweep.
    axis_deg: float | None = None
    aureole: AureoleCorrection = "physical"  # how the hidden aureole is corrected for


@dataclass(frozen=True)
class Mounting:
    """How the radiometer sits on its platform."""

    roll_deg: float = 0.0  # the diffuser's port side up, when the platform is level
    pitch_deg: float = 0.0  # its forward side up
    clock_lag_s: float = 0.0  # added to the radiometer's time stamps to give the navigation's time


@dataclass(frozen=True)
class Sector:
    """A part of the sky that the platform hides. Bearings are clockwise from the bow; on land, from north."""

    from_deg: float
    to_deg: float
    below_deg: float = 90.0  # elevation

    @property
    def width_deg(self) -> float:
        """Clockwise from its first bearing to its second."""
        return (self.to_deg - self.from_deg) % 360 or 360.0


@dataclass(frozen=True)
class Funnel:
    """Where the exhaust comes out, seen from the instrument."""

    bearing_deg: float
    distance_m: float  # along the deck
    height_m: float  # above the instrument


@dataclass(frozen=True, eq=False)
class CosineResponse:
    """The diffuser's response over that of an ideal one."""

    angle_deg: FloatArray  # ascending
    wavelength_nm: FloatArray  # ascending
    response: FloatArray  # a row per angle, a column per wavelength


@dataclass(frozen=True)
class FittedPhase:
    """A site's two-term Henyey-Greenstein phase function at one wavelength, as `fit-phase` prints it."""

    wavelength_nm: float
    weight: float  # of the first term
    g1: float  # the terms' asymmetry parameters
    g2: float


@dataclass(frozen=True)
class Regression:
    """AOD at 500 nm as a straight line in broadband AOD."""

    slope: float
    intercept: float
    rmse: float


@dataclass(frozen=True)
class Pyrheliometer:
    """How a broadband beam becomes spectral AOD."""

    regression: Regression | None = None  # None: by the conversion to turbidity
    angstrom: float = 1.3
    angstrom_u95: float = 1.0  # from sea salt and dust to fresh smoke
    least_clearness: float = 0.9  # Lee and Kim 2024, §3.1.2


@dataclass(frozen=True)
class Instrument:
    """One radiometer."""

    channels: Mapping[int, Channel] = field(default_factory=dict)
    band: Band | None = None
    pyrheliometer: Pyrheliometer = Pyrheliometer()
    mounting: Mounting = Mounting()
    blocked_sectors: tuple[Sector, ...] = ()
    funnel: Funnel | None = None
    cosine_response: CosineResponse | None = None
    field_of_view_deg: float | None = None  # the full angle of a collimator; None leaves its aureole in
    phase_function: tuple[FittedPhase, ...] = ()  # the site's own, by wavelength, for that aureole
    noise_u95: float = 0.004  # of one direct-sun sample, relative, where its readings do not show it
    # The yearly change of V0 that 19 channels in 20 stay within. For interference filters: 0.025 between a
    # GUVis-3511's lamp calibrations over a year apart (TROPOS, 2014-2018, without four unstable channels),
    # and 1-5 % in a Cimel's first two years (Pietras et al., NASA NTRS 20020012010).
    ageing_u95_per_year: float = 0.025
    files_have_position: bool = False  # its files say where it was
    widest_spread: float | None = None  # between the readings of a sample whose tracker was on the sun
    dark_share: float = 0.0  # of `saturation`: less is dark signal and skylight, and no beam
    usual_fwhm_nm: float = DEFAULT_FWHM_NM  # of a channel whose width is not given
    saturation: float | None = None  # signals from here up are not trusted
    water_coefficients: tuple[float, float] | None = None  # a, b at 940 nm; None: the file's, or usual ones
    airmass: AirmassFormula = "kasten"
    rayleigh: str = "bodhaine"  # one of `rayleigh.FORMULAS`
    local_clock: bool = False  # its times are a computer's local ones, with no zone given

    def channel(self, nominal_nm: int) -> Channel:
        """The passband of a channel; for one that the model does not list, a usual one at its name."""
        return self.channels.get(nominal_nm) or Channel(float(nominal_nm), self.usual_fwhm_nm)


@dataclass(frozen=True)
class Site:
    """A fixed place on land."""

    latitude: float
    longitude: float
    altitude_m: float = 0.0


@dataclass(frozen=True)
class Atmosphere:
    """The user's values for what no stream reports. None leaves it to a climatological guess."""

    pressure_hpa: float | None = None
    ozone_du: float | None = None
    no2_du: float | None = None
    pwv_cm: float | None = None
