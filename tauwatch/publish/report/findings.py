"""The part of the report that says what is known against an instrument's rows."""

from collections.abc import Iterator, Sequence

import numpy as np

from processing.arrays import date_and_minute
from processing.diagnosis.finding import FINDING_FLAGS, Finding
from processing.flags import Flag, flag_names
from processing.spans import Span
from tauwatch.publish import findings as words
from tauwatch.publish.export.table import Block
from tauwatch.publish.flag_words import explained
from tauwatch.publish.report.page import Html, tag


def cautions(rows: Block, findings: Sequence[Finding], channels: Sequence[int]) -> Iterator[Html]:
    """Each finding of the rows' period, and then each flag of a finding that is not at hand.

    `channels` are those that the instrument is known to have.
    """
    told = 0
    for finding in words.shown(findings, Span(int(rows.time[0]), int(rows.time[-1]))):
        heading = tag("b", f"{words.title(finding).capitalize()}, {words.period(finding)}. ")
        yield tag("aside", heading, words.sentences(finding))
        for margin in finding.margins:
            told |= margin.flags
    for flag in Flag:
        if flag.value & FINDING_FLAGS & ~told and len(flagged := rows.take(rows.flags & flag.value != 0)):
            yield _from_flag(flag, flagged, len(rows), channels)


def _from_flag(flag: Flag, flagged: Block, count: int, channels: Sequence[int]) -> Html:
    """A result file holds what findings did to its rows, but not their words."""
    name, (start, end) = flag_names(flag.value), map(date_and_minute, flagged.time[[0, -1]])
    clear = flagged.clear
    empty = [nm for nm in channels if len(clear) and np.isnan(clear.column(f"aod_{nm}")).all()]
    return tag(
        "aside",
        tag("b", f"{name.replace('_', ' ').capitalize()}, from {start} to {end} UTC. "),
        f"{len(flagged):,} of {count:,} observations. {explained(name)['text']}",
        f" They give no AOD at {', '.join(map(str, empty))} nm." if empty else "",
        " The summary of the command that made these results has the size and the cause.",
    )
