from functools import partial
from pathlib import Path

import pytest

from ingest.problems import InputError
from tauwatch.config.secrets import LARGEST_FILE_BYTES, broker_password, configured_secret, one_line_secret

READERS = [
    broker_password,
    partial(configured_secret, stem="password"),
    lambda variable, file: one_line_secret(variable or "UNUSED", file, "password_file"),
]


@pytest.mark.parametrize("read", READERS)
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.parametrize("end", ["", "\n", "\r\n", "\r", "\r\n\r\n"])
def test_a_file_is_read_however_it_was_saved(tmp_path, read, encoding, end):
    (file := tmp_path / "secret").write_bytes(f"hünter 2{end}".encode(encoding))
    assert read(None, file) == "hünter 2"


@pytest.mark.parametrize("read", READERS)
def test_no_error_repeats_the_path_or_the_content(tmp_path, read):
    (large := tmp_path / "large").write_text("hunter2\n" * (LARGEST_FILE_BYTES // 8 + 1))
    for file, cause in ((Path("hunter2"), "cannot be read"), (tmp_path, "cannot be read"), (large, "64 KiB")):
        with pytest.raises(InputError, match=f"^password_file .*{cause}") as raised:
            read(None, file)
        assert "hunter2" not in str(raised.value)


@pytest.mark.parametrize("password", ["", " two  spaces ", "\ttab\xa0", "#1", '"quoted"', "Ã©"])
def test_a_brokers_password_is_taken_to_the_letter(tmp_path, monkeypatch, password):
    (file := tmp_path / "secret").write_text(password + "\n", encoding="utf-8")
    monkeypatch.setenv("MINE", password)
    assert broker_password(None, file) == broker_password("MINE", None) == password


def test_a_variable_that_is_named_must_be_set():
    with pytest.raises(InputError, match=r"^password_env names a variable that is not set; set it for"):
        broker_password("hunter2", None)
