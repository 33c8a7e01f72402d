"""Commands on alerts. They work on the data folder, and the service tells everybody what they did."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Context, Exit, Option

from ingest.problems import InputError
from tauwatch.cli import options as o
from tauwatch.cli.help import Commands

app = Commands()
Target = Annotated[
    str, Argument(metavar="KEY", help="An alert's key, its beginning such as drift or drift/guvis, or all.")
]
Config = Annotated[Path | None, Option("--config", metavar="TOML", help="The station's config.")]


@app.callback(invoke_without_command=True)
def alerts(
    context: Context,
    config: Config = None,
    json: Annotated[bool, Option("--json", help="For programs.")] = False,
    history: Annotated[bool, Option("--all", help="With the history.")] = False,
) -> None:
    """Show, acknowledge, silence and test alerts."""
    context.obj = config
    if context.invoked_subcommand is None:
        from tauwatch.service.commands.alerts import as_json, as_lines

        o.show(*(as_json if json else as_lines)(_config(context, config), history=history))


@app.command()
def ack(
    context: Context,
    key: Target,
    config: Config = None,
    who: Annotated[str, Option("--who", metavar="NAME", help="Your name.")] = "",
    why: Annotated[str, Option("--why", metavar="TEXT", help="A note, shown with the alert.")] = "",
) -> None:
    """Note that somebody knows of an alert."""
    from tauwatch.service.commands.alerts import acknowledge

    o.show(*acknowledge(_config(context, config), key, who, why))


@app.command()
def silence(
    context: Context,
    key: Target,
    length: Annotated[str, Option("--for", metavar="TIME", help="Such as 30m, 12h or 7d.")],
    config: Config = None,
) -> None:
    """Tell nobody of an alert for a time, whether it fires already or not."""
    from tauwatch.service.commands.alerts import parse_length, silence

    o.show(*silence(_config(context, config), key, parse_length(length)))


@app.command()
def unsilence(context: Context, key: Target = "all", config: Config = None) -> None:
    """End a silence, or all of them."""
    from tauwatch.service.commands.alerts import unsilence

    o.show(*unsilence(_config(context, config), key))


@app.command()
def test(
    context: Context,
    config: Config = None,
    seconds: Annotated[int, Option(metavar="N", min=0, max=3600, help="The longest to wait.")] = 30,
) -> None:
    """Have the running service send a test message in every configured way."""
    from tauwatch.publish.terminal import lines
    from tauwatch.service.commands.alerts import send_test

    findings = send_test(_config(context, config), seconds)
    o.show(*lines(findings))
    raise Exit(1 if any(finding.faults for finding in findings) else 0)


def _config(context: Context, config: Path | None) -> Path:
    """--config may stand before or after the subcommand."""
    if (path := config or context.obj) is None:
        raise InputError("--config is missing; name the station's config, as in --config station.toml")
    return path
