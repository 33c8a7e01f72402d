import sqlite3
from contextlib import closing

import pytest

from tauwatch.publish.influx.lines import Point, encoded
from tauwatch.store.migrations import migrate
from tauwatch.store.outbox import MAX_SET_ASIDE, Backlog, Outbox, Rejection


@pytest.fixture
def db():
    with closing(sqlite3.connect(":memory:", isolation_level=None)) as connection:
        migrate(connection)
        yield connection


def put(outbox, time_ns, value=1.0, destination="ship", **options):
    outbox.put(
        destination, f"k{time_ns}", time_ns, encoded([Point("m", {}, {"v": value}, time_ns)]), **options
    )


def times(outbox, max_lines=1000):
    return [int(text.split()[-1]) for text in outbox.newest("ship", max_lines).lines]


def test_newest_come_first_and_destinations_are_apart(db):
    outbox = Outbox(db)
    for time_ns in (2, 5, 1, 4):
        put(outbox, time_ns)
    put(outbox, 9, destination="shore")
    assert times(outbox, 3) == [5, 4, 2]
    assert (outbox.backlog("ship").entries, outbox.backlog("ship").oldest_ns) == (4, 1)
    assert outbox.destinations() == ["ship", "shore"]
    assert outbox.drop("shore") == 1
    assert outbox.backlog("shore") == Backlog()
    assert outbox.destinations() == ["ship"]


def test_a_revision_replaces_the_queued_one_and_survives_its_acknowledgement(db):
    outbox = Outbox(db)
    put(outbox, 1, 0.1)
    in_flight = outbox.newest("ship", 10)
    put(outbox, 1, 0.2)
    put(outbox, 1, "two\nlines")
    outbox.acknowledge("ship", in_flight)
    batch = outbox.newest("ship", 10)
    assert batch.lines == [b'm v="two\nlines" 1']
    outbox.acknowledge("ship", batch)
    assert outbox.backlog("ship") == Backlog()


def test_a_put_is_part_of_the_callers_transaction(db):
    outbox = Outbox(db)
    put(outbox, 1, 0.1)
    before = outbox.backlog("ship")
    db.execute("BEGIN")
    put(outbox, 1, 0.2)
    put(outbox, 2)
    db.execute("ROLLBACK")
    assert outbox.newest("ship", 10).lines == [b"m v=0.1 1"]
    assert outbox.backlog("ship") == before


def test_a_full_queue_drops_the_expendable_then_the_oldest_and_says_so(db, caplog):
    put(Outbox(db), 10)
    limit = 3 * Outbox(db).backlog("ship").bytes
    outbox = Outbox(db, max_bytes=limit)
    put(outbox, 11)
    put(outbox, 12, expendable=True)
    put(outbox, 13)
    assert times(outbox) == [13, 11, 10]
    put(outbox, 14)
    put(outbox, 15)
    assert times(outbox) == [15, 14, 13]
    assert outbox.backlog("ship") == Backlog(3, limit, 13, dropped=2, dropped_expendable=1)
    assert caplog.text.count("oldest results are being dropped") == 1


def test_only_the_latest_rejected_lines_are_kept(db):
    outbox = Outbox(db)
    rejections = [Rejection(f"line {index}", "bad") for index in range(MAX_SET_ASIDE + 5)]
    outbox.acknowledge("ship", outbox.newest("ship", 1), rejections)
    assert outbox.set_aside("ship") == rejections[5:][::-1]


def test_a_damaged_entry_does_not_block_the_rest(db):
    outbox = Outbox(db)
    put(outbox, 1)
    put(outbox, 2)
    db.execute("UPDATE outbox SET body = x'00' WHERE time_ns = 2")
    batch = outbox.newest("ship", 10)
    assert (batch.lines, [each.line for each in batch.damaged]) == ([b"m v=1.0 1"], ["k2"])
