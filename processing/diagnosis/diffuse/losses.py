"""The periods in which blocks show a loss, and its size in each part of them."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise
from statistics import median

from processing.arrays import DAY, HOUR
from processing.diagnosis.diffuse.blocks import Block
from processing.spans import Span

FEWEST_BLOCKS = 3
_SAME_SKY_NS = 6 * HOUR
_HOLDING = 0.7  # of a block's limit: a loss lasts until it is less
_LEAST_STEP = 0.015
_CLOUD_HIDES = 0.5  # of a loss that was seen only among clouds


@dataclass(frozen=True)
class Level:
    """An offset of ln signal that holds for some time."""

    span: Span
    offset: float
    u95: float


@dataclass(frozen=True)
class Loss:
    """From the last sign of a sound instrument to the next."""

    blocks: Sequence[Block]  # that show it
    measured: Sequence[Level]
    span: Span
    onset_seen: bool  # the instrument was sound before
    end_seen: bool

    @property
    def levels(self) -> list[Level]:
        """For the whole span. Where the time of a change is unknown, the offset is halfway and uncertain."""
        first, last = self.measured[0], self.measured[-1]
        # A loss that is there from the first clear hour was there before it; one seen days later may not be.
        from_start = not self.onset_seen and first.span.start - self.span.start < DAY
        before = Level(Span(0, self.span.start - 1), *((first.offset, first.u95) if from_start else (0, 0)))
        after = Level(Span(self.span.end + 1, 0), *((0, 0) if self.end_seen else (last.offset, last.u95)))
        levels: list[Level] = []
        for one, other in pairwise([before, *self.measured, after]):
            u95 = max(one.u95, other.u95) + abs(one.offset - other.offset) / 2
            between = Level(
                Span(one.span.end + 1, other.span.start - 1), (one.offset + other.offset) / 2, u95
            )
            for level in (between, other):
                if level is after or level.span.start > level.span.end:
                    continue
                if levels and (levels[-1].offset, levels[-1].u95) == (level.offset, level.u95):
                    level = Level(Span(levels.pop().span.start, level.span.end), level.offset, level.u95)
                levels.append(level)
        return levels


def losses(blocks: Sequence[Block], section: Span) -> Iterator[Loss]:
    """Those among the blocks of a section in which nobody touched the instrument or its calibration."""
    showing = [index for index, block in enumerate(blocks) if block.shows_loss]
    run: list[Block] = []
    sound_ns, passed, recovered_ns = None, 0, None
    for index, following in pairwise([*showing, len(blocks)]):
        if not run:
            sound_ns = _first_sound(blocks[passed:index][::-1], blocks[index]) or recovered_ns
        run.append(blocks[index])
        recovered_ns = _first_sound(blocks[index + 1 : following], blocks[index])
        if recovered_ns is None and following < len(blocks):
            continue
        if len(run) >= FEWEST_BLOCKS:
            span = Span(sound_ns or section.start, recovered_ns - 1 if recovered_ns else section.end)
            yield Loss(run, _measured(run), span, sound_ns is not None, recovered_ns is not None)
        run, passed = [], index + 1


def _first_sound(blocks: Sequence[Block], lossy: Block) -> int | None:
    """The time of the first of two blocks in a row that rule out the loss of another."""
    pairs = pairwise(blocks)
    return next((a.time_ns for a, b in pairs if _rules_out(a, lossy) and _rules_out(b, lossy)), None)


def _rules_out(block: Block, lossy: Block) -> bool:
    """A loss also vanishes from sight when cloud brightens the sky, so it must be the beam that changed."""
    if block.offset - block.sky_u95 / 2 < max(lossy.offset / 2, -_HOLDING * block.limit - block.sky_u95 / 2):
        return False
    other_day = abs(block.time_ns - lossy.time_ns) > _SAME_SKY_NS
    return not _brighter(block, lossy, -lossy.offset / 2) or (other_day and block.steady)


def _brighter(block: Block, than: Block, by: float) -> bool:
    return block.airmass * (block.aod - than.aod) > by


def _measured(run: Sequence[Block]) -> list[Level]:
    """A new level begins where two blocks in a row leave the present one on the same side."""
    groups, total = [[run[0]]], run[0].offset
    for index, block in enumerate(run[1:], 1):
        group = groups[-1]
        sides = [_side(each, total / len(group), group[-1]) for each in run[index : index + 2]]
        if abs(sum(sides)) == 2:
            groups.append([block])
            total = block.offset
        elif (sides[0] == 0 and (block.steady or not group[-1].steady)) or sides[0] < 0:
            group.append(block)
            total += block.offset
    return [_level(group) for group in groups]


def _side(block: Block, offset: float, last: Block) -> int:
    step, least = block.offset - offset, math.hypot(_LEAST_STEP, block.sky_u95)
    if step < -least:
        return -1
    return int(step > least and block.steady and not _brighter(block, last, step / 2))


def _level(group: Sequence[Block]) -> Level:
    """From the better half of its blocks: the steady ones with the sun highest, or else the dimmest."""
    steady = sorted((block for block in group if block.steady), key=lambda block: block.limit)
    ranked = steady or sorted(group, key=lambda block: block.offset)
    best = ranked[: max(FEWEST_BLOCKS, len(ranked) // 2)]
    offset = median(block.offset for block in best)
    u95 = math.hypot(
        median(math.hypot(block.sky_u95, block.geometry_u95, block.ground) for block in best),
        max(abs(block.offset - offset) for block in best),
        0 if steady else _CLOUD_HIDES * offset,
    )
    return Level(Span(group[0].time_ns, group[-1].time_ns), offset, u95)
