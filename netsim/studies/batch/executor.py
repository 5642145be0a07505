"""Running a study's chunks: in this process, on this machine's cores, or on a Dask cluster."""

import math
import pickle
import sys
import warnings
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, CancelledError, wait
from contextlib import ExitStack, contextmanager
from typing import Any, Self

from netsim.errors import InputError
from netsim.studies.batch.workers import ChunkJob, PackedJob, UnreadableJobError, WorkerPool, pack_job, run_chunk

_ELEMENTS_PER_CHUNK = 50_000  # nodes and edges; this bounds the working memory
_CONNECT_SECONDS = 10


class WorkerWarning(UserWarning):
    """Workers failed, and their chunks were solved in the calling process."""


class ChunkExecutor:
    """Runs a job on chunks of cases.

    The workers start when a `with` block is entered, and stop when it ends. Whatever they fail to do is done in this
    process, with one warning. After Ctrl-C, `interrupted` is set and the finished chunks are kept.
    """

    def __init__(self, workers: int = 1, scheduler: str | None = None) -> None:
        if isinstance(workers, bool) or not isinstance(workers, int) or workers < 1:
            raise InputError(f"workers: expected a whole number from 1, got {workers!r}")
        if scheduler and workers > 1:
            raise InputError("give workers or a scheduler, not both: a cluster has workers of its own")
        self._workers = workers
        self._scheduler = scheduler
        self._cleanup = ExitStack()
        self._pool: Any = None  # a `concurrent.futures` executor, or None while chunks run in this process
        self._lost_worker_errors: Any = (BrokenExecutor,)
        self._last_packed: tuple[ChunkJob, PackedJob] | None = None
        self._workers_inherit_types = False
        self._has_warned = False
        self.interrupted = False

    def __enter__(self) -> Self:
        if self._scheduler:
            self._connect(self._scheduler)
        elif self._workers > 1:
            self._start_pool()
        return self

    def __exit__(self, *error: object) -> None:
        self._cleanup.close()

    def _start_pool(self) -> None:
        try:
            self._pool = pool = WorkerPool(self._workers)
        except (OSError, NotImplementedError) as error:
            self._give_up_workers("the worker processes could not be started", error)
            return
        self._workers_inherit_types = pool.is_forked
        self._cleanup.callback(lambda: pool.stop(at_once=self.interrupted))

    def _give_up_workers(self, cause: str, error: BaseException) -> None:
        self._pool = None
        self._warn_once(cause, error)

    def _warn_once(self, cause: str, error: BaseException) -> None:
        if not self._has_warned:
            self._has_warned = True
            detail = str(error).rstrip(".") or type(error).__name__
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
        self._cleanup.callback(client.close)
        self._workers = sum(client.nthreads().values())
        if not self._workers:
            print(f"netsim: waiting for a worker to join {address}", file=sys.stderr)
        self._pool = client.get_executor(pure=False)
        self._lost_worker_errors = (BrokenExecutor, distributed.KilledWorker, CancelledError, OSError)

    def chunk_size(self, cases: int, elements: int) -> int:
        """Return how many of the cases go into one chunk, if each case has this many nodes and edges.

        A chunk must fit the bound on memory, and be small enough for each worker to get about two.
        """
        most_for_memory = _ELEMENTS_PER_CHUNK // max(elements, 1)
        most_for_sharing = math.ceil(cases / (2 * self._workers)) if self._workers > 1 else cases
        return max(1, min(most_for_memory, most_for_sharing))

    def run(self, job: ChunkJob, chunks: Iterable[Any], total: int, title: str) -> list[Any]:
        """Return the job's result for each chunk, in the chunks' order, and show progress towards `total` cases.

        The length of a chunk must be its number of cases.
        """
        results: dict[int, Any] = {}
        try:
            with progress(title, total) as advance:
                for number, case_count, result in self.results(job, enumerate(chunks)):
                    results[number] = result
                    advance(case_count)
        except KeyboardInterrupt:
            self.interrupted = True
        return [results[number] for number in sorted(results)]

    def _packed(self, job: ChunkJob) -> PackedJob | None:
        """Return the job ready to be sent. If it cannot be pickled, give up the workers and return None."""
        if self._last_packed is None or self._last_packed[0] is not job:
            try:
                self._last_packed = job, pack_job(job, with_types=not self._workers_inherit_types)
            except (pickle.PicklingError, TypeError, ValueError, RuntimeError) as error:
                cause = "an equipment type could not be sent to the workers; define it in a module"
                self._give_up_workers(cause, error)
                return None
        return self._last_packed[1]

    def results(self, job: ChunkJob, chunks: Iterator[tuple[int, Any]]) -> Iterator[tuple[int, int, Any]]:
        """Run numbered chunks, and yield the number, the length and the result of each as it finishes.

        Only a few chunks are under way at a time. Those that the workers lose for good are run in this process.
        """
        pending: dict[Any, tuple[int, Any]] = {}

        def collect(most_pending: int) -> Iterator[tuple[int, int, Any]]:
            while len(pending) > most_pending:
                for future in wait(pending, timeout=0.5, return_when=FIRST_COMPLETED).done:
                    number, chunk = pending.pop(future)
                    try:
                        result = future.result()
                    except UnreadableJobError as error:
                        self._give_up_workers("the workers could not read the network or its equipment types", error)
                        result = job(chunk)
                    except self._lost_worker_errors as error:
                        self._warn_once("the pool of workers broke", error)
                        result = job(chunk)
                    yield number, len(chunk), result

        for number, chunk in chunks:
            if self._pool and (packed := self._packed(job)):
                try:
                    pending[self._pool.submit(run_chunk, packed, pickle.dumps(chunk))] = number, chunk
                except Exception as error:  # a Dask client that has lost its scheduler raises a class of its own
                    self._give_up_workers("the pool of workers broke", error)
            if not self._pool:
                yield number, len(chunk), job(chunk)
            yield from collect(2 * max(self._workers, 2))
        yield from collect(0)


@contextmanager
def progress(title: str, total: int | None) -> Iterator[Callable[[int], None]]:
    """Show a progress bar if standard error is a terminal, and yield the function that advances it by a count."""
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
