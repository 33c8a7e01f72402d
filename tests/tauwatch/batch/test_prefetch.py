import threading
from itertools import count

import pytest

from ingest.problems import InputError
from tauwatch.batch.prefetch import prefetched
from tests.support.waiting import wait_until


@pytest.mark.parametrize("length", [0, 1, 3, 50])
def test_all_items_come_in_order(length):
    with prefetched((number for number in range(length)), 3) as items:
        assert list(items) == list(range(length))


def test_an_error_is_raised_after_the_items_before_it():
    def failing():
        yield from "ab"
        raise InputError("damaged")

    with prefetched(failing(), 5) as items:
        assert [next(items), next(items)] == ["a", "b"]
        with pytest.raises(InputError, match="damaged"):
            next(items)


def test_it_works_in_advance_up_to_its_limit_and_stops_when_left():
    made, threads = [], set()

    def endless():
        try:
            for number in count():
                threads.add(threading.current_thread())
                made.append(number)
                yield number
        finally:
            made.append("closed")

    source = endless()
    with prefetched(source, 3):
        wait_until(lambda: len(made) >= 3, 30)
    assert made == [0, 1, 2, "closed"]
    assert not any(thread.is_alive() for thread in threads)
