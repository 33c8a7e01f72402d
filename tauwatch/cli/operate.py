"""Commands for the person who looks after a station."""

import shlex
from pathlib import Path
from typing import Annotated

from typer import Argument, BadParameter, Exit, Option

from tauwatch.cli import options as o


def _number(value: float) -> float:
    if value != value:
        raise BadParameter("give a number")
    return value


def init(
    path: Annotated[Path, Argument(metavar="[PATH]", help="Where to write it.")] = Path("station.toml"),
    site: o.SiteText = None,
    name: Annotated[str, Option("--name", metavar="NAME", help="The station's name.")] = "station",
    model: Annotated[
        str | None, Option("--model", metavar="MODEL", help="The instrument's model; the config lists them.")
    ] = None,
    force: Annotated[bool, Option("--force", help="Replace the file if it exists.")] = False,
) -> None:
    """Write a commented config: for a ship, or with --site for land."""
    from tauwatch.batch.plan import parse_site
    from tauwatch.config.template import starting_values, write_config

    write_config(path, starting_values(name, model, parse_site(site)), force=force)
    o.show(f"Wrote {path}. Set its sources and calibration, then run:")
    o.show(f"  tauwatch check --config {shlex.quote(str(path))}")


def check(
    config: o.StationConfig,
    seconds: Annotated[
        float, Option(metavar="N", min=0.1, max=3600, callback=_number, help="The longest to listen.")
    ] = 15,
) -> None:
    """Try the config, every source and InfluxDB, and say what is wrong."""
    import sys

    from tauwatch.publish import terminal
    from tauwatch.service.check import station

    if sys.stderr.isatty():
        o.say(f"Listening for up to {seconds:g} s ...")
    findings = station.check(config, seconds)
    wrong = sum(bool(finding.faults) for finding in findings)
    o.show(*terminal.lines(findings), "", f"{wrong} to put right: see ! above." if wrong else "All is well.")
    raise Exit(1 if wrong else 0)


def status(
    config: o.StationConfig, json: Annotated[bool, Option("--json", help="For programs.")] = False
) -> None:
    """Say whether the service runs, how it is doing, and the latest AOD."""
    from tauwatch.config.load import load_config
    from tauwatch.publish import terminal
    from tauwatch.service.commands import status

    standing = status.standing(load_config(config), config.absolute().parent)
    if json:
        print(standing.model_dump_json(indent=2))
    else:
        o.show(*terminal.lines(status.parts(standing)))
    raise Exit(0 if standing.ok else 1)


def replay(
    files: o.Files,
    to: Annotated[
        str | None, Option(metavar="SOURCE", help="As a config names it, such as udp://127.0.0.1:10110.")
    ] = None,
    config: Annotated[
        Path | None, Option("--config", metavar="TOML", help="Send each file to its source in this config.")
    ] = None,
    instrument: o.InstrumentName = None,
    speed: Annotated[str, Option(metavar="N", help="Times real time; 0 or max for no pauses.")] = "1",
) -> None:
    """Send recorded files to a source, as if they were live."""
    import asyncio

    from ingest.problems import Problems
    from ingest.sources.address import TcpAddress
    from tauwatch.batch.replay import playback, routes
    from tauwatch.publish import terminal

    skipped = Problems()
    factor, planned = playback.parse_speed(speed), routes.plan(files, to, config, instrument, skipped)
    o.warn_of(skipped.messages())
    width = max(len(str(route.recording.path)) for route in planned)
    for route in planned:
        how = " as NMEA" if route.recording.binary and not route.own_file else ""
        when = ", once a client connects" if isinstance(route.address, TcpAddress) else ""
        o.show(f"{route.recording.path!s:{width}} -> {route.address}{how}{when}")
    sent = asyncio.run(playback.replay(planned, factor))
    for route in planned:
        for message in route.recording.problems.messages():
            o.warn(message)
    o.show(f"Sent {terminal.size(sent)}.")


def simulate(
    out: Annotated[Path, Option(metavar="FOLDER", help="A new or empty folder.")],
    hours: Annotated[
        float, Option(metavar="N", min=0.05, max=240, callback=_number, help="How much to simulate.")
    ] = 1,
    model: Annotated[
        str, Option("--model", metavar="MODEL", help="The GUVis is on a ship, the others on land.")
    ] = "guvis-3511",
) -> None:
    """Write a simulated station's files and a config, for trying the other commands."""
    from tauwatch.batch.simulate import write_station

    write_station(out, hours, model)
    o.show(
        f"Wrote {hours:g} h of a simulated station. These are not measurements. Try:",
        f"  cd {shlex.quote(str(out))}",
        "  tauwatch check --config station.toml",
        "  tauwatch process raw/* --config station.toml --out aod.csv",
        "or, each in a terminal of its own:",
        "  tauwatch run --config replay.toml",
        "  tauwatch replay raw/* --config replay.toml --speed 60",
        "  tauwatch status --config replay.toml",
    )
