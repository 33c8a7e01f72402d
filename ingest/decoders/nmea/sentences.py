"""The sentences in a block of lines, and their fields, as arrays."""

import numpy as np
from numpy.typing import NDArray

from processing.arrays import BoolArray, FloatArray, IntArray

ByteArray = NDArray[np.uint8]

WIDEST = 96  # the most bytes that are looked at in one field or in front of one sentence
_WIDEST_NUMBER = 24
_COMMA, _STAR, _DOLLAR, _BANG, _LINE_FEED, _BLANK, _POINT, _MINUS, _PLUS, _ZERO = b",*$!\n .-+0"
_HEX = np.full(256, 256, np.int16)  # 256 matches no checksum
_HEX[list(b"0123456789ABCDEFabcdef")] = [*range(16), *range(10, 16)]
_FIRST_BYTES = np.array([256**count - 1 for count in range(8)])
_POWERS = 10.0 ** np.arange(_WIDEST_NUMBER + 1)


def word(text: str) -> int:
    """Up to seven letters as the number that `Sentences.words` gives for them."""
    return int.from_bytes(text[:7].encode(), "little")


class Sentences:
    """Everything from a `$` or `!` to the next such sign, `*` or line end.

    Fields are numbered through the block: sentence `i` has its address in field `first[i]`, and `count[i]`
    fields after that.
    """

    def __init__(self, lines: bytes) -> None:
        self.data = lines + bytes(WIDEST)
        self.codes = codes = np.frombuffer(self.data, np.uint8)
        is_mark = codes == _COMMA
        for mark in (_STAR, _DOLLAR, _BANG, _LINE_FEED):
            is_mark |= codes == mark
        self._marks = is_mark.nonzero()[0]
        bounds = (codes.take(self._marks) != _COMMA).nonzero()[0]
        places = self._marks[bounds]
        signs = codes.take(places)
        opening = ((signs == _DOLLAR) | (signs == _BANG)).nonzero()[0]
        closing = opening + 1
        ends_line = signs == _LINE_FEED
        self.line_starts = np.concatenate(([0], places[ends_line] + 1))
        self.line: IntArray = ends_line.cumsum()[opening]
        self.first: IntArray = bounds[opening]
        self.count: IntArray = bounds[closing] - self.first - 1
        self.start: IntArray = places[opening]
        self.end: IntArray = places[closing]
        self.has_checksum: BoolArray = signs[closing] == _STAR
        self.ends_line: BoolArray = ends_line[closing]

    def __len__(self) -> int:
        return len(self.start)

    def line_text(self, line: int) -> bytes:
        """One line of the block."""
        return self.data[self.line_starts[line] : self.line_starts[line + 1] - 1]

    def checksum_holds(self, start: IntArray, star: IntArray) -> BoolArray:
        """Whether the two digits after each `star` are the checksum of the bytes between `start` and it."""
        edges = np.empty(2 * len(start), np.int64)
        edges[::2], edges[1::2] = start, star
        computed = np.bitwise_xor.reduceat(self.codes, edges)[::2] ^ self.codes.take(start)
        stated = _HEX.take(self.codes.take(star + 1)) * 16 + _HEX.take(self.codes.take(star + 2))
        return np.asarray(computed == stated)

    def text_in_front(self) -> tuple[IntArray, IntArray]:
        """Start and length of the text since the line's start or the last checksum."""
        start = self.line_starts[self.line]
        after = np.where(self.has_checksum, self.end + 3, self.start)
        start[1:] = np.where(self.line[1:] == self.line[:-1], after[:-1], start[1:])
        start = np.minimum(np.maximum(start, self.start - WIDEST), self.start)
        return start, self.start - start

    def columns(self, start: IntArray, length: IntArray) -> ByteArray:
        """Pieces of text standing side by side, one a column, padded with zero bytes."""
        width = max(int(length.max()), 1)
        windows = np.ndarray(len(self.data) - width + 1, f"V{width}", self.data, strides=(1,))
        text = np.ascontiguousarray(windows[start].view(np.uint8).reshape(-1, width).T)
        text *= np.arange(width, dtype=np.uint8)[:, None] < length.astype(np.uint8)
        return text

    def words(self, fields: IntArray) -> IntArray:
        """The first seven bytes of each field as one number; 0 for an empty field."""
        start, length = self._spans(fields)
        windows = np.ndarray(len(self.data) - 7, "<i8", self.data, strides=(1,))
        return np.asarray(windows[start] & _FIRST_BYTES.take(length, mode="clip"))

    def field_words(self, rows: IntArray, index: int | IntArray) -> IntArray:
        """`words` for field `index` of some sentences; 0 where a sentence ends before it."""
        return np.asarray(self.words(self.first[rows] + index) * (index <= self.count[rows]))

    def last_hex_byte(self, fields: IntArray) -> IntArray:
        """The last two hexadecimal digits of each field; over 255 if it does not end in such."""
        end = np.add(*self._spans(fields))
        return np.asarray(_HEX.take(self.codes.take(end - 2)) * 16 + _HEX.take(self.codes.take(end - 1)))

    def numbers(self, fields: IntArray) -> FloatArray:
        """Each field as a plain decimal number: NaN if it is empty, infinite if it is anything else."""
        start, length = self._spans(fields.ravel())
        text = self.columns(start, np.minimum(length, _WIDEST_NUMBER))
        digit = text - np.uint8(_ZERO)
        is_digit, is_point, is_minus = digit < 10, text == _POINT, text == _MINUS
        blank = text == _BLANK
        leading = np.logical_and.accumulate(blank) if blank.any() else blank
        sign = is_minus | (text == _PLUS)
        sign[1:] &= leading[:-1]
        digits, points, blanks = _tally(is_digit), _tally(is_point), _tally(leading)
        good = (digits > 0) & (points <= 1) & (digits + points + blanks + _tally(sign) == length)
        value = np.zeros(len(start))
        for factor, added in zip(is_digit * np.uint8(9) + np.uint8(1), digit * is_digit, strict=True):
            value *= factor
            value += added
        past_point = _tally(is_point * np.arange(1, len(text) + 1, dtype=np.uint8)[:, None])
        value /= _POWERS.take((length - past_point) * points, mode="clip")
        value *= 1 - 2 * is_minus.any(0).view(np.int8)
        value[~good] = np.inf
        value[blanks == length] = np.nan
        return value.reshape(fields.shape)

    def _spans(self, fields: IntArray) -> tuple[IntArray, IntArray]:
        start = self._marks.take(fields, mode="clip") + 1
        return start, np.maximum(self._marks.take(fields + 1, mode="clip") - start, 0)


def _tally(table: BoolArray | ByteArray) -> ByteArray:
    return np.asarray(np.add.reduce(table.view(np.uint8), 0, np.uint8))
