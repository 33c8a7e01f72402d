"""Instrument models from outside the package. Nothing is looked for until a model or a file is unknown."""

import hashlib
import logging
import re
import sys
from collections.abc import Callable, Mapping
from dataclasses import replace
from importlib.metadata import entry_points
from pathlib import Path
from types import ModuleType
from typing import Any

from ingest.decoders.base import Decoder, Options
from ingest.decoders.plugin import Plugin, described
from ingest.formats import FORMATS, PLUGINS
from ingest.problems import InputError, Problems
from ingest.text import units
from processing.instrument import DEFAULT_FWHM_NM, Channel, Instrument
from processing.models import MODELS

log = logging.getLogger(__name__)

ENTRY_POINTS = "tauwatch.instruments"
_MODEL_NAME = re.compile(r"[a-z][a-z0-9_-]{0,39}")
_OUTSIDE = Instrument(files_have_position=True)
_loaded: dict[Path, bytes] = {}  # the content with which each file was last run


def register_instrument(
    model: str,
    *,
    parse_line: Callable[[str], Mapping[str, Any] | None] | None = None,
    decoder: Callable[[str, Problems, Options], Decoder] | None = None,
    recognise: Callable[[bytes], bool] | None = None,
    unit: str | None = None,
    channels: Mapping[int, tuple[float, float]] | None = None,
    field_of_view_deg: float | None = None,
    saturation: float | None = None,
) -> None:
    """Add a direct-sun instrument, which a config can then name as its `model`.

    `parse_line` turns a line into a dict of `time`, `dni_500` and the other names of a plain table. It
    returns None for a line without data, and raises `ValueError` for a damaged one. Other formats give
    `decoder`, which makes a `Decoder` for each stream, and `recognise`, which judges a file's first 64 KiB.

    The rest are defaults for the config keys of those names. `channels` holds (centre_nm, fwhm_nm).
    """
    from tauwatch.config.load import checked  # it imports this module

    place, reader = f"register_instrument({model!r})", parse_line or decoder
    if not isinstance(model, str) or not _MODEL_NAME.fullmatch(model):
        raise InputError(f'{place}: a model is up to 40 lower-case letters, digits and dashes: "my-sun-2"')
    if not callable(reader) or (parse_line and decoder):
        raise InputError(f"{place}: give a function as either parse_line or decoder")
    if decoder and not callable(recognise):
        raise InputError(f"{place}: a decoder needs recognise, to tell its files from others")
    if unit is not None and not units.scale_of(unit, {**units.SPECTRAL, **units.IRRADIANCE}):
        raise InputError(f'{place}: unit {unit!r} is unknown; give one such as "W/m2/nm", "V" or "counts"')
    keys = {"field_of_view_deg": field_of_view_deg, "saturation": saturation, "channels": _bands(channels)}
    section = checked({"instrument": [{"name": model, "model": "table", **keys}]}, place).instrument[0]
    origin = sys._getframe(1).f_globals.get("__name__", "")
    _refuse_clash(model, origin, place)
    PLUGINS[model] = Plugin(model, origin, parse_line, decoder, recognise, unit)
    MODELS[model] = replace(
        _OUTSIDE,
        channels={n: Channel(c.centre_nm, c.fwhm_nm or DEFAULT_FWHM_NM) for n, c in section.channels.items()},
        field_of_view_deg=section.field_of_view_deg,
        saturation=section.saturation,
    )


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

    PLUGINS[model], MODELS[model] = Plugin(model, origin, decoder=refuse, recognise=refuse), _OUTSIDE


def _refuse_clash(model: str, origin: str, place: str) -> None:
    """A module may register a model again, as a notebook does when a cell is run twice."""
    if model not in PLUGINS and (model in MODELS or model in FORMATS):
        raise InputError(f"{place}: tauwatch has a model or format of that name; choose another")
    if model in PLUGINS and (first := PLUGINS[model].origin) != origin:
        source = getattr(sys.modules.get(first), "__file__", None) or first
        raise InputError(f"{place}: {source} has registered that name already; choose another")


def _bands(channels: Mapping[int, tuple[float, float]] | None) -> dict[int, dict[str, float]]:
    try:
        return {nm: {"centre_nm": centre, "fwhm_nm": fwhm} for nm, (centre, fwhm) in (channels or {}).items()}
    except (AttributeError, TypeError, ValueError):
        raise InputError("channels holds each one's (centre_nm, fwhm_nm), as in {500: (501.2, 10)}") from None
