"""Commands that check, back up and restore a data folder, and refill InfluxDB."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Exit, Option

from tauwatch.cli import options as o


def verify(config: o.StationConfig) -> None:
    """Check the database, journal and logbook for damage. It changes nothing."""
    from tauwatch.publish.terminal import lines
    from tauwatch.service.repair import commands

    parts = commands.verify(config)
    o.show(*lines(parts))
    if any(part.faults for part in parts):
        raise Exit(1)


def backup(
    config: o.StationConfig,
    out: Annotated[Path, Option(metavar="FILE", help="The archive to write, such as backup.tar.gz.")],
    no_journal: Annotated[bool, Option("--no-journal", help="Leave the raw data out.")] = False,
) -> None:
    """Save the logbook, references, database and journal. The service may run."""
    from tauwatch.service.repair import commands

    o.check_outputs(out, None, [config])
    o.show(commands.backup(config, out, journal=not no_journal))


def restore(
    file: Annotated[Path, Argument(metavar="FILE", help="What `tauwatch backup` wrote.")],
    config: o.StationConfig,
) -> None:
    """Put a backup in place. Later raw data and logbook entries stay. Stop the service first."""
    from tauwatch.service.repair import commands

    o.show(*commands.restore(config, file))


def resend(
    config: o.StationConfig,
    start: Annotated[str | None, Option("--from", metavar="TIME", help="The first time, in UTC.")] = None,
    end: Annotated[str | None, Option("--to", metavar="TIME", help="The last time or day, in UTC.")] = None,
    instrument: o.InstrumentName = None,
    destination: Annotated[
        str | None, Option(metavar="influxdb|shore", help="Only this one; by default both.")
    ] = None,
) -> None:
    """Send stored results, logbook entries, findings and Langley fits to InfluxDB again."""
    from ingest.decoders.base import Options
    from tauwatch.service.repair import commands

    for line in commands.resend(config, o.period(start, end, Options()), instrument, destination):
        o.show(line)
