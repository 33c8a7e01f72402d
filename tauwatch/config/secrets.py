"""The one reader of passwords, tokens and secret URLs.

No error repeats a variable's name or a file's path, in case the secret itself was put there.
"""

import os
from pathlib import Path

from ingest.problems import InputError
from ingest.text.lines import text_head

LARGEST_FILE_BYTES = 1 << 16


def read_secret(variable: str | None, file: Path | None, key: str, *, required: bool = True) -> str:
    """A file's text without its last line ends, or else a variable's value. `key` begins each error.

    With neither, it is empty. So is a variable that is not set, unless it is `required`.
    """
    if file is not None:
        return _file_text(file, key).rstrip("\n")
    if variable is None:
        return ""
    if required and not os.environ.get(variable):
        raise InputError(f"{key} names a variable that is not set; set it for the service")
    return os.environ.get(variable, "")


def configured_secret(variable: str | None, file: Path | None, stem: str) -> str:
    """What the config's keys `<stem>_env` and `<stem>_file` lead to."""
    return read_secret(variable, file, f"{stem}_{'env' if file is None else 'file'}")


def broker_password(variable: str | None, file: Path | None) -> str:
    """The password of an MQTT source. It may be empty, and its spaces count."""
    if file is None and os.environ.get(variable or "") == "":
        return ""
    return configured_secret(variable, file, "password")


def one_line_secret(variable: str, file: Path | None, option: str) -> str:
    """A token or password from the file that a command's `option` names, or else from its usual variable."""
    text = read_secret(variable, file, option, required=False).strip()
    if file is not None and not text:
        raise InputError(f"{option} is empty; it must hold the secret alone")
    if not text.isprintable():
        raise InputError(f"{option if file else variable} must hold the secret alone, as one line of text")
    return text


def _file_text(path: Path, key: str) -> str:
    try:
        with path.open("rb") as file:
            raw = file.read(LARGEST_FILE_BYTES + 1)
    except OSError as error:
        raise InputError(f"{key} cannot be read ({error.strerror}); check the file's path") from None
    if len(raw) > LARGEST_FILE_BYTES:
        raise InputError(f"{key} is over 64 KiB; is it the right file?")
    return text_head(raw)
