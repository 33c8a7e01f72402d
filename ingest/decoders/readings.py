"""What the navigation and weather decoders share: the values that a working sensor can report."""

import numpy as np

from processing.arrays import BoolArray, FloatArray
from processing.records import Quantity

LIMITS = {
    Quantity.LATITUDE: (-90, 90),
    Quantity.LONGITUDE: (-180, 180),
    Quantity.ALTITUDE: (-500, 20_000),
    Quantity.ROLL: (-90, 90),
    Quantity.PITCH: (-90, 90),
    Quantity.HEADING: (0, 360),
    Quantity.PRESSURE: (300, 1100),
    Quantity.TEMPERATURE: (-95, 65),
    Quantity.HUMIDITY: (0, 105),  # sensors overshoot in fog
    Quantity.WATER: (0, 10),
    Quantity.OZONE: (50, 800),
    Quantity.NO2: (0, 20),
    Quantity.WIND_ANGLE: (0, 360),
    Quantity.WIND_SPEED: (0, 120),
    Quantity.SPEED: (0, 1000),
    Quantity.FIX_TIME: (0, 86_401),
}


def impossible(quantity: Quantity, value: FloatArray) -> BoolArray:
    """Where a value is outside the quantity's limits. NaN is not."""
    low, high = LIMITS[quantity]
    return np.logical_or(value < low, value > high)
