"""The formats that belong to no one instrument, and what a stream in one of them holds."""

from collections.abc import Iterator
from functools import partial
from typing import Literal

from ingest.decoders.base import Format, Options
from ingest.decoders.table.decoder import TableDecoder, headers
from ingest.decoders.table.json_messages import JsonDecoder, names_in
from ingest.decoders.table.names import DNI, WAVELENGTHS, meaning_of, names_anything
from ingest.text.cells import BadRow
from ingest.text.layout import Header

TABLE_MODEL = "table"
Content = Literal["spectral", "broadband", "weather"]
_Found = tuple[Header, Options]


def plain_formats(model: str | None, options: Options) -> list[Format]:
    """JSON and tables as an instrument's stream, or for None as the navigation's, may hold them."""
    signal = model is not None
    return [
        Format("json", partial(_is_json, options=options), partial(JsonDecoder, signal=signal), model),
        Format("table", partial(_is_table, options=options), partial(TableDecoder, signal=signal), model),
    ]


def content(head: bytes, options: Options) -> Content | None:
    """What the JSON or table at the start of a stream holds; None if it is neither."""
    found = [*_json(head, options)] or [(header, options) for header in headers(head, options)]
    beams = [(header, its) for header, its in found if _names(header, its, signal=True)]
    if not beams:
        return "weather" if found else None
    names = [name for header, its in beams for name in (*header.keys, *its.columns)]
    meanings = filter(None, map(meaning_of, names))
    arrays = any(name.startswith(WAVELENGTHS.partition("_")[0]) for name in names)
    return "spectral" if arrays or any(m.name == DNI and m.nm for m in meanings) else "broadband"


def _names(header: Header, options: Options, *, signal: bool) -> bool:
    try:
        return names_anything(header, options, signal=signal)
    except BadRow:  # a mapped name stands twice, which the decoder reports
        return True


def _json(head: bytes, options: Options) -> Iterator[_Found]:
    if (found := names_in(head, options)) and any(_names(*found, signal=signal) for signal in (True, False)):
        yield found


def _is_json(head: bytes, options: Options) -> bool:
    return any(_json(head, options))


def _is_table(head: bytes, options: Options) -> bool:
    return any(headers(head, options))
