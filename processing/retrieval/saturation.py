"""Where a spectroradiometer's detector was full. Its files hold no mark for that."""

import numpy as np

from processing.arrays import BoolArray, FloatArray

LEAST_CLIPPED_NM = 4.0
LEAST_IRRADIANCE = 0.05  # W/m²/nm; dimmer values repeat by rounding alone
LEAST_CHANGE = 0.002  # of the rest of the spectrum, for an unchanged part to be suspect


def clipped(wavelength_nm: FloatArray, spectra: FloatArray) -> BoolArray:
    """The clipped values of spectra in W/m²/nm, a row each in time order, on an ascending grid.

    A ceiling in irradiance gives a flat top. One in counts follows the detector's response, and shows
    as a stretch that repeats the spectrum before it to the last digit while the rest has changed.
    """
    found = np.zeros(spectra.shape, bool)
    if len(wavelength_nm) < 2:
        return found
    step_nm = np.median(np.diff(wavelength_nm))
    run = np.ones(max(3, round(LEAST_CLIPPED_NM / step_nm)))
    for row, spectrum in enumerate(spectra):
        bright = spectrum > LEAST_IRRADIANCE
        top = bright & (spectrum == spectrum.max(where=bright, initial=0))
        if top.sum() >= len(run):
            found[row] = top
        if row and len(run) <= len(spectrum):
            change = np.abs(spectra[row - 1] - spectrum) / np.maximum(spectrum, LEAST_IRRADIANCE)
            same, rest = bright & (change == 0), change[bright & (change > 0)]
            if len(rest) and np.median(rest) > LEAST_CHANGE:
                found[row] |= np.convolve(np.convolve(same, run, "valid") == len(run), run) > 0
    return found
