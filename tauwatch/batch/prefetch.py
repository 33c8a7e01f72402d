"""Work on one thread while another prepares what comes next."""

from collections import deque
from collections.abc import Generator, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import closing, contextmanager, suppress
from typing import TypeVar

T = TypeVar("T")


@contextmanager
def prefetched(items: Generator[T, None, None], most: int) -> Iterator[Iterator[T]]:
    """The same items, of which a thread makes up to `most` in advance. An error is raised in its turn."""

    def in_turn(coming: deque[Future[T]]) -> Iterator[T]:
        with suppress(StopIteration):
            while True:
                yield coming.popleft().result()
                coming.append(thread.submit(next, items))

    with closing(items):
        thread = ThreadPoolExecutor(1)
        try:
            yield in_turn(deque(thread.submit(next, items) for _ in range(most)))
        finally:
            thread.shutdown(cancel_futures=True)
