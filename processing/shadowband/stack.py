"""Sweeps of equal length side by side, so that one numpy call serves them all.

An array's last axis is the samples, and the one before it the sweeps. A number per sweep is a column, with
a last axis of 1. Sums run along the samples and every sweep has its own matrices, so no bit of a result
depends on the other sweeps. Do not sum along a leading axis: numpy orders that differently for a lone sweep.
"""

from collections.abc import Callable, Hashable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, fields, replace
from typing import Any, Self, TypeVar

import numpy as np
from numpy.typing import NDArray

from processing.arrays import BoolArray, FloatArray, IntArray

MOST_SWEEPS = 32  # more would leave the processor's cache
_BUFFER_SAMPLES = 256  # fewer than a usual sweep has

Item = TypeVar("Item")


@dataclass(frozen=True)
class Stack:
    """A record whose arrays are all stacked."""

    def take(self, sweeps: BoolArray) -> Self:
        """The sweeps that a column marks."""
        if sweeps.all():
            return self
        return replace(self, **{name: chosen(array, sweeps) for name, array in self._arrays().items()})

    def overlaid(self, layers: Sequence[tuple[IntArray, Self]]) -> Self:
        """A copy with the sweeps of each layer, in turn, put in that layer's places."""
        arrays = {name: array.copy() for name, array in self._arrays().items()}
        for places, layer in layers:
            for name, array in arrays.items():
                array[..., places, :] = getattr(layer, name)
        return replace(self, **arrays)

    def _arrays(self) -> dict[str, Any]:
        values = {field.name: getattr(self, field.name) for field in fields(self)}
        return {name: value for name, value in values.items() if isinstance(value, np.ndarray)}


@contextmanager
def row_by_row() -> Iterator[None]:
    """Keep numpy from copying a stack's rows into its buffer whenever they meet a column."""
    with np.errstate():  # restores the buffer's size too
        np.setbufsize(_BUFFER_SAMPLES)
        yield


def alike(
    items: Iterable[Item], size: Callable[[Item], Hashable], most: int = MOST_SWEEPS
) -> Iterator[list[Item]]:
    """The items in groups of one size, each few enough to stack."""
    groups: dict[Hashable, list[Item]] = {}
    for item in items:
        groups.setdefault(size(item), []).append(item)
    for group in groups.values():
        stacks = -(-len(group) // most)
        for number in range(stacks):
            yield group[number * len(group) // stacks : (number + 1) * len(group) // stacks]


def stacked(arrays: Sequence[NDArray[Any]]) -> NDArray[Any]:
    """Each sweep's array in one. Unlike numpy's own, its layout in memory is always the same."""
    *leading, samples = arrays[0].shape
    stack = np.empty((*leading, len(arrays), samples), arrays[0].dtype)
    for sweep, array in enumerate(arrays):
        stack[..., sweep, :] = array
    return stack


def chosen(array: NDArray[Any], sweeps: BoolArray) -> NDArray[Any]:
    """The sweeps that a column marks."""
    return array if sweeps.all() else array.compress(sweeps[:, 0], axis=-2)


def at(array: NDArray[Any], samples: IntArray) -> NDArray[Any]:
    """Each sweep's values at its own sample numbers."""
    *leading, sweeps, length = array.shape
    return array.reshape(*leading, -1).take(samples + np.arange(0, sweeps * length, length)[:, None], axis=-1)


def total(values: FloatArray | BoolArray) -> FloatArray:
    """The sum over the samples."""
    return np.asarray(np.add.reduce(values, axis=-1, keepdims=True))


def dot(one: FloatArray, other: FloatArray) -> FloatArray:
    """The sum of the products over the samples."""
    return np.asarray(np.vecdot(one, other))[..., None]


def mean(values: FloatArray, where: BoolArray | None = None) -> FloatArray:
    """The mean over all samples, or over those marked; 0 if none is."""
    if where is None:
        return np.asarray(total(values) / values.shape[-1])
    weight = where.astype(float)
    return np.asarray(dot(weight, values) / np.maximum(total(weight), 1))


def sd(values: FloatArray, where: BoolArray | None = None) -> FloatArray:
    """The standard deviation, likewise."""
    return np.sqrt(mean((values - mean(values, where)) ** 2, where))


def products(rows: FloatArray, others: FloatArray) -> FloatArray:
    """A matrix for each sweep, sweeps first: the `dot` of every row with every other."""
    return rows.swapaxes(0, 1) @ others.transpose(1, 2, 0)


def solved(matrices: FloatArray, sides: FloatArray) -> FloatArray:
    """The solutions of each matrix's equations."""
    return np.asarray(np.linalg.solve(matrices, sides), float)


def combined(amounts: FloatArray, rows: FloatArray) -> FloatArray:
    """Sums of the rows: one for each column of a sweep's matrix of amounts."""
    sums = np.empty((amounts.shape[2], *rows.shape[1:]))
    np.matmul(np.ascontiguousarray(amounts).mT, rows.swapaxes(0, 1), out=sums.swapaxes(0, 1))
    return sums


def columns(values: FloatArray) -> FloatArray:
    """A row of numbers for each sweep, as so many columns."""
    return np.ascontiguousarray(values.T)[..., None]
