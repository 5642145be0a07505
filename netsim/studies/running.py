"""Running a study's chunks: in this process, on this machine's cores, or on a Dask cluster."""

import pickle
import signal
import sys
import uuid
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, CancelledError, ProcessPoolExecutor, wait
from contextlib import ExitStack, contextmanager
from typing import Any, Protocol, Self

from netsim.errors import InputError

_ELEMENTS_PER_CHUNK = 50_000  # nodes and edges; this bounds the working memory
_CONNECT_SECONDS = 10


class Job(Protocol):
    """A picklable piece of work. It may cache what its chunks share."""

    def __call__(self, chunk: Any, /) -> Any: ...


_current: dict[str, Job] = {}  # in a worker: the job last sent, so that it is read and compiled once


def _work(token: str, packed: bytes, chunk: Any) -> Any:
    job = _current.get(token)
    if job is None:
        job = pickle.loads(packed)
        _current.clear()
        _current[token] = job
    return job(chunk)


def _leave_interrupts_to_the_parent() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)


class Runner:
    """A context in which chunks can be run. After Ctrl-C, `interrupted` is set and the finished chunks are kept."""

    def __init__(self, workers: int = 1, scheduler: str | None = None) -> None:
        if isinstance(workers, bool) or not isinstance(workers, int) or workers < 1:
            raise InputError(f"workers: expected a whole number from 1, got {workers!r}")
        if scheduler and workers > 1:
            raise InputError("give workers or a scheduler, not both: a cluster has workers of its own")
        self._workers, self._scheduler = workers, scheduler
        self._exits = ExitStack()
        self._executor: Any = None
        self._lost: Any = (BrokenExecutor,)
        self._sent: tuple[Job | None, str, bytes] = None, "", b""
        self.interrupted = False

    def __enter__(self) -> Self:
        if self._scheduler:
            self._connect(self._scheduler)
        elif self._workers > 1:
            self._executor = ProcessPoolExecutor(self._workers, initializer=_leave_interrupts_to_the_parent)
            self._exits.callback(self._stop_pool, self._executor)
        return self

    def __exit__(self, *error: object) -> None:
        self._exits.close()

    def _stop_pool(self, pool: Any) -> None:
        for process in list((pool._processes or {}).values()) if self.interrupted else ():
            process.terminate()  # the executor has no public way to give up a running chunk
        pool.shutdown(cancel_futures=True)

    def _connect(self, address: str) -> None:
        try:
            import distributed
        except ImportError:
            raise InputError('a scheduler needs Dask: in a clone of netsim, run pip install ".[cluster]"') from None
        try:
            client = distributed.Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
        except (OSError, ValueError, RuntimeError) as error:
            raise InputError(f"cannot reach the Dask scheduler at {address}: {error}") from None
        self._exits.callback(client.close)
        self._workers = sum(client.nthreads().values())
        if not self._workers:
            print(f"netsim: waiting for a worker to join {address}", file=sys.stderr)
        self._executor = client.get_executor(pure=False)
        self._lost = (BrokenExecutor, distributed.KilledWorker, CancelledError, OSError)

    def chunk_size(self, cases: int, elements: int) -> int:
        """Return how many cases of so many elements go into one chunk."""
        shared = -(-cases // (2 * self._workers)) if self._workers > 1 else cases
        return max(1, min(_ELEMENTS_PER_CHUNK // max(elements, 1), shared))

    def run(self, job: Job, chunks: Iterable[Any], total: int, title: str) -> list[Any]:
        """Return the results in the chunks' order. The length of a chunk is its number of cases."""
        done: dict[int, Any] = {}
        try:
            with progress(title, total) as advance:
                for number, size, result in self.results(job, enumerate(chunks)):
                    done[number] = result
                    advance(size)
        except KeyboardInterrupt:
            self.interrupted = True
        return [done[number] for number in sorted(done)]

    def results(self, job: Job, chunks: Iterator[tuple[int, Any]]) -> Iterator[tuple[int, int, Any]]:
        """Only a few chunks are under way at a time. Those that the workers lose for good are run here."""
        if self._sent[0] is not job:
            self._sent = job, uuid.uuid4().hex, pickle.dumps(job) if self._executor else b""
        _, token, packed = self._sent
        pending: dict[Any, tuple[int, Any]] = {}

        def finished(most_pending: int) -> Iterator[tuple[int, int, Any]]:
            while len(pending) > most_pending:
                for future in wait(pending, timeout=0.5, return_when=FIRST_COMPLETED).done:
                    number, chunk = pending.pop(future)
                    try:
                        result = future.result()
                    except self._lost:
                        result = job(chunk)
                    yield number, len(chunk), result

        for number, chunk in chunks:
            if self._executor:
                try:
                    pending[self._executor.submit(_work, token, packed, chunk)] = number, chunk
                except Exception:  # a Dask client that has lost its scheduler raises a class of its own
                    self._executor = None
            if not self._executor:
                yield number, len(chunk), job(chunk)
            yield from finished(2 * max(self._workers, 2))
        yield from finished(0)


@contextmanager
def progress(title: str, total: int | None) -> Iterator[Callable[[int], None]]:
    if sys.stderr is None or not sys.stderr.isatty():
        yield lambda count: None
        return
    from rich.console import Console
    from rich.progress import MofNCompleteColumn, Progress

    columns = *Progress.get_default_columns(), MofNCompleteColumn()
    # With no refreshing thread, worker processes can be forked safely.
    with Progress(*columns, console=Console(stderr=True), transient=True, auto_refresh=False) as bar:
        task = bar.add_task(title, total=total)
        bar.refresh()
        yield lambda count: bar.update(task, advance=count, refresh=True)
