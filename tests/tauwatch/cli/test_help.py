import re

import pytest

from tests.support.commands import every_command, succeed

COMMANDS = dict(every_command())


@pytest.mark.parametrize("name", COMMANDS)
def test_help_shows_no_python_type_and_names_every_value(name, monkeypatch):
    monkeypatch.setenv("COLUMNS", "200")
    text = succeed(*name.split()[1:], "--help").output
    assert "--help" in text
    assert not re.findall(r"<[a-zA-Z].*?>|[{}]|\[\[|\.\.\.\W?\.\.\.|\b(?:bool|str|int|float|Path)\b", text)
    for parameter in COMMANDS[name].params:
        assert getattr(parameter, "is_flag", False) or parameter.metavar in text, parameter.name


def test_the_usage_line_shows_what_may_be_left_out_or_repeated():
    assert "compare [OPTIONS] OURS REFERENCE... " in succeed("compare", "--help").output
    assert "unsilence [OPTIONS] [KEY] " in succeed("alerts", "unsilence", "--help").output
