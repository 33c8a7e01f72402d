"""The Grafana dashboards, which `make dashboards` generates, and their installation."""

from pathlib import Path

DASHBOARDS = Path(__file__).with_name("dashboards")
NAME = "tauwatch"  # of the data source and the folder, and their uid
