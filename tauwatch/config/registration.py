"""What a plug-in calls to add an instrument model."""

import re
import sys
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

from ingest.decoders.base import Decoder, Options
from ingest.decoders.plugin import Plugin
from ingest.formats import FORMATS, PLUGINS
from ingest.problems import InputError, Problems
from ingest.text import units
from processing.instrument import DEFAULT_FWHM_NM, Channel
from processing.models import MODELS
from tauwatch.config.load import checked
from tauwatch.config.plugins import PLUGIN_INSTRUMENT

_MODEL_NAME = re.compile(r"[a-z][a-z0-9_-]{0,39}")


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
        PLUGIN_INSTRUMENT,
        channels={n: Channel(c.centre_nm, c.fwhm_nm or DEFAULT_FWHM_NM) for n, c in section.channels.items()},
        field_of_view_deg=section.field_of_view_deg,
        saturation=section.saturation,
    )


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
