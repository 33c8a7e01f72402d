"""The light that reaches the surface, from the sun and from every other direction. No instrument is here.

Diffuse light is a sum of glows. Each has an amount, which is the irradiance it gives a level surface and
changes quickly, and a pattern over the dome, which changes slowly.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from tauwatch.simulator import dome, gases, scattering
from tauwatch.simulator.chance import Wander
from tauwatch.simulator.clear_sky import ClearSky
from tauwatch.simulator.clouds import DIFFRACTED, CloudEffect, CloudField
from tauwatch.simulator.scenario import Scenario
from tauwatch.simulator.spectra import Spectrum
from tauwatch.simulator.sun import Almanac, Sun
from tauwatch.simulator.units import SECOND, Floats, Times

_COARSE_VARIABILITY = 0.3  # of the stated variability, the coarse mode's own
_WATER_VARIABILITY, _WATER_TIMESCALE_S = 0.05, 43_200.0
_CLOUD_RADIUS_UM, _CLOUD_NM = 15.0, 550.0
_SUNRISE_COSINE = 0.005  # the sun fades in over this much of cos(zenith)


class Glows(NamedTuple):
    """An array for each kind of diffuse light, with a column per wavelength, or one for all."""

    aureole: Floats  # scattered only by the aerosol's forward peak
    clear: Floats  # otherwise scattered by air and aerosol
    cloud_aureole: Floats
    cloud: Floats
    surface: Floats  # from below; its amount is the upward irradiance


@dataclass(frozen=True)
class Light:
    """The state of the sky by time and, in two dimensions, wavelength. Irradiance is in W/m²/nm."""

    sun: Sun
    aod: Floats
    cloud_optical_depth: Floats
    pwv_cm: Floats
    dni: Floats
    ghi: Floats
    dhi: Floats
    amounts: Glows


@dataclass(frozen=True)
class Beam:
    """The sun's own light before any cloud, and what lies in its way. Air masses are columns."""

    sun: Sun
    air_mass: Floats
    low_air_mass: Floats
    loads: Floats  # ln of the fine and of the coarse mode's optical depth over the stated one
    depths: Floats
    pwv_cm: Floats
    clouds: CloudEffect
    unscattered: Floats  # what it would be if nothing but the gases' absorption dimmed it
    dni: Floats


class SkyModel:
    """A scenario's sky at a set of wavelengths."""

    def __init__(self, scenario: Scenario, almanac: Almanac, spectrum: Spectrum) -> None:
        sky, aerosol, seed = scenario.sky, scenario.sky.aerosol, scenario.seed
        self._sky, self._start_ns = sky, scenario.start_ns
        self._almanac, self._spectrum, wavelength_nm = almanac, spectrum, spectrum.wavelength_nm
        self._clouds = CloudField(sky.clouds, seed, sky.surface_albedo)
        self._load = Wander(seed, "aerosol", aerosol.timescale_s)
        self._coarse_load = Wander(seed, "coarse aerosol", aerosol.timescale_s)
        self._water = Wander(seed, "water", _WATER_TIMESCALE_S)
        self._fine_size = Wander(seed, "fine aerosol size", aerosol.timescale_s)
        self._ln_wavelength = np.log(wavelength_nm / 500)
        self._clear = ClearSky(sky, wavelength_nm)

    @cached_property
    def _cloud_aureole(self) -> Floats:
        within = scattering.diffracted_within(dome.RING_EDGES, _CLOUD_NM, _CLOUD_RADIUS_UM)
        return dome.spread(np.diff(within, axis=0))

    def aod(self, time: Times) -> Floats:
        """Aerosol optical depth."""
        return np.asarray(self._depths(self._loads(time, self._ln_wavelength)).sum(axis=0))

    def modes_at_500(self, time: Times) -> tuple[Floats, Floats]:
        """The fine and the coarse mode's optical depth at 500 nm."""
        aerosol = self._sky.aerosol
        fine, coarse = aerosol.aod_500 * np.exp(self._loads(time, np.zeros(1))[:, :, 0])
        return (1 - aerosol.coarse_share) * fine, aerosol.coarse_share * coarse

    def beam(self, time: Times) -> Beam:
        """The beam alone, which costs much less than `light`."""
        sky, sun, elapsed_s = self._sky, self._almanac.sun(time), (time - self._start_ns) / SECOND
        air, low = (gases.air_mass(sun.zenith_deg, name)[:, None] for name in ("air", "low"))
        loads = self._loads(time, self._ln_wavelength)
        depths = self._depths(loads)
        pwv_cm = sky.pwv_cm * np.exp(_WATER_VARIABILITY * self._water(elapsed_s))
        top = self._spectrum.sun / sun.distance_au[:, None] ** 2
        top *= np.clip(np.cos(np.radians(sun.zenith_deg)) / _SUNRISE_COSINE, 0, 1)[:, None]
        top *= np.exp(-self._spectrum.absorption(sun.zenith_deg, sky, pwv_cm))
        dni = top * np.exp(-air * self._clear.rayleigh - low * depths.sum(axis=0))
        return Beam(sun, air, low, loads, depths, pwv_cm, self._clouds.effect(elapsed_s, air[:, 0]), top, dni)

    def collimated(self, time: Times, field_of_view_deg: float) -> Floats:
        """Normal irradiance from the sun and from the sky within a cone of that full angle about it."""
        beam = self.beam(time)
        direct, forward = _through_cloud(beam)
        if not field_of_view_deg:
            return beam.dni * direct
        by_air = self._clear.circumsolar(beam.low_air_mass * beam.depths, beam.air_mass, field_of_view_deg)
        half = np.radians([field_of_view_deg / 2])
        by_cloud = scattering.diffracted_within(half, _CLOUD_NM, _CLOUD_RADIUS_UM)
        return np.asarray(beam.dni * (1 + by_air) * (direct + (forward - direct) * by_cloud))

    def light(self, time: Times) -> Light:
        """The beam and the amount of each glow."""
        sky, state = self._sky, self.beam(time)
        sun, beam, clouds, aod = state.sun, state.dni, state.clouds, state.depths.sum(axis=0)
        cosine = np.maximum(np.cos(np.radians(sun.zenith_deg)), 0)[:, None]
        peak = state.low_air_mass * self._clear.peak_depth(state.depths)
        with_peak = np.exp(peak - state.air_mass * self._clear.rayleigh - state.low_air_mass * aod)
        aureole = state.unscattered * cosine * with_peak * -np.expm1(-peak)
        clear = state.unscattered * cosine * self._clear.transmittance(state.loads, state.air_mass[:, 0])

        direct, forward = _through_cloud(state)
        downward = (
            aureole * forward,
            clear * clouds.passed[:, None],
            beam * cosine * (forward - direct),
            (beam * cosine + aureole + clear) * clouds.diffused[:, None],
        )
        dni, dhi = beam * direct, np.sum(downward, axis=0)
        ghi = dni * cosine + dhi
        amounts = Glows(*downward, surface=sky.surface_albedo * ghi)
        return Light(sun, aod, clouds.depth_at_sun, state.pwv_cm, dni, ghi, dhi, amounts)

    def patterns(self, time_ns: int) -> Glows:
        """Radiance times solid angle in each cell of the dome, for a unit amount of each glow."""
        time = np.array([time_ns])
        zenith_deg = min(float(self._almanac.sun(time).zenith_deg[0]), 90)
        cosine = dome.zenith_cosines(zenith_deg)
        above, level = dome.above_horizon(cosine), np.maximum(cosine, 0)
        view = gases.air_mass(np.degrees(np.arccos(np.clip(cosine, 0.02, 1))), "air")
        return Glows(
            *self._clear.patterns(self._loads(time, self._ln_wavelength), zenith_deg),
            cloud_aureole=dome.unit(self._cloud_aureole * above * view, level),
            cloud=dome.unit(above * dome.SOLID_ANGLES * (1 + 2 * level), level),  # the standard overcast sky
            surface=(1 - above) * dome.SOLID_ANGLES / np.pi,
        )

    def _loads(self, time: Times, ln_wavelength: Floats) -> Floats:
        """By mode, time and wavelength."""
        aerosol, elapsed_s = self._sky.aerosol, (time - self._start_ns) / SECOND
        loads = np.empty((2, len(time), len(ln_wavelength)))
        loads[:] = aerosol.variability * self._load(elapsed_s)[:, None]
        loads[1] += _COARSE_VARIABILITY * aerosol.variability * self._coarse_load(elapsed_s)[:, None]
        if aerosol.angstrom_variability:
            loads[0] -= aerosol.angstrom_variability * self._fine_size(elapsed_s)[:, None] * ln_wavelength
        return loads

    def _depths(self, loads: Floats) -> Floats:
        return np.asarray(self._clear.modes.depth[:, None] * np.exp(loads))


def _through_cloud(beam: Beam) -> tuple[Floats, Floats]:
    """The share of the beam that passes the cloud in front of the sun, without and with the diffracted."""
    slant = beam.air_mass * beam.clouds.depth_at_sun[:, None]
    return np.exp(-slant), np.exp(-(1 - DIFFRACTED) * slant)
