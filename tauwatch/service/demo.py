"""The real service on a simulated ship, whose logger writes files into a temporary folder."""

import asyncio
import logging
import socket
import textwrap
import time
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from alerts.alert import Message
from alerts.notifiers import headline, in_words
from processing.arrays import DAY, HOUR, MINUTE, SECOND, iso_time
from processing.flags import REJECTED, flag_names, quality
from tauwatch.config.load import checked
from tauwatch.config.schema import WebSection
from tauwatch.service.run import run_service
from tauwatch.service.settings import Settings, build_settings
from tauwatch.simulator import LOGGERS, DirectSun, GainChange, Simulation, daylight_scenario
from tauwatch.store.observations import Revision

_TICK_S = 0.25
_LONGEST_STEP_NS = 5 * MINUTE  # a computer that cannot keep up runs slower instead of stalling
_LOWEST_SUN_DEG = 75.0
_FILES_KEPT = 6
_WIDTH = 100
_EKO = "eko-ms711"
_FAULT = GainChange(channel=665, start_s=300.0, step=-0.08)
_EARLIER_DAYS = 4
_EARLIER_PERIOD_S = 240.0
_EARLIER_PAUSE_S = 1.0
_EARLIER_LOWEST_SUN_DEG = 85.0


async def run_demo(
    folder: Path,
    speed: float,
    duration_s: float | None,
    listen: str | None,
    influxdb: str | None,
    stop: asyncio.Event,
) -> None:
    """Run until `stop` is set or `duration_s` has passed on the clock."""
    scenario = daylight_scenario(time.time_ns() // MINUTE * MINUTE - MINUTE)
    simulation = Simulation(
        replace(scenario, radiometer=replace(scenario.radiometer, gain_changes=(_FAULT,)))
    )
    spectro = DirectSun(scenario, LOGGERS[_EKO].photometer)
    settings = _settings(folder, simulation, spectro, listen or WebSection().listen, influxdb)
    assert settings.listen is not None
    host, port = settings.listen
    if listen is None or not port:
        port = _free_port(host, port)
    print(
        f"A simulated ship at latitude {scenario.latitude:.0f}, longitude {scenario.longitude:.0f},"
        f" at {speed:g} times real time. These are not measurements. Ctrl-C stops.\n"
        f"After {_FAULT.start_s / 60:g} simulated minutes the GUVis's {_FAULT.channel} nm filter loses"
        f" {-_FAULT.step:.0%}. tauwatch is not told.\n"
        f"Status page: http://{f'[{host}]' if ':' in host else host}:{port}/"
        f"  (under spectro it has {_EARLIER_DAYS} earlier days, with Langley plots)",
        flush=True,
    )
    logging.getLogger("alerts").disabled = True  # they are printed
    if duration_s is not None:
        asyncio.get_running_loop().call_later(duration_s, stop.set)
    measuring = asyncio.Event()

    def show(revisions: Sequence[Revision]) -> None:
        measuring.set()
        today = [revision for revision in revisions if revision.result.time_ns >= scenario.start_ns]
        _show(today, {"guvis": simulation, "spectro": spectro})

    loggers = asyncio.gather(
        _log_data(folder, simulation, spectro, speed, stop),
        _log_earlier_days(folder, simulation, spectro, measuring, stop),
    )
    try:
        await run_service(replace(settings, listen=(host, port)), stop, show, _show_alert)
    finally:
        stop.set()
        measuring.set()
        await loggers


def _free_port(host: str, wanted: int) -> int:
    family = socket.AF_INET6 if ":" in host else socket.AF_INET
    for port in (wanted, 0):
        with suppress(OSError), socket.create_server((host, port), family=family) as probe:
            return int(probe.getsockname()[1])
    return wanted  # the service says what is wrong with the address


def _settings(
    folder: Path, simulation: Simulation, spectro: DirectSun, listen: str, influxdb: str | None
) -> Settings:
    (folder / "v0.csv").write_bytes(simulation.calibration_csv())
    (folder / "angular.csv").write_bytes(simulation.cosine_response_csv())
    (folder / "spectro_v0.csv").write_bytes(LOGGERS[_EKO].calibration_csv(spectro))
    (folder / "spectra").mkdir()
    sky = simulation.scenario.sky
    guvis = {"source": "tail:guvis_*.csv", "calibration": "v0.csv", "cosine_response": "angular.csv"}
    eko = {"source": "tail:spectra/*", "calibration": "spectro_v0.csv", "timezone": "UTC"}
    values = {
        "station": {"name": "demo"},
        "atmosphere": {"ozone_du": sky.ozone_du, "no2_du": sky.no2_du},
        "navigation": {"sources": ["tail:nav_*.log"]},
        "instrument": [
            {"name": "guvis", "model": "guvis-3511", **guvis},
            {"name": "spectro", "model": _EKO, **eko},
        ],
        "web": {"listen": listen},
        "storage": {"journal_mb": 100, "recent_mb": 20, "reserve_mb": 20},
    }
    if influxdb is not None:
        values["influxdb"] = {"url": influxdb}
    return build_settings(checked(values, "--listen or --influxdb" if influxdb else "--listen"), folder)


async def _log_data(
    folder: Path, simulation: Simulation, spectro: DirectSun, speed: float, stop: asyncio.Event
) -> None:
    """At a speed of 1 the data keep to the clock, also through the night. Otherwise nights are skipped."""
    morning_ns = now_ns = simulation.scenario.start_ns
    clock_s = time.monotonic() - MINUTE / SECOND / speed
    try:
        while not stop.is_set():
            elapsed_s, clock_s = time.monotonic() - clock_s, time.monotonic()
            step_ns = time.time_ns() - now_ns if speed == 1 else round(elapsed_s * speed * SECOND)
            end_ns = now_ns + max(1, min(step_ns, _LONGEST_STEP_NS))
            await asyncio.to_thread(_append, folder, simulation, now_ns, end_ns)
            if len(spectro.times(now_ns, end_ns)):
                since_ns = max(morning_ns, now_ns // HOUR * HOUR)
                await asyncio.to_thread(_rewrite, folder / "spectra", spectro, since_ns, end_ns)
            if (now_ns := end_ns if speed == 1 else _next_daylight(simulation, end_ns)) > end_ns:
                morning_ns = now_ns
            with suppress(TimeoutError):
                await asyncio.wait_for(stop.wait(), _TICK_S)
    finally:
        stop.set()


async def _log_earlier_days(
    folder: Path, simulation: Simulation, spectro: DirectSun, measuring: asyncio.Event, stop: asyncio.Event
) -> None:
    """Give the spectroradiometer a past, and so Langley plots, once the first result is out."""
    await measuring.wait()
    sparse = DirectSun(spectro.scenario, replace(spectro.photometer, period_s=_EARLIER_PERIOD_S))
    for days_ago in range(_EARLIER_DAYS):
        with suppress(TimeoutError):
            await asyncio.wait_for(stop.wait(), _EARLIER_PAUSE_S)
            return
        await asyncio.to_thread(_write_earlier_day, folder, simulation, sparse, days_ago)


def _write_earlier_day(folder: Path, simulation: Simulation, spectro: DirectSun, days_ago: int) -> None:
    end_ns = spectro.scenario.start_ns - days_ago * DAY
    times = spectro.times(end_ns - DAY, end_ns)
    lit = times[spectro.almanac.sun(times).zenith_deg < _EARLIER_LOWEST_SUN_DEG]
    fixes = b"".join(simulation.nmea(at, at + SECOND) for at in lit)
    (folder / f"nav_earlier_{days_ago}.log").write_bytes(fixes)
    draft = folder / f"earlier_{days_ago}.CSV"
    draft.write_bytes(LOGGERS[_EKO].content(spectro, lit))
    draft.rename(folder / "spectra" / draft.name)


def _append(folder: Path, simulation: Simulation, start_ns: int, end_ns: int) -> None:
    hour = start_ns // HOUR
    for name, header, text in (
        ("nav_{}.log", b"", simulation.nmea),
        ("guvis_{}.csv", simulation.guvis_header(), simulation.guvis_rows),
    ):
        with (folder / name.format(hour)).open("ab") as file:
            file.write((b"" if file.tell() else header) + text(start_ns, end_ns))
        _remove_old(folder.glob(name.format("[0-9]*")))


def _rewrite(folder: Path, spectro: DirectSun, start_ns: int, end_ns: int) -> None:
    """The hour's file gains columns, so it is written anew, as the maker's program does."""
    LOGGERS[_EKO].write_files(spectro, folder, start_ns, end_ns)
    _remove_old(folder.glob("[0-9]*"))


def _remove_old(paths: Iterable[Path]) -> None:
    for old in sorted(paths)[:-_FILES_KEPT]:
        old.unlink()


def _next_daylight(simulation: Simulation, now_ns: int) -> int:
    times = range(now_ns, now_ns + DAY, 10 * MINUTE)
    return next((at for at in times if simulation.truth(at).sza[0] < _LOWEST_SUN_DEG), now_ns)


def _show(revisions: Sequence[Revision], instruments: Mapping[str, Simulation | DirectSun]) -> None:
    """Print each new observation, and each change of verdict."""
    width = max(map(len, instruments))
    for revision in revisions:
        result, earlier = revision.result, revision.earlier
        verdict, value = quality(result.flags), result.headline()
        if earlier is not None and quality(earlier.flags) == verdict:
            continue
        if verdict == "clear" and value:
            channel, aod, u95 = value
            truth = instruments[result.instrument].truth(result.time_ns)
            true_aod = truth.aod[0, truth.channels.index(channel)]
            text = f"AOD {channel} nm {aod:.3f} ± {u95:.3f}  (truth {true_aod:.3f})"
            if (exponent := result.values.get("angstrom_440_870")) is not None:
                text += f"  Ångström {exponent:.2f}"
        else:
            text = flag_names(result.flags & REJECTED)
        when = f"{iso_time(result.time_ns)[:19]}Z"
        print(
            f"{when}  {result.instrument:{width}}  {verdict:7} {text}{'  (revised)' if earlier else ''}",
            flush=True,
        )


def _show_alert(message: Message) -> None:
    print(f"\nALERT {headline(message)}")
    for line in in_words(message):
        print(textwrap.fill(line, _WIDTH, initial_indent="  ", subsequent_indent="    "))
    print(flush=True)
