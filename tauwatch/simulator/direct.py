"""An instrument that looks at the sun through a collimator: filters, LEDs, a spectrometer or a thermopile."""

from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from tauwatch.simulator import chance, deck, spectra
from tauwatch.simulator.scenario import BROADBAND, Photometer, Scenario
from tauwatch.simulator.ship import Voyage
from tauwatch.simulator.sky import SkyModel
from tauwatch.simulator.sun import Almanac
from tauwatch.simulator.truth import Truth, gain
from tauwatch.simulator.units import SECOND, Floats, Times

_SIGMAS_IN_FWHM = 2.3548
_DARK_NOISE = 0.02  # of the noise at the full solar signal
_SPECTRA_FROM_NM, _SPECTRA_TO_NM = 300, 1100


class DirectSun:
    """A photometer under a scenario's sky. Arrays have a row per time and a column per channel."""

    def __init__(self, scenario: Scenario, photometer: Photometer) -> None:
        self.scenario, self.photometer, self.channels = scenario, photometer, photometer.channels
        self.voyage = Voyage(scenario)
        self.almanac = Almanac(self.voyage, scenario.sky.pressure_hpa)
        self._spectrum, self._weights = _optics(photometer)
        self._sky = SkyModel(scenario, self.almanac, self._spectrum)
        top = self._by_channel(self._spectrum.sun[None])[0]
        self._responsivity = 1.0 if photometer.v0 is None else photometer.v0 / top
        self.v0 = self._responsivity * top  # outside the atmosphere at 1 AU, before any change of gain
        if self.channels == (BROADBAND,):
            self.v0 = self._responsivity * np.array([spectra.SOLAR_CONSTANT])

    def times(self, start_ns: int, end_ns: int) -> Times:
        """When it measures, from `start_ns` up to, but not including, `end_ns`."""
        period = round(self.photometer.period_s * SECOND)
        return np.arange(-(-start_ns // period), -(-end_ns // period), dtype=np.int64) * period

    def signals(self, times_ns: ArrayLike) -> Floats:
        """What the channels read. With `fwhm_nm=None` this is cheap enough for years of data."""
        time = _times(times_ns)
        seen = self._by_channel(self._seen(time))
        return self._read(time, seen * self._responsivity * self._gain(time), self.v0)

    def spectra(self, times_ns: ArrayLike) -> tuple[Floats, Floats]:
        """Wavelengths in nm, and what a spectroradiometer reads at each, in W/m²/nm."""
        if self.photometer.slit_nm is None:
            raise ValueError("Photometer.slit_nm is None; give the slit's width to get spectra")
        time, nm = _times(times_ns), self._spectrum.wavelength_nm
        seen = _through_slit(self._seen(time), self.photometer.slit_nm)
        # A change of gain holds as far as half way to the next channel.
        seen *= self._gain(time)[:, abs(nm[:, None] - self.channels).argmin(axis=1)]
        kept = (nm >= _SPECTRA_FROM_NM) & (nm <= _SPECTRA_TO_NM)
        return nm[kept], self._read(time, seen[:, kept], self._spectrum.sun[kept])

    def aod(self, times_ns: ArrayLike, wavelength_nm: ArrayLike) -> Floats:
        """The true AOD at any wavelengths."""
        spectrum = spectra.at_filters(np.array(wavelength_nm, float, ndmin=1))
        return SkyModel(self.scenario, self.almanac, spectrum).aod(_times(times_ns))

    def truth(self, times_ns: ArrayLike) -> Truth:
        """AOD is that at each channel's name, or a pyrheliometer's broadband AOD. DNI has no aureole."""
        time = _times(times_ns)
        light = self._sky.light(time)
        dni, ghi, dhi = (self._by_channel(x) * self._responsivity for x in (light.dni, light.ghi, light.dhi))
        fine, coarse = self._sky.modes_at_500(time)
        return Truth(
            channels=self.channels,
            aod=self._broadband_aod(time) if self.channels == (BROADBAND,) else self.aod(time, self.channels),
            fine_aod_500=fine,
            coarse_aod_500=coarse,
            cloud_optical_depth=light.cloud_optical_depth,
            pwv_cm=light.pwv_cm,
            dni=dni,
            ghi=ghi,
            dhi=dhi,
            gain=self._gain(time),
            sza=light.sun.zenith_deg,
            azimuth=light.sun.azimuth_deg,
        )

    def _seen(self, time: Times) -> Floats:
        seen, ship = self._sky.collimated(time, self.photometer.field_of_view_deg), self.voyage.ship
        if ship.superstructure or ship.exhaust:
            seen = seen * deck.transmission(ship, self.voyage.attitude(time), self.almanac.sun(time))[:, None]
        return seen

    def _broadband_aod(self, time: Times) -> Floats:
        """The flat optical depth that would dim the cloudless beam as much. NaN at night."""
        sky = replace(self.scenario.sky, aerosol=replace(self.scenario.sky.aerosol, aod_500=0), clouds=())
        clean = SkyModel(replace(self.scenario, sky=sky), self.almanac, self._spectrum).beam(time)
        hazy = clean.dni * np.exp(-clean.low_air_mass * self._sky.aod(time))
        with np.errstate(divide="ignore", invalid="ignore"):
            return np.asarray(
                np.log(self._by_channel(clean.dni) / self._by_channel(hazy)) / clean.low_air_mass
            )

    def _gain(self, time: Times) -> Floats:
        return gain(self.photometer.gain_changes, self.channels, time - self.scenario.start_ns)

    def _by_channel(self, spectrum: Floats) -> Floats:
        return spectrum if self._weights is None else np.einsum("tw,cw->tc", spectrum, self._weights)

    def _read(self, time: Times, signal: Floats, top: Floats) -> Floats:
        """The signal after the tracker, the detector and the converter."""
        photometer, seed = self.photometer, self.scenario.seed
        name = f"{self.channels} {photometer.noise}"  # other instruments have noise of their own
        if photometer.miss_share:
            missed, left = chance.uniform(seed, f"tracker {name}", time, 2).T
            signal = signal * np.where(missed < photometer.miss_share, left**2, 1)[:, None]
        noise = chance.normal(seed, f"noise {name}", time, signal.shape[1])
        signal = signal + photometer.noise * np.hypot(signal, _DARK_NOISE * top) * noise
        if photometer.step:
            signal = np.maximum(np.round(signal / photometer.step), 0) * photometer.step
        return np.asarray(np.minimum(signal, photometer.saturation))


def _times(times_ns: ArrayLike) -> Times:
    return np.array(times_ns, np.int64, ndmin=1)


def _optics(photometer: Photometer) -> tuple[spectra.Spectrum, Floats | None]:
    """The spectrum that the photometer needs, and each channel's weights on it."""
    if photometer.channels == (BROADBAND,):
        edges = np.pad(spectra.whole().wavelength_nm, 1, mode="edge")
        return spectra.whole(), (edges[None, 2:] - edges[None, :-2]) / 2
    centres = np.array(photometer.channels, float)
    if photometer.fwhm_nm is None:
        return spectra.at_filters(centres), None
    offset = spectra.fine().wavelength_nm - centres[:, None]
    weights = np.exp(-0.5 * (offset * _SIGMAS_IN_FWHM / photometer.fwhm_nm) ** 2)
    if photometer.slit_nm is not None:
        weights = _through_slit(weights, photometer.slit_nm)
    return spectra.fine(), weights / weights.sum(axis=1, keepdims=True)


def _through_slit(spectrum: Floats, slit_nm: float) -> Floats:
    from scipy.ndimage import gaussian_filter1d

    return np.asarray(gaussian_filter1d(spectrum, slit_nm / _SIGMAS_IN_FWHM, axis=1))
