"""Where the sun stands for a tilted diffuser and its band.

A platform's axes point forward, to starboard and up; the Earth's north, east and up.
"""

import numpy as np

from processing.arrays import FloatArray
from processing.instrument import Mounting

# The rows of a view, which is what `sun_and_tilt` gives.
SUN = slice(0, 3)  # the sun's unit vector in the diffuser's frame: forward, starboard, up
COS_INCIDENCE = 2  # the last of those, the paper's cos Θ_A
LEAN = slice(3, 5)  # the diffuser's, towards and across the sun


def into_tilted_frame(
    vector: FloatArray, roll_deg: FloatArray | float, pitch_deg: FloatArray | float
) -> FloatArray:
    """A vector (forward, starboard, up along the first axis) as a pitched and then rolled body sees it."""
    roll, pitch = np.radians(roll_deg), np.radians(pitch_deg)
    sin_roll, cos_roll, sin_pitch, cos_pitch = np.sin(roll), np.cos(roll), np.sin(pitch), np.cos(pitch)
    forward, starboard, up = vector
    forward, up = forward * cos_pitch + up * sin_pitch, up * cos_pitch - forward * sin_pitch
    return np.array([forward, starboard * cos_roll - up * sin_roll, up * cos_roll + starboard * sin_roll])


def sun_and_tilt(
    zenith_deg: FloatArray | float,
    bearing_deg: FloatArray,
    roll_deg: FloatArray,
    pitch_deg: FloatArray,
    mounting: Mounting,
) -> FloatArray:
    """The view: the sun's unit vector in the diffuser's frame, and the lean towards and across the sun.

    `bearing_deg` is the sun's azimuth less the heading. A lean is the sine of an angle.
    """
    zenith, bearing = np.radians(zenith_deg), np.radians(bearing_deg)
    cos, sin, zero = np.cos(bearing), np.sin(bearing), np.zeros(bearing.shape)
    # The level directions towards and across the sun, and the sun's own, turned together.
    level, up = np.sin(zenith), np.cos(zenith)
    axes = np.array([[cos, -sin, cos * level], [sin, cos, sin * level], [zero, zero, zero + up]])
    axes = into_tilted_frame(axes, roll_deg, pitch_deg)
    if mounting.roll_deg or mounting.pitch_deg:
        axes = into_tilted_frame(axes, mounting.roll_deg, mounting.pitch_deg)
    return np.concatenate([axes[:, 2], axes[2, :2]])


def band_to_sun_deg(sun: FloatArray, band_deg: FloatArray, axis_deg: FloatArray | float) -> FloatArray:
    """The sun's angle from the band's plane, positive while the band angle is short of the sun's."""
    band = np.radians(band_deg)
    return from_band_deg(*across_and_along(sun, np.cos(band), np.sin(band), axis_deg))


def across_and_along(
    sun: FloatArray, cos_band: FloatArray, sin_band: FloatArray, axis_deg: FloatArray | float
) -> tuple[FloatArray, FloatArray]:
    """The sun's vector across the band's plane, and towards the middle of the band."""
    axis = np.radians(axis_deg)
    left = sun[0] * np.sin(axis) - sun[1] * np.cos(axis)
    return sun[2] * cos_band - left * sin_band, left * cos_band + sun[2] * sin_band


def from_band_deg(across: FloatArray, along: FloatArray) -> FloatArray:
    """The sun's angle from those. The band is a half ring, so beyond a quarter turn its pivot is nearest."""
    sine = np.sqrt(across**2 + np.minimum(along, 0) ** 2)
    return np.asarray(np.copysign(np.arcsin(np.minimum(sine, 1)) * (180 / np.pi), across))


def band_to_sun_slopes(
    sun: FloatArray, rate: FloatArray, band_deg: FloatArray, axis_deg: FloatArray | float
) -> FloatArray:
    """Rows of that angle's slope near the band: in band angle, in axis, and in time at the sun's `rate`."""
    axis, band = np.radians(axis_deg), np.radians(band_deg)
    sin_axis, cos_axis, cos, sin = np.sin(axis), np.cos(axis), np.cos(band), np.sin(band)
    by_band = -(sun[0] * sin_axis - sun[1] * cos_axis) * cos - sun[2] * sin
    by_axis = -(sun[0] * cos_axis + sun[1] * sin_axis) * sin
    by_time = rate[2] * cos - (rate[0] * sin_axis - rate[1] * cos_axis) * sin
    return np.array([by_band, by_axis, np.degrees(by_time)])


def edge(position: FloatArray, roundness: FloatArray | float) -> tuple[FloatArray, FloatArray, FloatArray]:
    """The lit share of a diffuser as an edge crosses it from -1 to 1, and its slope in both arguments.

        lit = (1 + u) / 2 + roundness · ((u √(1 - u²) + arcsin u) / π - u / 2),    u = position

    Roundness 0 is an evenly sensitive strip and 1 a disc; more is a diffuser that is dull at its rim.
    """
    u = position.clip(-1.0, 1.0)
    chord = np.sqrt(1 - u * u)
    excess = (u * chord + np.arcsin(u)) / np.pi - u / 2
    slope = (0.5 + roundness * (2 / np.pi * chord - 0.5)) * (chord > 0)
    return 0.5 + u / 2 + roundness * excess, slope, excess
