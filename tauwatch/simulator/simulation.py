"""A scenario's data, as arrays, text or files, and the truth behind them."""

from collections.abc import Callable
from datetime import UTC, datetime
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from tauwatch.simulator import nmea, ulogger
from tauwatch.simulator.guvis import INFRARED_FROM_NM, INFRARED_TO_NM, Guvis, Samples, cosine_response
from tauwatch.simulator.scenario import Scenario
from tauwatch.simulator.ship import Attitude, Voyage
from tauwatch.simulator.sun import Almanac
from tauwatch.simulator.truth import Truth, calibration_csv
from tauwatch.simulator.units import DAY, HOUR, MINUTE, SECOND, Floats, periods

_WRITTEN_AT_ONCE = 10 * MINUTE


class Simulation:
    """Any period of a scenario, in any order. A period includes its start and not its end."""

    def __init__(self, scenario: Scenario) -> None:
        self.scenario = scenario
        self.channels = scenario.radiometer.channels
        self._voyage = Voyage(scenario)
        self._almanac = Almanac(self._voyage, scenario.sky.pressure_hpa)
        self._guvis = Guvis(scenario, self._voyage, self._almanac)

    @property
    def v0(self) -> Floats:
        """Each channel's signal outside the atmosphere at 1 AU, before any change of gain."""
        return self._guvis.v0

    def samples(self, start_ns: int, end_ns: int) -> Samples:
        """The radiometer's rows, chosen by their time stamps."""
        return self._guvis.samples(int(start_ns), int(end_ns))

    def attitude(self, times_ns: ArrayLike) -> Attitude:
        """The platform's true attitude and position."""
        return self._voyage.attitude(np.array(times_ns, np.int64, ndmin=1))

    def truth(self, times_ns: ArrayLike) -> Truth:
        """The sky at true times, which differ from the radiometer's by its clock lag."""
        time = np.array(times_ns, np.int64, ndmin=1)
        light, responsivity = self._guvis.sky.light(time), self._guvis.responsivity
        fine, coarse = self._guvis.sky.modes_at_500(time)
        return Truth(
            channels=self.channels,
            aod=light.aod,
            fine_aod_500=fine,
            coarse_aod_500=coarse,
            cloud_optical_depth=light.cloud_optical_depth,
            pwv_cm=light.pwv_cm,
            dni=light.dni * responsivity,
            ghi=light.ghi * responsivity,
            dhi=light.dhi * responsivity,
            gain=self._guvis.gain(time),
            sza=light.sun.zenith_deg,
            azimuth=light.sun.azimuth_deg,
        )

    def guvis_header(self) -> bytes:
        """The first line of a uLogger file."""
        return ulogger.header(self.scenario.radiometer)

    def guvis_rows(self, start_ns: int, end_ns: int) -> bytes:
        """The samples as lines of a uLogger file."""
        samples = self.samples(start_ns, end_ns)
        gps = self.attitude(samples.time // SECOND * SECOND) if self.scenario.radiometer.gps else None
        return ulogger.rows(samples, self._almanac.sun(samples.time), gps)

    def nmea(self, start_ns: int, end_ns: int) -> bytes:
        """Time-stamped navigation and weather sentences."""
        return nmea.log(self.scenario, self._voyage, int(start_ns), int(end_ns))

    def calibration_csv(self) -> bytes:
        """A calibration file that is right until a gain changes."""
        return calibration_csv(self.channels, self.v0)

    def cosine_response_csv(self) -> bytes:
        """The diffuser's response in the maker's layout: a row per degree, a column per wavelength."""
        angles = np.arange(91)
        visible, infrared = cosine_response(np.cos(np.radians(angles)), self.scenario.radiometer.cosine_error)
        rows = (
            f"{angle},{short:.6f},{short:.6f},{short + added:.6f}\n"
            for angle, short, added in zip(angles, visible, infrared, strict=True)
        )
        return "".join([f"0,200,{INFRARED_FROM_NM},{INFRARED_TO_NM}\n", *rows]).encode()

    def write_files(self, folder: Path | str, duration_s: float, *, daily: bool = False) -> list[Path]:
        """Write a radiometer file and a navigation log for each UTC hour or day, and return their paths.

        `v0.csv` and `cosine_response.csv` are written beside them. Files of the same names are replaced.
        """
        if not 0 < duration_s < np.inf:
            raise ValueError(f"duration_s is {duration_s}; give a positive number of seconds")
        folder = Path(folder)
        folder.mkdir(parents=True, exist_ok=True)
        (folder / "v0.csv").write_bytes(self.calibration_csv())
        (folder / "cosine_response.csv").write_bytes(self.cosine_response_csv())
        first, paths = self.scenario.start_ns, []
        for start, end in periods(first, first + round(duration_s * SECOND), DAY if daily else HOUR):
            name = f"{datetime.fromtimestamp(start // SECOND, UTC):%Y%m%d_%H%M}"
            paths.append(
                _write(folder / f"guvis_{name}.csv", self.guvis_header(), self.guvis_rows, start, end)
            )
            paths.append(_write(folder / f"nav_{name}.log", b"", self.nmea, start, end))
        return paths


def _write(path: Path, header: bytes, text: Callable[[int, int], bytes], start_ns: int, end_ns: int) -> Path:
    with path.open("wb") as file:
        file.write(header)
        for start, end in periods(start_ns, end_ns, _WRITTEN_AT_ONCE):
            file.write(text(start, end))
    return path
