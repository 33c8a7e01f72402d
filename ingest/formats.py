"""Every format that tauwatch reads, and how to tell them apart."""

from collections.abc import Iterable
from dataclasses import replace

from ingest.decoders.base import Format, Options
from ingest.decoders.broadband.midc import MIDC
from ingest.decoders.broadband.surfrad import SURFRAD
from ingest.decoders.eko import EKO
from ingest.decoders.guvis import GUVIS
from ingest.decoders.led.arduino import ARDUINO
from ingest.decoders.led.multichannel import LED_LOG
from ingest.decoders.microtops import MICROTOPS
from ingest.decoders.netcdf.decoder import NETCDF, netcdf_of
from ingest.decoders.nmea import NMEA
from ingest.decoders.plugin import Plugin
from ingest.decoders.table.formats import TABLE_MODEL, plain_formats
from processing.models import MODELS

HEAD_BYTES = 65_536
NO_OPTIONS = Options()

# The surest signs come first: a table may quote an NMEA sentence, and binary data may hold anything.
_OWN = (NETCDF, GUVIS, SURFRAD, MIDC, MICROTOPS, EKO, ARDUINO, LED_LOG)
PLAIN = plain_formats(TABLE_MODEL, NO_OPTIONS)
FORMATS: dict[str, Format] = {known.name: known for known in (*_OWN, NMEA, *PLAIN)}
PLUGINS: dict[str, Plugin] = {}  # by model; they never take part in `recognise` unasked


def formats_of(model: str | None, options: Options = NO_OPTIONS) -> list[Format]:
    """The formats that an instrument's source may deliver; for None, the navigation's."""
    if model in PLUGINS:
        return [PLUGINS[model].format()]
    netcdf = netcdf_of(model) or netcdf_of(None)
    assert netcdf is not None
    own = [known for known in (*_OWN[1:], NMEA) if known.model == model]
    plain = [] if model and MODELS[model].band else plain_formats(model, options)
    if model == LED_LOG.model and options.columns:  # its readings are merged in any layout
        own.append(replace(LED_LOG, recognise=plain.pop().recognise))
    return [replace(netcdf, model=model), *own, *plain]


def recognise(head: bytes, formats: Iterable[Format] | None = None) -> Format | None:
    """The format of a stream that begins with `head`, out of `formats` or else all."""
    candidates = FORMATS.values() if formats is None else formats
    return next((known for known in candidates if known.recognise(head[:HEAD_BYTES])), None)


def unknown_format(name: str, formats: Iterable[Format] | None = None) -> str:
    """The message for content that is in none of the formats."""
    names = ", ".join(FORMATS if formats is None else dict.fromkeys(known.name for known in formats))
    return (
        f"{name}: the content is in no known format ({names}); "
        f"a table needs its header line within the first {HEAD_BYTES // 1024} KiB"
    )
