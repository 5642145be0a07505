"""Running a study's chunks: in this process, on this machine's cores, or on a Dask cluster."""

import pickle
import sys
import warnings
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, CancelledError, wait
from contextlib import ExitStack, contextmanager
from typing import Any, Self

from netsim.errors import InputError
from netsim.studies.batch.workers import Job, Parcel, Pool, UnreadableJobError, packed, work

_ELEMENTS_PER_CHUNK = 50_000  # nodes and edges; this bounds the working memory
_CONNECT_SECONDS = 10


class WorkerWarning(UserWarning):
    """Workers failed, and their share was solved in the calling process."""


class ChunkExecutor:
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
        self._sent: tuple[Job, Parcel] | None = None
        self._inherits_types = self._has_warned = False
        self.interrupted = False

    def __enter__(self) -> Self:
        if self._scheduler:
            self._connect(self._scheduler)
        elif self._workers > 1:
            self._start_pool()
        return self

    def __exit__(self, *error: object) -> None:
        self._exits.close()

    def _start_pool(self) -> None:
        try:
            self._executor = pool = Pool(self._workers)
        except (OSError, NotImplementedError) as error:
            self._do_without("the worker processes could not be started", error)
            return
        self._inherits_types = pool.is_forked
        self._exits.callback(lambda: pool.stop(at_once=self.interrupted))

    def _do_without(self, cause: str, error: BaseException) -> None:
        self._executor = None
        self._warn(cause, error)

    def _warn(self, cause: str, error: BaseException) -> None:
        if not self._has_warned:
            self._has_warned, detail = True, str(error).rstrip(".") or type(error).__name__
            message = f"{cause} ({detail}). Their cases are solved in this process, which is slower but loses none"
            warnings.warn(message, WorkerWarning, stacklevel=2)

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

    def _parcel(self, job: Job) -> Parcel | None:
        if self._sent is None or self._sent[0] is not job:
            try:
                self._sent = job, packed(job, with_types=not self._inherits_types)
            except (pickle.PicklingError, TypeError, ValueError, RuntimeError) as error:
                self._do_without("an equipment type could not be sent to the workers; define it in a module", error)
                return None
        return self._sent[1]

    def results(self, job: Job, chunks: Iterator[tuple[int, Any]]) -> Iterator[tuple[int, int, Any]]:
        """Only a few chunks are under way at a time. Those that the workers lose for good are run here."""
        pending: dict[Any, tuple[int, Any]] = {}

        def finished(most_pending: int) -> Iterator[tuple[int, int, Any]]:
            while len(pending) > most_pending:
                for future in wait(pending, timeout=0.5, return_when=FIRST_COMPLETED).done:
                    number, chunk = pending.pop(future)
                    try:
                        result = future.result()
                    except UnreadableJobError as error:
                        self._do_without("the workers could not read the network or its equipment types", error)
                        result = job(chunk)
                    except self._lost as error:
                        self._warn("the pool of workers broke", error)
                        result = job(chunk)
                    yield number, len(chunk), result

        for number, chunk in chunks:
            if self._executor and (parcel := self._parcel(job)):
                try:
                    pending[self._executor.submit(work, parcel, pickle.dumps(chunk))] = number, chunk
                except Exception as error:  # a Dask client that has lost its scheduler raises a class of its own
                    self._do_without("the pool of workers broke", error)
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
