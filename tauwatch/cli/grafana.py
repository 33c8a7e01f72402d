"""Commands for a Grafana that is already running."""

from pathlib import Path
from typing import Annotated

from typer import Option

from ingest.problems import InputError
from tauwatch.cli import options as o
from tauwatch.cli.help import Commands

app = Commands(help="Install the dashboards in Grafana.", no_args_is_help=True)


@app.command("push")
def push_dashboards(
    url: Annotated[str, Option("--url", metavar="URL", help="Grafana's address.")],
    config: Annotated[
        Path | None, Option(metavar="TOML", help="Take InfluxDB's address and database from this config.")
    ] = None,
    influxdb: Annotated[str, Option(metavar="URL", help="InfluxDB's address, as Grafana sees it.")] = "",
    database: Annotated[str, Option(metavar="NAME", help="The database; at first, tauwatch.")] = "",
    token_file: Annotated[
        Path | None, Option(metavar="FILE", help="A service account's token, instead of GRAFANA_TOKEN.")
    ] = None,
    user: Annotated[str, Option(metavar="NAME", help="Log in as this Grafana user, with no token.")] = "",
    password_file: Annotated[
        Path | None, Option(metavar="FILE", help="That user's password, instead of GRAFANA_PASSWORD.")
    ] = None,
    influxdb_user: Annotated[
        str, Option(metavar="NAME", envvar="INFLUXDB_READ_USER", help="An InfluxDB user who may only read.")
    ] = "",
    influxdb_password_file: Annotated[
        Path | None, Option(metavar="FILE", help="Its password or token, instead of INFLUXDB_READ_PASSWORD.")
    ] = None,
    ca_file: Annotated[
        Path | None, Option(metavar="PEM", help="The authority of Grafana's certificate.")
    ] = None,
) -> None:
    """Install or update the data source, the folder and the dashboards. It is safe to repeat."""
    from tauwatch.config.secrets import one_line_secret
    from tauwatch.publish.grafana.push import Influx, push
    from tauwatch.publish.grafana.server import Grafana, address

    if ca_file is not None and not ca_file.is_file():
        raise InputError(f"--ca-file: there is no file {ca_file}; check the path")
    bucket = False
    if config is not None:
        configured_url, configured_database, bucket = _configured(config)
        influxdb, database = influxdb or configured_url, database or configured_database
    password = one_line_secret("INFLUXDB_READ_PASSWORD", influxdb_password_file, "--influxdb-password-file")
    grafana = Grafana(url, user, _login(user, token_file, password_file), ca_file, [password])
    influxdb = influxdb and address(influxdb, "--influxdb").geturl()
    for line in push(grafana, Influx(influxdb, database, influxdb_user, password, bucket)):
        print(o.printable(line), flush=True)


def _configured(path: Path) -> tuple[str, str, bool]:
    """The address, the database and whether it is a bucket. The login may write, so Grafana gets none."""
    from tauwatch.config.load import load_config

    config = load_config(path)
    if (section := config.influxdb or config.shore) is None:
        raise InputError(f"{path} has no [influxdb]; add it, or give --influxdb instead of --config")
    if section.retention_policy:
        o.say(
            "warning: the dashboards read the database's default retention policy; make the config's that one"
        )
    if section.never_clear:
        o.say("warning: the dashboards plot clear results only, so with never_clear they show no AOD")
    return section.url, section.bucket or section.database, bool(section.bucket)


def _login(user: str, token_file: Path | None, password_file: Path | None) -> str:
    from tauwatch.config.secrets import one_line_secret

    if user:
        if secret := one_line_secret("GRAFANA_PASSWORD", password_file, "--password-file"):
            return secret
        raise InputError("--user needs a password; set GRAFANA_PASSWORD or give --password-file")
    if not (token := one_line_secret("GRAFANA_TOKEN", token_file, "--token-file")):
        raise InputError("there is no login for Grafana; set GRAFANA_TOKEN, or give --token-file or --user")
    if not token.isascii() or " " in token:
        raise InputError("the token holds a space or an unusual letter; give it alone, as Grafana showed it")
    return token
