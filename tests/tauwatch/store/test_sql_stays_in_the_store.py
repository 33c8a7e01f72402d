import re
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[3]
STORE = ROOT / "tauwatch" / "store"
SQL = re.compile(
    r"\b(SELECT |INSERT (OR \w+ )?INTO |UPDATE \w+ SET |DELETE FROM |PRAGMA )"
    r"|\b(CREATE|ALTER|DROP) (TABLE|INDEX)|\.execute(many|script)?\("
)


def lines_with_sql(paths):
    return [
        f"{path.relative_to(ROOT)}:{number}"
        for path in paths
        for number, line in enumerate(path.read_text(encoding="utf-8").splitlines(), 1)
        if SQL.search(line) and not (path.parent.name == "influx" and line.endswith("# InfluxQL"))
    ]


@pytest.mark.parametrize("package", ["alerts", "ingest", "processing", "tauwatch"])
def test_no_sql_stands_outside_the_store(package):
    paths = [path for path in (ROOT / package).rglob("*.py") if STORE not in path.parents]
    assert paths
    assert lines_with_sql(paths) == []


def test_the_search_finds_the_stores_own_sql():
    assert lines_with_sql([STORE / "migrations.py"])
