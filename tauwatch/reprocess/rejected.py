"""What a station rejected, found by decoding its journal again, and what InfluxDB refused."""

from collections import Counter
from collections.abc import Callable
from pathlib import Path

from ingest.journal.reading import read_journal
from ingest.problems import Problems, Rejected, listening
from processing.arrays import iso_time
from processing.spans import Span
from tauwatch.batch.plan import Overrides
from tauwatch.batch.rejected import check_listing, row_writer
from tauwatch.config.load import load_config
from tauwatch.reprocess.settings import station_settings
from tauwatch.results import replacing
from tauwatch.service.names import former_names
from tauwatch.service.run import JOURNAL
from tauwatch.service.settings import Settings
from tauwatch.service.streams import Streams
from tauwatch.store.database import read_store
from tauwatch.store.outbox import Outbox


def write_rejected(config: Path, period: Span, out: Path, warn: Callable[[str], None]) -> Counter[str]:
    """List the faults in what arrived in a period, and count them by cause. The service may be running."""
    settings = station_settings(Overrides(config=config), load_config(config), "rejected")
    check_listing(out, [config])
    counts = Counter[str]()
    with replacing(out) as scratch, scratch.open("w", newline="", encoding="utf-8") as file:
        write = row_writer(file, "time", "feed")

        def note(fault: Rejected, time_ns: int | None, feed: str) -> None:
            if time_ns is None or period.start <= time_ns <= period.end:
                counts[fault.cause] += fault.number
                write(fault, "" if time_ns is None else iso_time(time_ns), feed)

        _from_journal(settings, period, note, warn)
        with read_store(settings.folder) as db:
            for destination, each in Outbox(db).all_set_aside():
                fault = Rejected(destination, "", "refused_by_influxdb", each.reason, text=each.line)
                note(fault, _point_time(each.line), "")
    return counts


def _from_journal(
    settings: Settings, period: Span, note: Callable[[Rejected, int, str], None], warn: Callable[[str], None]
) -> None:
    """From its start, because a header that came before the period says how to read it."""
    feeds = {feed.name: Streams(feed, Problems(), None) for feed in settings.feeds}
    feeds |= {old: feeds[new] for old, new in former_names(settings).items() if new in feeds}
    unknown, last = set[str](), None

    def heard(fault: Rejected) -> None:
        nonlocal last
        if fault.source and (fault, chunk.arrival_ns) != last:  # one reader may pass a fault on to another
            last = fault, chunk.arrival_ns
            note(fault, chunk.arrival_ns, chunk.source)

    with listening(heard):
        for chunk in read_journal(settings.folder / JOURNAL, None, period.end + 1, report=warn):
            if chunk.source in feeds:
                feeds[chunk.source].decode(chunk)
            elif chunk.source not in unknown:
                unknown.add(chunk.source)
                warn(f'"{chunk.source}" is in the journal but not in the config; skipped')


def _point_time(line: str) -> int | None:
    """The stamp that ends a line of InfluxDB's protocol, unless the line was too long to keep whole."""
    stamp = line.rpartition(" ")[2]
    return int(stamp) if stamp.isascii() and stamp.isdecimal() and len(stamp) in (18, 19) else None
