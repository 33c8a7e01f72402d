"""A commented config to start from."""

import json
import tomllib
from collections.abc import Mapping, Sequence
from pathlib import Path
from string import Template

from ingest.problems import InputError
from processing.models import MODELS
from tauwatch.config.load import checked

_TEMPLATE = Template("""\
# A tauwatch station. Paths are relative to this file; docs/configuration.md lists every key.
# A line that starts with # has no effect. After each change, run: tauwatch check --config THIS_FILE

[station]
$name
$data_dir  # the journal and the results, on a local disk
# A fixed site, in degrees north and east. A ship has none: its navigation gives the position.
$latitude
$longitude
$altitude_m

# A source is one of
#   "tail:raw/*.csv"                     files that a logger writes
#   "serial:///dev/ttyUSB0?baud=9600"    a serial port
#   "tcp://192.168.1.20:4001"            a server to connect to
#   "udp://0.0.0.0:10110"                datagrams from any network
#   "mqtt://broker/ship/nav/#"           a broker's topics

[navigation]
# Position, roll, pitch, heading and weather, as NMEA or netCDF. List as many sources as it takes.
$sources
# flip_roll = true   # if the feed's roll is positive with starboard up
# flip_pitch = true  # if its pitch is positive with the bow down

# Repeat this section for each instrument. Models: $models
[[instrument]]
$instrument
$model
$source
# V0 by channel, in the unit of the instrument's data: a header "channel,v0" and a row for each.
$calibration
$cosine_response
$timezone  # of times that state no zone
# silence_s = 300  # how long it may send nothing before that counts as a trouble

[atmosphere]
# Used where no source reports them. Without either, a guess is used and results are flagged.
$pressure_hpa
$ozone_du
$no2_du

# Results always stay in data_dir. To send them to InfluxDB as well, remove the # from these lines.
# [influxdb]
# url = "http://127.0.0.1:8086"
# database = "tauwatch"
# username = "tauwatch"
# password_env = "TAUWATCH_INFLUXDB_PASSWORD"  # the variable's name, never the password itself
# For version 2, 3 or Cloud, give org, bucket and token_env instead of the last three.

# A second InfluxDB, with a queue of its own, for a slow link.
# [shore]
# url = "https://influx.example.org:8086"
# final_only = true

# The status page, at http://127.0.0.1:8050, with /healthz and /metrics. Reading needs no login.
[web]
listen = "127.0.0.1:8050"  # for this computer only; "0.0.0.0:8050" shows it to the whole network
# password_file = "page-password.txt"  # turns on logging, acknowledging and accepting from the page

# Alerts always go to the log, the status page and InfluxDB. These send them further.
[alerts]
# mqtt = "mqtt://broker/ship/alerts"
# webhook_env = "TAUWATCH_WEBHOOK"  # the variable that holds the URL
# apprise_file = "apprise.txt"      # mail and chat: Apprise URLs, one a line
# high_aod = 0.5                    # the limit at the channel nearest 500 nm

[storage]
# journal_mb = 20000  # the most raw data to keep
# reserve_mb = 500    # with less disk free than this, raw data give way to results
""")
# Shown as comments unless they are given.
_EXAMPLES = {
    "latitude": -33.457,
    "longitude": -70.662,
    "altitude_m": 560,
    "sources": ["udp://0.0.0.0:10110"],
    "calibration": "v0.csv",
    "cosine_response": "cosine_response.csv",
    "timezone": "Europe/Berlin",
    "pressure_hpa": 1013,
    "ozone_du": 300,
    "no2_du": 0.2,
}


def starting_values(name: str, model: str | None, site: Sequence[float] | None) -> dict[str, object]:
    """A ship's keys, or those of a land station at `site`."""
    model = (model or next(iter(MODELS))).strip().lower()
    place = dict(zip(("latitude", "longitude", "altitude_m"), site or (), strict=False))
    checked(
        {"station": {"name": name, **place}, "instrument": [{"name": "x", "model": model}]}, "the options"
    )
    return {
        "name": name,
        "data_dir": "state",
        "instrument": model.partition("-")[0],
        "model": model,
        "source": "tail:raw/*",
        **({"timezone": "UTC"} if model == "eko-ms711" else {}),
        **(place or {"sources": ["tail:nav/*"]}),
    }


def config_text(values: Mapping[str, object]) -> str:
    """The config with these keys set."""
    filled = {key: f"# {key} = {_toml(value)}" for key, value in _EXAMPLES.items()}
    for key, value in values.items():
        filled[key] = f"{'name' if key == 'instrument' else key} = {_toml(value)}"
    text = _TEMPLATE.substitute(filled, models=", ".join(MODELS))
    checked(tomllib.loads(text), "the options")
    return text


def write_config(path: Path, values: Mapping[str, object], *, force: bool = False) -> None:
    """Write the config, and replace a file only with `force`."""
    text = config_text(values)
    if path.is_dir():
        raise InputError(f"{path} is a folder; name a file, such as {path / 'station.toml'}")
    path.parent.mkdir(parents=True, exist_ok=True)
    try:
        with path.open("w" if force else "x", encoding="utf-8") as file:
            file.write(text)
    except FileExistsError:
        raise InputError(f"{path} exists already; give another path, or replace it with --force") from None


def _toml(value: object) -> str:
    """JSON spells printable text, finite numbers and lists as TOML does."""
    return json.dumps(value, ensure_ascii=False)
