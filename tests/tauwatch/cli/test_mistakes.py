"""What a command says after an ordinary mistake, or on a poor terminal."""

import errno
import json

import pytest

from ingest.problems import InputError
from tauwatch.cli.options import explained
from tauwatch.config.load import load_config
from tauwatch.results import replacing
from tests.support.station import tauwatch, write_config


def test_an_ascii_terminal_gets_every_word(tmp_path):
    (tmp_path / "a.csv").write_text("time,dni_500\n2024-06-21T10:00:00Z,1.352\n")
    config = write_config(
        tmp_path,
        station={"name": "Ōkeanos", "latitude": 48.7, "longitude": 2.2},
        instrument=[{"name": "año", "model": "table"}],
    )
    done = tauwatch(
        "process", "a.csv", "--config", config, "--out", "b.csv", cwd=tmp_path, PYTHONIOENCODING="ascii"
    )
    assert (done.returncode, done.stderr) == (0, "")
    assert done.stdout.startswith("a\\u00f1o: 1 observations")
    assert " +/- " in done.stdout
    assert ",año," in (tmp_path / "b.csv").read_text(encoding="utf-8")
    done = tauwatch("status", "--config", config, "--json", PYTHONIOENCODING="ascii")
    assert "Ōkeanos" in json.loads(done.stdout).values()


def test_a_place_that_cannot_be_written_is_named_with_a_remedy(tmp_path):
    (tmp_path / "file").touch()
    done = tauwatch("init", "file/a/station.toml", cwd=tmp_path)
    assert done.returncode == 1
    assert done.stderr.startswith("error: file/a: Not a directory; check the path")


def test_the_output_is_named_and_not_its_scratch_file(tmp_path):
    with pytest.raises(FileNotFoundError) as caught, replacing(tmp_path / "gone" / "aod.csv") as scratch:
        scratch.touch()
    assert explained(caught.value).startswith(f"{tmp_path}/gone/aod.csv: No such file")


def test_a_full_disk_has_its_own_remedy():
    assert "free some space" in explained(OSError(errno.ENOSPC, "No space left on device"))


def test_a_table_given_as_the_config_is_called_that(tmp_path):
    (tmp_path / "v0.csv").write_text("channel,v0\n510,197.6\n")
    with pytest.raises(InputError, match="does not look like a config"):
        load_config(tmp_path / "v0.csv")
