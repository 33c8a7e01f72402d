"""A ship, a sky and a radiometer whose truth is known. It shares no code with the retrieval.

A `Scenario` holds the start, the place, a seed, a `Ship` (None on land), a `Sky` and the instruments. Change
a preset with `dataclasses.replace`. The aerosol presets are MARINE (AOD 0.08), POLLUTION (0.4), DUST (0.5)
and CHANGING (0.12, unsteady within a day); those of cloud are BROKEN, THIN and OVERCAST. `AEROSOLS[kind]`
holds four real AERONET days, by rising coarse radius, of "clean marine" (0.08), "windy marine" (0.18),
"thin dust" (0.20), "thick dust" (0.66), "smoke" (0.31) and "mixed" (0.40). `Sky.surface_albedo` makes ice.

- `Simulation(scenario)` is a GUVis-3511 with its navigation. Its samples carry the radiometer's clock, so add
  the clock lag before asking for `truth` or `attitude`.
- `DirectSun(scenario, photometer)` is any other instrument. The default `Photometer` has ideal filters and is
  the cheap one, for studies of calibration; a `GainChange` makes it drift.
- `LOGGERS[model]` holds a typical photometer of each model, and writes its files and calibration.

For example:

    scenario = Scenario(seed=7, ship=Ship(heading_deg=120, roll_deg=8), sky=Sky(DUST, clouds=(BROKEN,)))
    simulation = Simulation(scenario)
    paths = simulation.write_files("cruise", duration_s=600)
    print(simulation.truth([scenario.start_ns]).aod)

The data depend only on the scenario and the time, so periods can be made in any order and join up byte for
byte. Times are nanoseconds since 1970, UTC; a period includes its start and not its end.

Physics:

- Swell is four sines per axis. The sun is pvlib's SPA, with parallax and refraction at each sample. Air
  masses come from refracted rays through spherical shells.
- Rayleigh scattering follows Hansen and Travis (1974). Ozone (Serdyuchenko et al. 2014) and NO2 (Schneider et
  al. 1987) are weighted by the sun of Gueymard (2004), from the data that TROPOS publishes with shrad-pro.
  Water, CO2 and CH4 follow Witthuhn et al. (2017).
- Spectra and LEDs use a 1 nm grid under ASTM G173, with Gaussian passbands. Broadband clean air is pvlib's
  SPECTRL2, from 300 to 4000 nm.
- Aerosol is Mie spheres: lognormal in the presets, and in AEROSOLS the size distributions of Lanai, Ascension
  Island, and the odd years of Capo Verde and Mongu. The retrieval's tables use none of those days.
- The clear sky has all orders of scattering over a Lambertian surface: the forward peak through Legendre
  moments, the rest by doubling. Band, collimator and diffuse irradiance see this one sky, which
  docs/validation.md compares with DISORT.
- Cloud is the standard overcast sky, and its aureole is Fraunhofer diffraction.
- A collimator is a sharp-edged cone about the sun. The band is a half hoop over a flat disc, whose lit
  share is integrated for the sun and for 1260 cells of the sky.
- The GUVis logs at 15.3 Hz with jitter, a sweep a minute, with gaps of 2.2 s, a stray row after each return,
  and accelerometers that double the swell.

Limits:

- Air and aerosol are one uniform, flat layer, and gases absorb above it. Low sun only lengthens the path.
- Dust is not spheres, and its only site is the retrieval's too. Sea salt's refractive index is assumed, thin
  dust's is the site's median, and all are held beyond 440-1020 nm. AERONET sees no radius above 15 µm.
- The aureole stops narrowing at a `coarse_radius_um` of about 20 at 500 nm, or five times a real day's own.
- A filter channel is one wavelength, and lacks the weak bands at 694 and 1245 nm. No model has those of O4.
  The spectra's bands have no lines, and there is no stray light or wavelength shift.
- The MFRSR's band is not simulated: its file holds the true irradiances, with noise on the direct.
- Clouds have no shape: away from the sun they are spread evenly over the sky.
- There is no glint, twilight, polarisation or heave. Superstructure and exhaust dim only the beam, and
  `truth` leaves them out. A turn changes the heading and not the track.
- Sites are at sea level, whatever their pressure, and the weather is constant.
- The sky's pattern is renewed once a minute, which leaves a step of up to 0.1 % in dust at low sun.
- The GUVis column `Es0` only fills its place. `SolarZenithAngle` is right, unlike that of real files.
"""

from tauwatch.simulator.direct import DirectSun
from tauwatch.simulator.guvis import Samples
from tauwatch.simulator.loggers import LOGGERS, Logger
from tauwatch.simulator.particles import AEROSOLS
from tauwatch.simulator.scenario import (
    BROADBAND,
    BROKEN,
    CHANGING,
    DUST,
    MARINE,
    OVERCAST,
    POLLUTION,
    THIN,
    Aerosol,
    Clouds,
    Exhaust,
    GainChange,
    NavigationFeed,
    Photometer,
    Radiometer,
    Scenario,
    Ship,
    Sky,
    Structure,
    daylight_scenario,
)
from tauwatch.simulator.ship import Attitude
from tauwatch.simulator.simulation import Simulation
from tauwatch.simulator.truth import Truth

__all__ = [
    "AEROSOLS",
    "BROADBAND",
    "BROKEN",
    "CHANGING",
    "DUST",
    "LOGGERS",
    "MARINE",
    "OVERCAST",
    "POLLUTION",
    "THIN",
    "Aerosol",
    "Attitude",
    "Clouds",
    "DirectSun",
    "Exhaust",
    "GainChange",
    "Logger",
    "NavigationFeed",
    "Photometer",
    "Radiometer",
    "Samples",
    "Scenario",
    "Ship",
    "Simulation",
    "Sky",
    "Structure",
    "Truth",
    "daylight_scenario",
]
