"""Running jobs: in this process, on all cores or on a Dask cluster, by one path."""

import multiprocessing
import os
import shutil
import signal
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import BrokenExecutor, Executor, ProcessPoolExecutor, ThreadPoolExecutor, as_completed
from contextlib import AbstractContextManager, ExitStack, contextmanager
from pathlib import Path
from typing import Protocol

from ingest.problems import InputError
from tauwatch.errors import Failure
from tauwatch.reprocess.keys import Code, digest
from tauwatch.reprocess.pieces import Piece, Writer, finished, writing
from tauwatch.store.lock import locked

Progress = Callable[[str, int, int], None]  # a stage, its finished pieces, and all its pieces
NICENESS = 10  # only of workers: whoever holds the station's database must not be kept waiting
_CONNECT_S = 10


class Job(Protocol):
    """A dataclass whose fields are all that its piece depends on."""

    @property
    def title(self) -> str:
        """Its name in messages."""

    def run(self, out: Writer) -> None:
        """Do the work."""


class Workshop:
    """Has the jobs done whose pieces are not in the work folder yet."""

    def __init__(
        self, folder: Path, executor: Executor, progress: Progress, code: Code, reserve_bytes: float
    ) -> None:
        self.folder, self._executor, self._progress = folder, executor, progress
        self._code, self._reserve_bytes = code, reserve_bytes
        self.reused = self.computed = 0

    def do(self, stage: str, jobs: Sequence[Job]) -> list[Piece]:
        """Each job's piece."""
        paths = [self.folder / f"{digest((self._code, job))}.piece" for job in jobs]
        done = {path: piece for path in paths if (piece := finished(path))}
        self.reused += len(done)
        futures = {
            self._executor.submit(make_piece, job, path, self._code, self._reserve_bytes): (job, path)
            for job, path in zip(jobs, paths, strict=True)
            if path not in done
        }
        try:
            self._progress(stage, len(done), len(jobs))
            for future in as_completed(futures):
                job, path = futures[future]
                with _naming(job):
                    done[path] = future.result()
                self.computed += 1
                self._progress(stage, len(done), len(jobs))
        finally:
            for future in futures:
                future.cancel()
        return [done[path] for path in paths]


@contextmanager
def _naming(job: Job) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(f"{job.title}: {error}") from None
    except BrokenExecutor:
        cause = "a worker was killed, as when memory runs out; try fewer --jobs"
        raise Failure(f"{job.title} is unfinished: {cause}") from None
    except Exception as error:
        cause = str(error) if isinstance(error, Failure) else f"{type(error).__name__}: {error}"
        raise Failure(f"{job.title} failed: {cause}") from error


def make_piece(job: Job, path: Path, code: Code, reserve_bytes: float) -> Piece:
    """What a worker does."""
    if not path.parent.is_dir():
        raise Failure(f"the worker does not see {path.parent}; give --work a folder that all of them share")
    code.load()
    with writing(path, reserve_bytes) as out:
        job.run(out)
    piece = finished(path)
    assert piece is not None
    return piece


@contextmanager
def work_folder(folder: Path) -> Iterator[None]:
    """Hold the folder, and remove it unless an error leaves pieces to carry on from."""
    with ExitStack() as held:
        try:
            held.enter_context(locked(folder))
        except Failure:
            raise Failure(
                f"another reprocess is using {folder}; wait for it, or give another --out"
            ) from None
        for scratch in folder.glob("*.part"):
            scratch.unlink(missing_ok=True)
        try:
            yield
        except BaseException as error:
            if not any(folder.glob("*.piece")):
                shutil.rmtree(folder, ignore_errors=True)
            elif isinstance(error, InputError | Failure):
                error.args = (
                    f"{error}\nFinished pieces stay in {folder}; the next run carries on from them.",
                )
            raise
    shutil.rmtree(folder, ignore_errors=True)


def executor(jobs: int | None, scheduler: str | None) -> AbstractContextManager[Executor]:
    """Without a number of jobs, there is a worker for each core."""
    if scheduler is not None:
        return _cluster(scheduler)
    count = jobs or (len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count())
    if count == 1:
        return ThreadPoolExecutor(1, initializer=_give_way, initargs=(NICENESS,))
    return ProcessPoolExecutor(count, multiprocessing.get_context("spawn"), _start_worker, (NICENESS,))


def _give_way(niceness: int) -> None:
    if hasattr(os, "nice"):
        os.nice(niceness)


def _start_worker(niceness: int) -> None:
    """It ends with its parent, for whose next job it would otherwise wait for ever."""

    def watch() -> None:
        parent = multiprocessing.parent_process()
        assert parent is not None
        parent.join()
        os._exit(1)

    _give_way(niceness)
    signal.signal(signal.SIGINT, signal.SIG_DFL)
    threading.Thread(target=watch, daemon=True).start()


@contextmanager
def _cluster(address: str) -> Iterator[Executor]:
    try:
        from distributed import Client
    except ImportError:
        raise InputError("--scheduler needs Dask; install it with: pip install 'tauwatch[dask]'") from None
    try:
        client = Client(address, timeout=_CONNECT_S, set_as_default=False)
    except (OSError, ValueError, TypeError) as error:
        example = "give the address that `dask scheduler` prints, such as tcp://127.0.0.1:8786"
        raise InputError(f"--scheduler: no Dask scheduler answers there ({error}); {example}") from None
    with client:
        yield client.get_executor(pure=False)
