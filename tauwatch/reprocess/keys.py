"""Names for pieces of work, which differ whenever their result might."""

import hashlib
import sys
from collections.abc import Iterable, Iterator, Mapping, Set
from dataclasses import dataclass, fields, is_dataclass
from functools import cache
from importlib.metadata import version
from pathlib import Path

import numpy as np

from ingest.formats import PLUGINS
from tauwatch.config.plugins import load_file, load_installed
from tauwatch.errors import Failure

_LIBRARIES = ("tauwatch", "netCDF4", "numpy", "pandas", "pvlib", "pyarrow", "scipy")
_OWN = ("ingest", "processing", "tauwatch/pipeline", "tauwatch/reprocess", "tauwatch/store")
_OWN_FILES = ("tauwatch/batch/process.py", "tauwatch/service/streams.py")


def digest(value: object) -> str:
    """A hash of a value's content that is the same in every process."""
    return hashlib.sha256("\n".join(_words(value)).encode()).hexdigest()[:32]


def _words(value: object) -> Iterator[str]:
    if value is None or isinstance(value, str | int | float | Path | np.generic):
        yield repr(value)
    elif isinstance(value, np.ndarray):
        yield f"{value.dtype} {value.shape} {hashlib.sha256(value.tobytes()).hexdigest()}"
    elif is_dataclass(value):
        yield from _words((type(value).__name__, *(getattr(value, field.name) for field in fields(value))))
    elif isinstance(value, Mapping):
        yield from _words(list(value.items()))
    elif isinstance(value, Set):
        yield from _words(sorted(map(digest, value)))
    elif isinstance(value, list | tuple):
        yield f"[{len(value)}"
        for item in value:
            yield from _words(item)
    else:
        raise TypeError(f"a {type(value).__name__} cannot be part of a key")


@cache
def software() -> str:
    """The code and tables that compute a piece, by content: a checkout changes under one version number."""
    root, content = Path(__file__).parents[2], hashlib.sha256()
    paths = [path for folder in _OWN for path in sorted((root / folder).rglob("*"))]
    for path in (*paths, *(root / name for name in _OWN_FILES)):
        if path.is_file() and path.suffix and "__pycache__" not in path.parts:
            content.update(path.read_bytes())
    return digest((content.hexdigest(), *map(version, _LIBRARIES)))


@dataclass(frozen=True)
class Code:
    """What a worker must run for its pieces to be ours."""

    software: str
    plugin_files: tuple[Path, ...]
    plugins: dict[str, str | None]  # by model, a hash of the module that registers it

    @classmethod
    def in_use(cls, plugin_files: Iterable[Path], models: Iterable[str]) -> "Code":
        """That of this process, for some instrument models."""
        plugins = {model: _plugin_source(model) for model in models if model in PLUGINS}
        return cls(software(), tuple(path.absolute() for path in plugin_files), plugins)

    def load(self) -> None:
        """Make a worker ready."""
        for path in self.plugin_files:
            load_file(path)
        for model in self.plugins:
            load_installed(model)
        if Code.in_use(self.plugin_files, self.plugins) != self:
            raise Failure(
                "the worker's tauwatch, libraries or plug-ins are not these; install the same on all"
            )


def _plugin_source(model: str) -> str | None:
    path = getattr(sys.modules.get(PLUGINS[model].origin), "__file__", None)
    return hashlib.sha256(Path(path).read_bytes()).hexdigest() if path else None


def stamp(path: Path) -> tuple[int, ...]:
    """What shows that a file was written, even by a copy that keeps its date. Empty if it is gone."""
    try:
        status = path.stat()
    except FileNotFoundError:
        return ()
    return status.st_size, status.st_mtime_ns, status.st_ctime_ns
