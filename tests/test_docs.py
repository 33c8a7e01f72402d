import re

import pytest

from scripts.reference import regenerated
from tests.support.needs import ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def test_each_method_of_the_papers_names_code_and_a_test_that_exist():
    tests = "".join(path.read_text() for path in (ROOT / "tests").rglob("test_*.py"))
    trace = (ROOT / "validation" / "papers.md").read_text()
    rows = re.findall(r"\| `(\S+):(\w+)` \| `(\S+)` \|", trace)
    assert len(rows) > 30
    lacking = []
    for file, name, test in rows:
        path = ROOT / file if (ROOT / file).exists() else ROOT / "processing" / file
        if not (path.exists() and re.search(rf"^(def |class )?{name}\b", path.read_text(), re.MULTILINE)):
            lacking.append(f"{file}:{name}")
        if f"def test_{test}" not in tests and not (ROOT / test).exists():
            lacking.append(test)
    assert lacking == []


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    broken = []
    for file, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text()):
        target = page.parent / file if file else page
        if not target.exists() or (anchor and anchor not in anchors(target)):
            broken.append(f"{file}#{anchor}")
    assert broken == []


def anchors(page):
    headings = re.findall(r"^#+ (.*)", page.read_text(), re.MULTILINE)
    return [re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings]


@pytest.mark.parametrize("name", ["configuration.md", "results.md"])
def test_generated_tables_are_current(name):
    page = (ROOT / "docs" / name).read_text(encoding="utf-8")
    emptied = re.sub(r"^\|.*\n", "", page, flags=re.MULTILINE)
    assert emptied != page
    assert regenerated(emptied) == page, "run `make docs`"
