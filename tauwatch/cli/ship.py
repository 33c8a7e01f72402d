"""Commands about an instrument's place on the ship."""

import json
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

from ingest.problems import InputError
from tauwatch.cli import options as o
from tauwatch.cli.files import progress_bar

if TYPE_CHECKING:
    from tauwatch.batch.plan import Overrides


@o.with_common_options
def align(
    files: o.Files,
    as_json: Annotated[bool, Option("--json", help="Print JSON instead of config lines.")] = False,
    plot: Annotated[Path | None, Option(metavar="PNG", help="Draw the evidence.")] = None,
    *,
    overrides: "Overrides",
) -> None:
    """Find a shadowband radiometer's mounting angles and clock lag, and print them as config lines."""
    from tauwatch.batch.alignment import align_files
    from tauwatch.batch.plan import plan

    o.check_outputs(None, plot, [*files, *overrides.files()])
    station, inputs = plan(files, overrides)
    with progress_bar(sum(file.size for file in inputs.files())) as progress:
        found = align_files(inputs, station, progress)
    o.warn_of(inputs.problems())
    print(json.dumps(found.as_json(), indent=2) if as_json else "\n".join(found.config_lines()))
    if plot is not None:
        from tauwatch.publish.plots.mounting import draw_alignment

        draw_alignment(plot, found.setup.name, found.alignment)


def sectors(
    results: Annotated[
        list[Path] | None, Argument(metavar="[RESULTS.csv...]", help="Written by `tauwatch process`.")
    ] = None,
    config: Annotated[
        Path | None, Option(metavar="TOML", help="Read the results of this station's service instead.")
    ] = None,
    instrument: o.InstrumentName = None,
    plot: Annotated[Path | None, Option(metavar="PNG", help="Draw the sky around each instrument.")] = None,
) -> None:
    """Propose the sectors in which the ship shades an instrument, and print them as config lines."""
    from processing.shadowband.sectors import survey
    from tauwatch.batch.sectors import config_lines, tally_files, tally_store

    if bool(results) == (config is not None):
        raise InputError("give either result files or --config with the station's config")
    o.check_outputs(None, plot, [config] if config else results or [])
    tallies = tally_store(config) if config is not None else tally_files(results or [], o.warn)
    surveys = {name: survey(tally) for name, tally in tallies.items() if instrument in (None, name)}
    if not surveys:
        raise InputError(f"no such instrument has results; there are: {', '.join(tallies) or 'none'}")
    for name, found in surveys.items():
        o.show(*config_lines(name, found))
    if plot is not None:
        from tauwatch.publish.plots.mounting import draw_sectors

        draw_sectors(plot, surveys)
