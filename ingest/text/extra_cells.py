"""Rows with more cells than their header has names: unnamed columns at the end, or columns out of place."""

import re
from collections.abc import Sequence

from ingest.text.cells import BadRow, is_missing, shown
from ingest.text.layout import Header, Layout

_WHOLE = re.compile(r"[+-]?\d+")
_DECIMALS = re.compile(r"\d+(?:[eE][+-]?\d+)?")
_WITH_POINT = re.compile(r"[+-]?\d*\.\d+(?:[eE][+-]?\d+)?")
_THOUSANDS = re.compile(r"[+-]?[1-9]\d{0,2},\d{3}(?:\.\d+)?")
_WORD = re.compile(r"[^\W\d]")


def why_shifted(cells: Sequence[str], header: Header, layout: Layout) -> str | None:
    """Any sign that a long row's cells do not stand under their names, with its remedy."""
    cells = [cell.strip() for cell in cells]
    if any(_has_time(cells[shift:], layout) for shift in range(1, len(cells) - len(header.names) + 1)[:3]):
        return "the rows begin with a column that has no name, such as an index; name it in the header"
    read = {column.index for column in layout.columns}
    has_point = any(map(_WITH_POINT.fullmatch, cells))
    for index in range(max(read) + 1):
        if {index, index + 1} & set(layout.time_columns):
            continue
        left, right = cells[index : index + 2]
        both = f"{left}{header.separator}{right}"
        decimals = _WHOLE.fullmatch(left) and _DECIMALS.fullmatch(right) and header.separator == ","
        if _THOUSANDS.fullmatch(both) or (decimals and (not has_point or (index in read and right != "0"))):
            return (
                f"{shown(both)} may be one number with a decimal comma or a thousands separator; "
                "save the file with decimal points, or name every column in the header"
            )
        if all(_WORD.match(cell) and not is_missing(cell) for cell in (left, right)):
            return f"{shown(both)} may be one text; put it in quotes, or name every column in the header"
    return None


def _has_time(cells: Sequence[str], layout: Layout) -> bool:
    try:
        layout.time(cells)
    except BadRow:
        return False
    return True
