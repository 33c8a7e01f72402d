"""Sunlight scattered by a cloudless layer of air and aerosol, to all orders.

Light that only forward peaks have scattered is the aureole. It travels with the beam, so the rest of the
sky is that of a layer without the peaks. Loads are ln of each mode's optical depth over the stated one, by
mode, time and wavelength. Doubling is done on a lattice of loads, once for each point that is needed.
"""

from functools import cache, cached_property, lru_cache
from math import factorial

import numpy as np

from tauwatch.simulator import dome, doubling, gases, particles, scattering
from tauwatch.simulator.scenario import Sky
from tauwatch.simulator.units import Floats

_MOST_WAVELENGTHS = 24  # a finer spectrum is solved at so many, and interpolated
_LOAD_STEP = 0.25
_LN_COSINES = np.linspace(np.log(0.02), 0, 80)  # of the sun's zenith angle
_ORDERS, _FINE_ORDERS = 10, 3  # that a collimator's series keeps, from order 0


class ClearSky:
    """A sky's scattering at a set of wavelengths."""

    def __init__(self, sky: Sky, wavelength_nm: Floats) -> None:
        self._sky, self._wavelength_nm = sky, wavelength_nm
        self.modes = particles.modes(sky.aerosol, wavelength_nm)
        self.rayleigh = gases.rayleigh_depth(wavelength_nm, sky.pressure_hpa)
        self._solved, self._weights = np.arange(len(wavelength_nm)), None
        if len(wavelength_nm) > _MOST_WAVELENGTHS:
            x = np.log(wavelength_nm)
            even = np.linspace(x.min(), x.max(), _MOST_WAVELENGTHS)
            nodes, first = np.unique(x[abs(x - even[:, None]).argmin(axis=1)], return_index=True)
            self._solved = abs(x - even[first, None]).argmin(axis=1)
            self._weights = np.array([np.interp(x, nodes, row) for row in np.eye(len(nodes))])
        self._in_view = cache(self._compute_in_view)
        self._ln_transmittance = cache(self._compute_ln_transmittance)
        self._multiple = lru_cache(maxsize=8)(self._compute_multiple)

    @cached_property
    def _scatterers(self) -> scattering.Scatterers:
        """Fine, coarse and air, at the solved wavelengths."""
        phase = particles.phase_functions(
            self._sky.aerosol, self._wavelength_nm[self._solved], scattering.ANGLE_DEG
        )
        air = np.broadcast_to(scattering.RAYLEIGH[:, None], phase[:1].shape)
        return scattering.parted(np.vstack([phase, air]))

    def peak_depth(self, depths: Floats) -> Floats:
        """The optical depth of the forward peaks, from that of the two modes."""
        share = self.modes.albedo * self._spread(self._scatterers.peak[:2, 0])
        air = self.rayleigh * self._scatterers.peak[2, 0, 0]
        return np.asarray(depths[0] * share[0] + depths[1] * share[1] + air)

    def circumsolar(self, slant: Floats, air_mass: Floats, field_of_view_deg: float) -> Floats:
        """The sky within a cone about the sun over the beam, from the two modes' slant optical depths."""
        series, by_air = self._in_view(field_of_view_deg)
        fine, coarse = slant * self.modes.albedo[:, None]
        total = np.zeros_like(fine)
        for terms in series[::-1]:
            inner = np.zeros_like(fine)
            for term in terms[::-1]:
                inner *= coarse
                inner += term
            total = total * fine + inner
        return np.asarray(total + air_mass * self.rayleigh * by_air)

    def _compute_in_view(self, field_of_view_deg: float) -> tuple[list[list[Floats]], Floats]:
        """The cone's share after j fine and k coarse scatterings, over j! k!; and after one by air."""
        cone = scattering.in_cone(np.radians([field_of_view_deg / 2]))[0]
        fine, coarse, air = self._scatterers.peak + self._scatterers.rest
        powers = np.cumprod([np.ones_like(coarse), *[coarse] * (_ORDERS - 1)], axis=0)
        series: list[list[Floats]] = [
            [
                self._spread(cone @ (fine**j * powers[k])) / (factorial(j) * factorial(k)) * (j + k > 0)
                for k in range(_ORDERS - 2 * j)
            ]
            for j in range(_FINE_ORDERS)
        ]
        return series, self._spread(cone @ air)

    def transmittance(self, loads: Floats, air_mass: Floats) -> Floats:
        """The diffuse irradiance besides the aureole, over that outside the atmosphere."""
        return np.asarray(np.exp(self._spread(self._ln_diffuse(loads[:, :, self._solved], air_mass))))

    def _ln_diffuse(self, loads: Floats, air_mass: Floats) -> Floats:
        if not loads.size:
            return np.zeros(loads.shape[1:])
        below, above = np.divmod(loads / _LOAD_STEP, 1)
        cells, which = np.unique(below[0] + 1j * below[1], return_inverse=True)
        place = np.interp(-np.log(air_mass), _LN_COSINES, np.arange(len(_LN_COSINES)))[:, None]
        row = np.minimum(place.astype(int), len(_LN_COSINES) - 2)
        which, column, total = which.reshape(below[0].shape), np.arange(loads.shape[2]), 0 * loads[0]
        for i, j in ((0, 0), (0, 1), (1, 0), (1, 1)):
            weight = (above[0] if i else 1 - above[0]) * (above[1] if j else 1 - above[1])
            if weight.any():
                tables = np.array([self._ln_transmittance(c.real + i, c.imag + j) for c in cells])
                low, high = tables[which, row, column], tables[which, row + 1, column]
                total += weight * (low + (place - row) * (high - low))
        return np.asarray(total)

    def _compute_ln_transmittance(self, fine_step: float, coarse_step: float) -> Floats:
        from scipy.interpolate import CubicSpline

        by_stream = doubling.diffuse_transmittance(*self._at_lattice(fine_step, coarse_step))
        return np.asarray(CubicSpline(np.log(doubling.COSINES), np.log(by_stream.T))(_LN_COSINES))

    def _compute_multiple(self, fine_step: float, coarse_step: float) -> Floats:
        return doubling.multiple(*self._at_lattice(fine_step, coarse_step))

    def _at_lattice(self, fine_step: float, coarse_step: float) -> tuple[Floats, Floats, float]:
        depth, scattered = self._layer(_LOAD_STEP * np.array([[fine_step], [coarse_step]]))
        moments = (scattered * self._scatterers.rest[:, : doubling.MOMENTS]).sum(axis=0)
        return depth, moments, self._sky.surface_albedo

    def _layer(self, loads: Floats) -> tuple[Floats, Floats]:
        """The optical depth without the peaks, and each scatterer's depth of scattering."""
        depths, air = self.modes.depth[:, self._solved] * np.exp(loads), self.rayleigh[self._solved]
        scattered = np.vstack([depths * self.modes.albedo[:, self._solved], air])
        depth = air + depths.sum(axis=0) - (scattered * self._scatterers.peak[:, 0]).sum(axis=0)
        return depth, scattered[:, None]

    def patterns(self, loads: Floats, zenith_deg: float) -> tuple[Floats, Floats]:
        """Radiance × solid angle in the dome's cells, of the aureole and of the rest, at one time.

        Each gives a level surface a unit of irradiance.
        """
        loads, scatterers = loads[:, :, self._solved], self._scatterers
        depth, scattered = self._layer(loads[:, 0])
        cosine = dome.zenith_cosines(zenith_deg)
        above, level = dome.above_horizon(cosine), np.maximum(cosine, 0)
        zenith = np.arccos(np.clip(cosine, 0.02, 1))
        air = gases.air_mass(np.array([zenith_deg]), "air")
        path = above * doubling.single_path(depth, gases.air_mass(np.degrees(zenith), "air"), air)

        peak = (air * scattered * scatterers.peak).sum(axis=0)
        rest = (air * scattered * scatterers.rest).sum(axis=0)
        # The peaks also blur what the rest scatters, which moves light but adds none. The angles stop being
        # small once that is much, hence the limit.
        blurred = np.expm1(peak - peak[0]) * np.expm1(np.minimum(rest, 1))
        moments = np.exp(peak - peak[0]) * -np.expm1(-peak) + blurred
        aureole = path * dome.spread(scattering.in_rings() @ moments)

        single = path * dome.spread((scattered * scatterers.rest_by_ring).sum(axis=0))
        terms = self._multiple(*np.round(loads.mean(axis=(1, 2)) / _LOAD_STEP))
        multiple = doubling.radiance(terms, np.radians(zenith_deg), zenith[:, 0], dome.azimuths(zenith_deg))
        multiple = dome.unit(np.maximum(multiple, 0) * above * dome.SOLID_ANGLES, level)
        left = np.exp(self._ln_diffuse(loads, air)) / air - (single * level).sum(axis=0)
        smooth = single + np.maximum(left, 0) * multiple
        return self._spread(dome.unit(aureole, level)), self._spread(dome.unit(smooth, level))

    def _spread(self, solved: Floats) -> Floats:
        """From the solved wavelengths to all."""
        return solved if self._weights is None else np.einsum("...s,sw->...w", solved, self._weights)
