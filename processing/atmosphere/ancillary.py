"""Pressure and gas columns for each row, from the best source that is plausible."""

from dataclasses import dataclass

import numpy as np

from processing.arrays import HOUR, FloatArray, IntArray
from processing.atmosphere.sun import STANDARD_PRESSURE_HPA, standard_pressure_hpa
from processing.flags import Flag
from processing.instrument import Atmosphere
from processing.navigation import Navigation
from processing.records import Beams, Quantity, Series

PRESSURE_OVER_STANDARD = (0.90, 1.055)  # from a deep low to a record high
LOWEST_STATION_HPA = 480.0
USUAL_PRESSURE_SWING_HPA = 25.0
OZONE_RANGE_DU = (80.0, 700.0)
NO2_RANGE_DU = (0.0, 10.0)
WATER_RANGE_CM = (0.0, 10.0)
BORROWED_WATER_HOLDS_NS = HOUR
BORROWED_WATER_U95 = 0.2  # relative: a 940 nm channel's, and an hour's change
HUMIDITY_U95 = 0.4  # relative: twice the usual error that pvlib states for the formula
_HUMIDITY_RANGE_PCT = (1.5, 105.0)  # less is a fraction, or a dead sensor
_TEMPERATURE_RANGE_C = (-70.0, 60.0)
_WATER_SCALE_HEIGHT_M = 2200.0

_Bound = FloatArray | float


@dataclass(frozen=True)
class Input:
    """A quantity as the retrieval uses it."""

    value: FloatArray
    u95: FloatArray
    flags: IntArray


@dataclass(frozen=True)
class Sources:
    """In order of priority: the instrument's own columns, the platform's feeds, the config, then a guess."""

    beams: Beams
    navigation: Navigation
    atmosphere: Atmosphere
    borrowed_water: Series | None = None  # another instrument's clear readings, in cm

    def pressure_hpa(self) -> Input:
        """Pressure at the instrument. One that cannot occur at its altitude is set aside."""
        altitude_m = self.beams.altitude_m
        standard = standard_pressure_hpa(altitude_m)
        lowest, highest = (share * standard for share in PRESSURE_OVER_STANDARD)
        # An altitude of exactly 0 is often one that nobody gave: the barometer may know better.
        limits = np.where(altitude_m == 0, LOWEST_STATION_HPA, lowest), highest
        value, rank, flags = self._choose(Quantity.PRESSURE, limits, standard, Flag.ASSUMED_PRESSURE)
        # On a hill, a high reading may be real or may have been reduced to sea level.
        reduction = np.clip(STANDARD_PRESSURE_HPA - standard, 0, None)
        maybe_reduced = (value - standard > USUAL_PRESSURE_SWING_HPA) & (reduction > USUAL_PRESSURE_SWING_HPA)
        possible_error = np.where(value < lowest, standard - value, np.where(maybe_reduced, reduction, 0))
        u95 = np.hypot(np.choose(rank, (5.0, 15.0, USUAL_PRESSURE_SWING_HPA)), possible_error)
        return Input(value, u95, flags | (possible_error > 0) * Flag.IMPLAUSIBLE_INPUT.value)

    def ozone_du(self) -> Input:
        """Total ozone. The guess grows, and grows less certain, towards the poles."""
        poleward = np.sin(np.radians(self.beams.latitude)) ** 2
        value, rank, flags = self._choose(
            Quantity.OZONE, OZONE_RANGE_DU, 275 + 70 * poleward, Flag.ASSUMED_OZONE
        )
        return Input(
            value, value * (np.choose(rank, (0.03, 0.13, 0.17)) + (rank == 2) * 0.25 * poleward), flags
        )

    def no2_du(self) -> Input:
        """Total NO2. The guess is for clean air."""
        value, rank, flags = self._choose(Quantity.NO2, NO2_RANGE_DU, 0.15, Flag.ASSUMED_NO2)
        return Input(value, value * np.choose(rank, (0.2, 0.5, 2.0)), flags)

    def pwv_cm(self, *, from_humidity: bool = False) -> Input:
        """Precipitable water: measured, borrowed, perhaps from humidity, configured, or else guessed.

        The guess falls with latitude and altitude.
        """
        at_sea_level = 0.5 + 4 * np.cos(np.radians(self.beams.latitude)) ** 4
        guess = at_sea_level * np.exp(-self.beams.altitude_m / _WATER_SCALE_HEIGHT_M)
        value, rank, flags = self._choose(Quantity.WATER, WATER_RANGE_CM, guess, Flag.ASSUMED_WATER)
        share = np.choose(rank, (0.1, 0.5, 1.0))
        worst_first = [(self._borrowed_cm(), BORROWED_WATER_U95, Flag.WATER_FROM_SISTER)]
        if from_humidity:
            worst_first.insert(0, (self._humidity_cm(), HUMIDITY_U95, Flag.WATER_FROM_HUMIDITY))
        passed_over = flags & Flag.IMPLAUSIBLE_INPUT.value
        for offered, its_share, flag in worst_first:
            used = (rank > 0) & (offered <= WATER_RANGE_CM[1])
            value[used], share[used], flags[used] = offered[used], its_share, passed_over[used] | flag.value
        return Input(value, value * share, flags)

    def reported_water_cm(self, water: Input) -> FloatArray:
        """The column as a result: a mere guess is none."""
        guessed = (water.flags & Flag.ASSUMED_WATER != 0) & (water.value != self.atmosphere.pwv_cm)
        return np.where(guessed, np.nan, water.value)

    def _borrowed_cm(self) -> FloatArray:
        """The other instrument's last reading, while it holds."""
        time, water = self.beams.time, self.borrowed_water
        if water is None or not len(water):
            return np.full(len(time), np.nan)
        last = water.time.searchsorted(time, "right") - 1
        return np.where(
            (last >= 0) & (time - water.time[last] <= BORROWED_WATER_HOLDS_NS), water.value[last], np.nan
        )

    def _humidity_cm(self) -> FloatArray:
        """From the air at the ground, by Gueymard's 1994 formula as pvlib has it."""
        temperature_c, *_ = self._choose(Quantity.TEMPERATURE, _TEMPERATURE_RANGE_C, np.nan, Flag(0))
        humidity_pct, *_ = self._choose(Quantity.HUMIDITY, _HUMIDITY_RANGE_PCT, np.nan, Flag(0))
        if np.isnan(temperature_c + humidity_pct).all():
            return np.full(len(self.beams), np.nan)
        from pvlib.atmosphere import gueymard94_pw

        return np.asarray(gueymard94_pw(temperature_c, np.minimum(humidity_pct, 100)))

    def _choose(
        self, quantity: Quantity, limits: tuple[_Bound, _Bound], guess: _Bound, assumed: Flag
    ) -> tuple[FloatArray, IntArray, IntArray]:
        """The value, its rank (0 measured, 1 configured, 2 guessed) and its flags."""
        rows = len(self.beams)
        value, rank, passed_over = np.full(rows, guess), np.full(rows, 2), np.zeros(rows, bool)
        configured = getattr(self.atmosphere, quantity, None)
        worst_first = (
            (1, np.full(rows, np.nan if configured is None else configured)),
            (0, self.navigation.at(quantity, self.beams.time)),
            (0, self.beams.column(quantity)),
        )
        for its_rank, offered in worst_first:
            plausible = (offered >= limits[0]) & (offered <= limits[1])
            value[plausible], rank[plausible] = offered[plausible], its_rank
            passed_over = ~plausible & (passed_over | ~np.isnan(offered))
        return value, rank, (rank > 0) * assumed.value | passed_over * Flag.IMPLAUSIBLE_INPUT.value
