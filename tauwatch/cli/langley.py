"""Commands that calibrate from files."""

from collections.abc import Sequence
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Option

from ingest.problems import InputError
from tauwatch.cli import options as o
from tauwatch.cli.files import progress_bar
from tauwatch.errors import Failure

if TYPE_CHECKING:
    from processing.calibration.langley.estimate import Estimate
    from tauwatch.batch.plan import Overrides

_LONGEST_WINDOW_MIN = 60


class _Method(StrEnum):
    CLASSIC = "classic"
    INTERVALS = "intervals"


AsJson = Annotated[bool, Option("--json", help="Print a list of objects in place of the table.")]
Out = Annotated[Path | None, Option(metavar="CSV", help="Where to write the accepted V0 as a calibration.")]
Plot = Annotated[Path | None, Option(metavar="PNG", help="Where to draw the points and the result.")]


@o.with_common_options
def langley(
    files: o.Files,
    as_json: AsJson = False,
    out: Out = None,
    plot: Plot = None,
    method: Annotated[
        _Method,
        Option(
            metavar="classic|intervals",
            case_sensitive=False,
            help="One line per half day, or the mean of one an hour.",
        ),
    ] = _Method.CLASSIC,
    airmass: Annotated[
        str | None,
        Option(metavar="MIN,MAX", help="The range to fit; else 2,6, and 1.5,3 in the ultraviolet."),
    ] = None,
    *,
    overrides: "Overrides",
) -> None:
    """Calibrate against the sun: V0 from each morning and afternoon."""
    from processing.calibration.langley.estimate import robust_v0
    from processing.calibration.langley.fit import Method
    from tauwatch.batch.calibration import langley_fits, only_setup
    from tauwatch.batch.plan import plan
    from tauwatch.publish import langley_tables

    limits = _airmass_range(airmass)
    _check_outputs(out, plot, [*files, *overrides.files()], as_json=as_json)
    station, inputs = plan(files, overrides, making=out)
    with progress_bar(sum(file.size for file in inputs.files())) as progress:
        fits, problems = langley_fits(inputs, station, Method(method), limits, progress)
    o.warn_of(problems)
    name, langleys = only_setup(inputs).name, [fit.langley for fit in fits]
    estimates = robust_v0(langleys)
    o.warn_of(langley_tables.langley_strays(langleys, estimates))
    if as_json:
        o.show(langley_tables.langley_json(langleys), beside=out)
    else:
        o.show(*langley_tables.langley_table(name, fits, estimates), beside=out)
    if plot:
        from tauwatch.publish.plots.langley import plot_langleys

        plot_langleys(plot, name, fits, estimates)
    _conclude(out, estimates, {each.channel for each in langleys})


@o.with_common_options
def transfer(
    files: o.Files,
    reference: Annotated[
        list[Path], Option(metavar="PATH", help="A reference's AOD file, or a folder of them. Repeatable.")
    ],
    as_json: AsJson = False,
    out: Out = None,
    plot: Plot = None,
    window: Annotated[float, Option(metavar="MINUTES", help="The longest time within a pair.")] = 5.0,
    fit_wavelengths: Annotated[
        bool, Option("--fit-wavelengths", help="Also find the effective wavelengths, as is done for LEDs.")
    ] = False,
    reference_instrument: Annotated[
        str | None, Option(metavar="NAME", help="Which one, if the reference has several.")
    ] = None,
    *,
    overrides: "Overrides",
) -> None:
    """Calibrate against a reference photometer that stood beside the instrument."""
    from processing.arrays import MINUTE
    from tauwatch.batch.calibration import only_setup, reference_pairs
    from tauwatch.batch.plan import plan
    from tauwatch.batch.reference import read_reference
    from tauwatch.pipeline.reference_files import files_in
    from tauwatch.publish import langley_tables

    if not 0 <= window <= _LONGEST_WINDOW_MIN:
        raise InputError(f"--window is {window:g}; give minutes from 0 to {_LONGEST_WINDOW_MIN}")
    references = [file for path in reference for file in files_in(path)]
    _check_outputs(out, plot, [*files, *references, *overrides.files()], as_json=as_json)
    their_name, theirs = read_reference(references, reference_instrument, o.warn_of)
    station, inputs = plan(files, overrides, making=out)
    with progress_bar(sum(file.size for file in inputs.files())) as progress:
        pairs, problems = reference_pairs(inputs, station, theirs, round(window * MINUTE), progress)
    o.warn_of(problems)
    setup, transfers, water = only_setup(inputs), pairs.transfers(), pairs.water_coefficients()
    o.warn_of(langley_tables.transfer_strays(transfers))
    wavelengths = pairs.wavelengths() if fit_wavelengths or setup.model.startswith("led-") else []
    title, advice = (
        f"{setup.name} against {their_name}",
        langley_tables.config_advice(setup.instrument, wavelengths, water),
    )
    if as_json:
        o.show(langley_tables.transfer_json(transfers, wavelengths, water), beside=out)
        for line in advice:
            o.say(line)
    else:
        o.show(*langley_tables.transfer_table(title, transfers), *advice, beside=out)
    if plot:
        from tauwatch.publish.plots.langley import plot_transfers

        plot_transfers(plot, title, transfers)
    accepted = [each.estimate for each in transfers if not each.reason]
    _conclude(out, accepted, {each.channel for each in transfers})


def _airmass_range(text: str | None) -> tuple[float, float] | None:
    from processing.calibration.langley.fit import HORIZON_AIRMASS

    if text is None:
        return None
    try:
        least, most = map(float, text.split(","))
    except ValueError:
        least = most = 0
    if not 1 <= least < most <= HORIZON_AIRMASS:
        raise InputError(f"--airmass is {text!r}; give a rising pair from 1 to {HORIZON_AIRMASS}, like 2,6")
    return least, most


def _check_outputs(out: Path | None, plot: Path | None, inputs: Sequence[Path], *, as_json: bool) -> None:
    o.check_outputs(out, plot, inputs)
    if as_json and out == o.STDOUT:
        raise InputError("--json and --out would both write to stdout; give --out a file")


def _conclude(out: Path | None, estimates: Sequence["Estimate"], channels: set[int]) -> None:
    """Write the calibration. A refused V0 never enters one."""
    from tauwatch.batch.calibration import write_calibration

    if out and not estimates:
        raise Failure(f"no fit is accepted, so {out} is not written; see the reasons, and add clear days")
    if not estimates:
        o.warn("no fit is accepted")
    elif out:
        write_calibration(out, estimates)
        if missing := sorted(channels - {each.channel for each in estimates}):
            o.warn(f"{out} lacks {', '.join(map(str, missing))} nm, where no fit is accepted")
        o.say(f"Wrote {out}")
