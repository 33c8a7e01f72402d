"""Memory and disk over a week of one instrument on a ship, fed as fast as the service takes it.

One day is simulated, on a ship that keeps its place near the equinox, and repeated under each date.
"""

import argparse
import sys
import time
from datetime import UTC, datetime, timedelta
from pathlib import Path
from tempfile import TemporaryDirectory

from benchmarks.figures import Figure, report
from benchmarks.rig import Rig, instrument, running
from processing.arrays import HOUR, SECOND
from tauwatch.service.retention import MEGABYTE
from tauwatch.service.run import JOURNAL, TIDY_S
from tauwatch.simulator import BROKEN, Scenario, Ship, Simulation, Sky

FIRST_DAY = datetime(2025, 3, 17, tzinfo=UTC)
SWEEPS_AN_HOUR = 60
STORAGE = {"journal_mb": 50, "recent_mb": 20}  # small, so that a week reaches them
MOST_GROWTH_MB = 10
BLOCK_MB = 4  # a track is trimmed by whole blocks, so it may keep one beyond its limit


def main() -> int:
    """Measure and report."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--days", type=int, default=7, choices=range(3, 61), metavar="3..60")
    parser.add_argument(
        "--hours",
        type=int,
        default=24,
        choices=range(1, 25),
        metavar="1..24",
        help="of each day, around noon",
    )
    options = parser.parse_args()
    start = int(FIRST_DAY.timestamp()) * SECOND
    simulation = Simulation(Scenario(start, 10.0, 0.0, ship=Ship(speed_kn=0), sky=Sky(clouds=(BROKEN,))))
    first = start + (24 - options.hours) // 2 * HOUR
    hours = [(at, at + HOUR) for at in range(first, first + options.hours * HOUR, HOUR)]
    rows = [simulation.guvis_header() + simulation.guvis_rows(*hour) for hour in hours]
    sentences = [simulation.nmea(*hour) for hour in hours]
    with TemporaryDirectory(prefix="tauwatch-benchmark-") as scratch:
        folder = Path(scratch)
        (folder / "nav").mkdir()
        config = instrument(folder, "guvis", simulation)
        with running(folder, [config], ["tail:nav/*.log"], storage=STORAGE) as rig:
            memory_mb = [_feed_day(rig, folder, day, rows, sentences) for day in range(options.days)]
            return report(_figures(rig, memory_mb))


def _feed_day(rig: Rig, folder: Path, day: int, rows: list[bytes], sentences: list[bytes]) -> float:
    """Write a day's hourly files, each once the last is processed. Returns the median resident memory."""
    memory_mb = []
    for old in (*folder.glob("guvis/*"), *folder.glob("nav/*")):
        old.unlink()
    for hour, (guvis, nmea) in enumerate(zip(rows, sentences, strict=True)):
        (folder / f"nav/{day:02}_{hour:02}.log").write_bytes(redated(nmea, FIRST_DAY, day))
        (folder / f"guvis/{day:02}_{hour:02}.csv").write_bytes(redated(guvis, FIRST_DAY, day))
        rig.wait_for_results((day * len(rows) + hour + 1) * SWEEPS_AN_HOUR, 300)
        memory_mb.append(rig.memory_mb())
    median_mb = sorted(memory_mb)[len(memory_mb) // 2]
    print(
        f"day {day + 1}: {median_mb:.0f} MB resident, data folder {_size_mb(rig.data_dir):.0f} MB", flush=True
    )
    return median_mb


def redated(text: bytes, first: datetime, day: int) -> bytes:
    """The same lines some days later. Dates inside sentences stay, as the logger's stamps decide."""
    for spelling in ("%Y-%m-%d", "%m/%d/%Y"):
        old, new = (date.strftime(spelling).encode() for date in (first, first + timedelta(day)))
        text = text.replace(old, new)
    return text


def _figures(rig: Rig, memory_mb: list[float]) -> list[Figure]:
    cpu_s = rig.cpu_s()
    most_mb = STORAGE["recent_mb"] + BLOCK_MB
    until_s = time.monotonic() + TIDY_S + 10  # the service trims its database this often
    while (track_mb := rig.largest_track_mb()) > most_mb and time.monotonic() < until_s:
        time.sleep(1)
    return [
        Figure("observations", rig.observations()),
        Figure("of them clear", rig.observations(clear=True)),
        Figure("CPU per simulated day", cpu_s / len(memory_mb), "s"),
        Figure("memory, last day less the second", memory_mb[-1] - memory_mb[1], "MB", MOST_GROWTH_MB),
        Figure("peak memory", rig.memory_mb(peak=True), "MB", 250),
        Figure("journal", _size_mb(rig.data_dir / JOURNAL), "MB", STORAGE["journal_mb"]),
        Figure("largest recent track, once trimmed", track_mb, "MB", most_mb),
        Figure("data folder", _size_mb(rig.data_dir), "MB"),
    ]


def _size_mb(folder: Path) -> float:
    return sum(path.stat().st_size for path in folder.rglob("*") if path.is_file()) / MEGABYTE


if __name__ == "__main__":
    sys.exit(main())
