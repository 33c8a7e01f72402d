"""The command that renames an instrument or the station."""

from typing import Annotated

from typer import Argument, Option

from ingest.problems import InputError
from tauwatch.cli import options as o
from tauwatch.cli.entries import Who, Why


def rename(
    old: Annotated[str, Argument(metavar="OLD", help="The name that it had.")],
    new: Annotated[str, Argument(metavar="NEW", help="The name that the config now gives it.")],
    config: o.StationConfig,
    station: Annotated[bool, Option("--station", help="These are the station's names.")] = False,
    different: Annotated[
        bool, Option("--different", help="NEW is another instrument: carry nothing.")
    ] = False,
    who: Who = "",
    why: Why = "",
) -> None:
    """Carry an instrument's or the station's history to its new name."""
    from tauwatch.service.commands.rename import keep_apart, rename_instrument, rename_station

    if station and different:
        raise InputError("--different is for instruments; give another station its own data_dir")
    carry = rename_station if station else rename_instrument
    for line in keep_apart(config, old, new) if different else carry(config, old, new, who, why):
        o.show(line)
