"""Finding and loading plug-ins. Nothing is looked for until a model or a file is unknown."""

import hashlib
import logging
import sys
from importlib.metadata import entry_points
from pathlib import Path
from types import ModuleType
from typing import Any

from ingest.decoders.plugin import Plugin, described
from ingest.formats import PLUGINS
from ingest.problems import InputError
from processing.instrument import Instrument
from processing.models import MODELS

log = logging.getLogger(__name__)

ENTRY_POINTS = "tauwatch.instruments"
PLUGIN_INSTRUMENT = Instrument(files_have_position=True)  # before a plug-in's own values
_loaded: dict[Path, bytes] = {}  # the content with which each file was last run


def load_file(path: Path) -> None:
    """Run a file that a config names, unless it has been run as it now is."""
    path = path.resolve()
    try:
        source = path.read_bytes()
    except OSError as error:
        raise InputError(f"the plug-in {path} cannot be read ({error.strerror}); check the path") from None
    if _loaded.get(path) == source:
        return
    module = ModuleType(f"tauwatch_plugin_{hashlib.sha256(bytes(path)).hexdigest()[:16]}")
    module.__file__, sys.modules[module.__name__] = str(path), module
    try:
        exec(compile(source, path, "exec"), vars(module))
    except (Exception, SystemExit) as error:
        raise InputError(f"the plug-in {path} failed to load: {described(error)}") from error
    added = {plugin.model for plugin in PLUGINS.values() if plugin.origin == module.__name__}
    if not added:
        raise InputError(f"the plug-in {path} adds no instrument; call tauwatch.register_instrument in it")
    if taken := added.intersection(installed_models()):
        raise InputError(f'"{min(taken)}" is a model of {path} and of an installed plug-in; keep one')
    _loaded[path] = source


def installed_models() -> list[str]:
    """The models that installed packages offer. None of them is imported."""
    return sorted(entry_points(group=ENTRY_POINTS).names)


def load_installed(model: str) -> None:
    """Import the package that offers a model not yet known, if one does.

    If that fails, the model exists and reads nothing, so that a station's other instruments carry on.
    """
    if model in MODELS or not (offers := entry_points(group=ENTRY_POINTS, name=model)):
        return
    modules = sorted({offer.module for offer in offers})
    try:
        if len(modules) > 1:
            raise InputError("several packages offer this model; uninstall all but one")
        next(iter(offers)).load()
        if model not in PLUGINS:
            raise InputError(f'importing it must call tauwatch.register_instrument("{model}", ...)')
    except (Exception, SystemExit) as error:
        _register_broken(model, " and ".join(modules), error)


def _register_broken(model: str, origin: str, error: BaseException) -> None:
    fault = f'the plug-in "{model}" ({origin}) failed to load: {described(error)}'
    log.warning("%s", fault)

    def refuse(*_: object) -> Any:
        raise InputError(fault)

    PLUGINS[model], MODELS[model] = Plugin(model, origin, decoder=refuse, recognise=refuse), PLUGIN_INSTRUMENT
