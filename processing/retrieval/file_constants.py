"""The filters and constants that a file gives. They travel in extra columns, and the config comes first."""

from collections.abc import Iterator, Mapping
from dataclasses import replace

import numpy as np

from processing.arrays import FloatArray, IntArray
from processing.instrument import DEFAULT_FWHM_NM, Channel, Instrument
from processing.records import EVIDENCE_PREFIX, Beams, Quantity

_BY_CHANNEL = tuple(f"{name}_" for name in (Quantity.CENTRE, Quantity.WIDTH, Quantity.OWN_V0))
_EVIDENCE = (Quantity.OWN_LATITUDE, Quantity.OWN_LONGITUDE, Quantity.OWN_SZA)
_WATER = (Quantity.WATER_A, Quantity.WATER_B)


def split_by_file_constants(beams: Beams, instrument: Instrument) -> Iterator[tuple[IntArray, Instrument]]:
    """Each set of rows with the same filters, and the instrument with what it left open filled in."""
    constants = np.column_stack(
        [beams.by_channel(Quantity.CENTRE), beams.by_channel(Quantity.WIDTH), *map(beams.column, _WATER)]
    )
    kinds, kind_of_row = np.unique(np.nan_to_num(constants), axis=0, return_inverse=True)
    for kind, values in enumerate(kinds.tolist()):
        count, (a, b) = len(beams.channels), values[-2:]
        filters = zip(beams.channels, values[:count], values[count:-2], strict=True)
        channels = {
            name: Channel(centre, width or DEFAULT_FWHM_NM) for name, centre, width in filters if centre
        }
        water = instrument.water_coefficients or ((a, b) if a > 0 and b > 0 else None)
        filled = replace(instrument, channels={**channels, **instrument.channels}, water_coefficients=water)
        yield np.flatnonzero(kind_of_row == kind), filled


def has_file_constants(beams: Beams) -> bool:
    """Whether there are any such columns."""
    return any(map(_is_file_constant, beams.extra))


def without_file_constants(extra: Mapping[str, FloatArray]) -> dict[str, FloatArray]:
    """The extra columns that are results."""
    return {
        name: values
        for name, values in extra.items()
        if not (_is_file_constant(name) or name in _EVIDENCE or name.startswith(EVIDENCE_PREFIX))
    }


def _is_file_constant(name: str) -> bool:
    return name.startswith(_BY_CHANNEL) or name in _WATER
