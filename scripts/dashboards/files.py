"""The generated files, by path."""

import json
import re
from pathlib import Path

from grafana_foundation_sdk.cog.encoder import JSONEncoder

from scripts.dashboards import calibration, cruise, health, live, rules

ROOT = Path(__file__).parents[2]
_BOARDS = {"live": live, "cruise": cruise, "calibration": calibration, "health": health}
_LIST_OF_NAMES = re.compile(r'(?<="names": )\[[^\]]*\]')


def generated() -> dict[Path, str]:
    """Each file's text."""
    models = {
        f"tauwatch/publish/grafana/dashboards/{name}.json": board.build() for name, board in _BOARDS.items()
    }
    models["deploy/grafana/provisioning/alerting/tauwatch.json"] = rules.build()
    return {ROOT / name: _text(model) for name, model in models.items()}


def _text(model: object) -> str:
    text = json.dumps(model, cls=JSONEncoder, indent=2, sort_keys=True, ensure_ascii=False)
    return _LIST_OF_NAMES.sub(lambda found: json.dumps(json.loads(found[0]), ensure_ascii=False), text) + "\n"
