"""Commands run in this process."""

from typer.main import get_command
from typer.testing import CliRunner

from tauwatch.cli import app


def invoke(*words):
    """The outcome, whatever the exit code."""
    return CliRunner().invoke(app, list(map(str, words)), catch_exceptions=False)


def succeed(*words):
    """The outcome of a command that must succeed."""
    done = invoke(*words)
    assert done.exit_code == 0, done.output
    return done


def every_command(command=None, name="tauwatch"):
    """Each command and group, by the words that call it."""
    command = command or get_command(app)
    yield name, command
    for word, below in getattr(command, "commands", {}).items():
        yield from every_command(below, f"{name} {word}")
