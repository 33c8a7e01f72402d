"""What panels display, by Grafana's own library. Only the data source's framing of an answer is ours."""

import json
import subprocess
from itertools import takewhile
from pathlib import Path

from tests.support.needs import missing, program

FOLDER = Path(__file__).parent


def need_library():
    program("node")
    if not (FOLDER / "node_modules" / "@grafana" / "data").is_dir():
        missing("@grafana/data is not installed; `make test` installs it where there is npm")


def frames(influx, view, panel, *, tags_reversed=False):
    """A panel's data frames. Grafana keeps a table's tags in a Go map, so they come in any order."""
    found = []
    for target in panel["targets"]:
        answer = view.answer(influx, panel, target)
        if target["resultFormat"] == "time_series":
            for name, points in answer.items():
                fields = [_time(points), _field("Value", list(points.values()), name)]
                found.append({"refId": target["refId"], "name": name, "fields": fields})
        elif answer:
            tags = list(takewhile(lambda name: name != "time", answer[0]))
            names = (tags[::-1] if tags_reversed else tags) + list(answer[0])[len(tags) + 1 :]
            fields = [_field(name, [row[name] for row in answer], name) for name in names]
            found.append(
                {"refId": target["refId"], "fields": [_time(row["time"] for row in answer), *fields]}
            )
    return found


def _time(times_ns):
    return {"name": "Time", "type": "time", "values": [time_ns // 10**6 for time_ns in times_ns]}


def _field(name, values, shown_as):
    first = next((value for value in values if value is not None), None)
    kind = {str: "string", bool: "boolean"}.get(type(first), "number")
    return {"name": name, "type": kind, "values": values, "config": {"displayNameFromDS": shown_as}}


def display(cases):
    """For each key's (panel, frames): {a figure, series or column: its `texts` and `colours`}.

    Of two with one name, the first is given.
    """
    request = json.dumps([{"panel": panel, "frames": frames} for panel, frames in cases.values()])
    done = subprocess.run(
        [program("node"), FOLDER / "show.cjs"], input=request.encode(), capture_output=True, timeout=120
    )
    assert done.returncode == 0, done.stderr.decode()
    shown = {key: {} for key in cases}
    for key, columns in zip(cases, json.loads(done.stdout), strict=True):
        for column in columns:
            shown[key].setdefault(column["name"], column)
    return shown
