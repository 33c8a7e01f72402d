"""Naming the sentences of a stream that gives nothing."""

import re
from collections.abc import Sequence

_NAME = re.compile(rb"[$!](?:P[A-Z0-9]{3,6}(?:,(?:[A-Za-z]{3,5}|\d\d))?|[A-Z][A-Z0-9][A-Z]{3})(?=[,*])")
_MOST = 12


def sentence_names(data: bytes, known: Sequence[str] = ()) -> list[str]:
    """The first few different ones, such as $SDDBT and $PUBX,00, after those `known`."""
    return list(dict.fromkeys([*known, *map(bytes.decode, dict.fromkeys(_NAME.findall(data)))]))[:_MOST]


def nothing_read(stream: str, names: Sequence[str]) -> str:
    """The message for a stream that holds only these."""
    magnetic = any(name[3:] in ("HDG", "HDM", "VHW") for name in names)
    return (
        f"{stream} holds only {' '.join(names)}, from which tauwatch reads no position, true heading,"
        f" attitude or weather{' (a magnetic heading needs the variation)' * magnetic};"
        " have the sender add GGA or RMC, HDT, and PSXN,23 or PASHR"
    )
