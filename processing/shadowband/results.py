"""Fits a stack of sunlit sweeps, and fills in their rows of the beams."""

from dataclasses import dataclass, field

import numpy as np

from processing.arrays import FloatArray, IntArray
from processing.aureole.band import mie_patterns, mie_shares
from processing.aureole.published import shares_to_correct, two_term_patterns
from processing.flags import Flag
from processing.instrument import Band, Instrument
from processing.records import Beams, Evidence
from processing.shadowband.checks import rejection_flags, unexplained_ripple
from processing.shadowband.components import separate_components
from processing.shadowband.fit import fit_shadows
from processing.shadowband.geometry import sun_and_tilt
from processing.shadowband.motion import Diffuser, motion_corrected
from processing.shadowband.platform import Attitude
from processing.shadowband.shadow import Scene, Shadow
from processing.shadowband.stack import alike, at, dot, mean, sd, stacked
from processing.shadowband.trace import Trace
from processing.shadowband.uncertainty import (
    attitude_u95,
    beam_bias_u95,
    beam_noise_u95,
    level_and_cosine_u95,
)

MOST_NOISE_U95 = 0.5  # a channel's beam is not told from zero beyond this


@dataclass
class Sweep:
    """One sweep on its way to the beams."""

    row: int  # of the beams
    logged: slice  # of the samples
    trace: Trace
    attitude: Attitude = field(init=False)
    residual: FloatArray | float = np.nan  # of the reference signal


def fit_stack(beams: Beams, sweeps: list[Sweep], band: Band, instrument: Instrument) -> None:
    """Steps 3 to 11 of the package's list, for sweeps of one length with an attitude at every sample."""
    rows = _rows(sweeps)
    scene = _scene(beams, sweeps, band, instrument)
    shadow = fit_shadows(scene, band)
    for sweep, residual in zip(sweeps, shadow.residual, strict=True):
        sweep.residual = residual
    reason = rejection_flags(scene, shadow)
    seen, clear = reason != Flag.NO_SHADOW.value, reason == 0
    beams.flags[rows] |= reason | (Flag.ASSUMED_COSINE.value if instrument.cosine_response is None else 0)
    beams.extra["fit_residual"][rows[seen]] = sd(shadow.residual)[seen] / shadow.depth[seen]
    beams.extra["band_axis_deg"][rows[clear]] = shadow.shape.axis_deg[clear] % 360

    for places in alike(np.flatnonzero(seen), lambda place: sweeps[place].trace.live.tobytes()):
        group = [sweeps[place] for place in places]
        _level_global(beams, group, shadow.gain[places])
    for places in alike(np.flatnonzero(clear), lambda place: sweeps[place].trace.live.tobytes()):
        group, marked = [sweeps[place] for place in places], np.zeros_like(clear)
        marked[places] = True
        _store_components(beams, group, scene.take(marked), shadow.take(marked), band, instrument)


def _rows(sweeps: list[Sweep]) -> IntArray:
    return np.array([[sweep.row] for sweep in sweeps])


def _scene(beams: Beams, sweeps: list[Sweep], band: Band, instrument: Instrument) -> Scene:
    """The sweeps' geometry. Their attitude at the shadow goes into the beams."""
    rows = _rows(sweeps)
    heading, roll, pitch = angles = stacked([sweep.attitude.angles_deg for sweep in sweeps])
    bearing_deg = beams.extra["sun_azimuth_deg"][rows] - heading
    view = sun_and_tilt(beams.sza_deg[rows], bearing_deg, roll, pitch, instrument.mounting)
    traces, diffuser = [sweep.trace for sweep in sweeps], Diffuser.of(instrument, beams.channels)
    scene = Scene.of(traces, view, diffuser, expects_aureole=band.aureole == "physical")
    for name, angle in zip(("heading_deg", "roll_deg", "pitch_deg"), at(angles, scene.centre), strict=True):
        beams.extra[name][rows] = angle
    beams.extra["max_tilt_deg"][rows] = np.sqrt((roll**2 + pitch**2).max(axis=1, keepdims=True))
    return scene


def _level_global(beams: Beams, sweeps: list[Sweep], gain: FloatArray) -> None:
    """The global signal with the band down, levelled by Eq. 4 for the beam that the contrast suggests.

    beam on a level plane = (unshaded - darkest) cos Θ / gain
    """
    rows, traces = _rows(sweeps), [sweep.trace for sweep in sweeps]
    bright = np.array([trace.unshaded() for trace in traces])
    dark = np.maximum([trace.signal[trace.reference.argmin()] for trace in traces], 0)
    gain = np.maximum(mean(gain, stacked([trace.ends for trace in traces])), 0.1)
    cos_zenith = np.cos(np.radians(beams.sza_deg[rows]))
    beam = np.maximum(bright - dark, 0) * cos_zenith / gain
    levelled = motion_corrected(bright, gain, cos_zenith, beam / (beam + dark + 1e-300))
    beams.global_signal[rows, np.flatnonzero(traces[0].live)] = levelled


def _store_components(
    beams: Beams, sweeps: list[Sweep], scene: Scene, shadow: Shadow, band: Band, instrument: Instrument
) -> None:
    """Steps 8 to 11, for clear sweeps with the same live channels. global = beam · cos Θ + sky."""
    rows, traces = _rows(sweeps), [sweep.trace for sweep in sweeps]
    live = np.flatnonzero(traces[0].live)
    cos_zenith = np.cos(np.radians(beams.sza_deg[rows]))
    incidence_deg = np.degrees(np.arccos(np.minimum(dot(shadow.shade, shadow.cos_incidence), 1)))

    physical = band.aureole == "physical"
    parts = separate_components(scene, shadow, traces, mie_patterns() if physical else two_term_patterns())
    measured = 2 * parts.beam_sd < MOST_NOISE_U95 * parts.beam
    unless_lost = np.where(measured, 1, np.nan)
    beam, sky = scene.diffuser.cosine_corrected(parts.beam, parts.sky, incidence_deg, live)
    beam *= unless_lost

    wavelength_nm = np.array(beams.channels, float)[live, None, None]
    if physical:  # the retrieval finds its amount, and its uncertainty
        shares, columns = mie_shares(parts.shares, wavelength_nm, parts.wings)
        aureole_u95 = 0 * beam
        for name, values in columns.items():
            beams.extra[name][rows] = values
    else:
        shares, aureole_u95 = shares_to_correct(
            parts.shares, sky / (beam * cos_zenith), wavelength_nm, cos_zenith, parts.wings, band.aureole
        )

    noise_u95 = beam_noise_u95(scene, shadow, parts.beam_sd / beam, unexplained_ripple(scene, shadow))
    level_u95_deg = np.array([[sweep.attitude.level_u95_deg] for sweep in sweeps])
    cosine_measured = instrument.cosine_response is not None
    bias_u95 = beam_bias_u95(incidence_deg, level_u95_deg, aureole_u95, cosine_measured=cosine_measured)
    level, cosine = level_and_cosine_u95(incidence_deg, level_u95_deg, cosine_measured=cosine_measured)
    beams.extra[Evidence.LEVEL_U95][rows], beams.extra[Evidence.COSINE_U95][rows] = level, cosine
    beams.extra[Evidence.ATTITUDE_U95][rows] = attitude_u95(scene, shadow)

    beams.flags[rows[~measured.any(axis=0)]] |= Flag.NO_SHADOW
    cells = rows, live[:, None, None]
    beams.signal[cells], beams.noise_u95[cells], beams.bias_u95[cells] = beam, noise_u95, bias_u95
    beams.global_signal[cells] = np.where(measured, beam * cos_zenith + sky, beams.global_signal[cells])
    beams.diffuse_signal[cells] = sky * unless_lost
    beams.fine_share[cells], beams.coarse_share[cells] = shares * unless_lost
