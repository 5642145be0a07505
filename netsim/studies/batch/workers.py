"""Getting a job to another process, however that process is started.

A forked worker inherits everything. A spawned worker, as on Windows and macOS, starts empty, and so does a worker in a
cluster. The user's own equipment types therefore travel with the job: by name if a module defines them, and with their
code if a script or a notebook does.
"""

import io
import multiprocessing
import pickle
import signal
import sys
import uuid
from collections import ChainMap
from collections.abc import Callable
from concurrent.futures import Future, ProcessPoolExecutor
from functools import lru_cache
from types import ModuleType
from typing import Any, ClassVar, NamedTuple, Protocol

from netsim.equipment.element import TYPES, Element

_MOST_ON_WINDOWS = 61  # processes that one pool can wait for


class ChunkJob(Protocol):
    """The work that a study does on each chunk. It must be picklable, and it may cache what its chunks share."""

    def __call__(self, chunk: Any, /) -> Any: ...


class UnreadableJobError(Exception):
    """A worker could not rebuild the job, or an equipment type that came with it."""


class PackedJob(NamedTuple):
    """A pickled job. The equipment types are pickled apart from it, since its network cannot be read without them."""

    token: str  # tells a worker whether it has read this job before
    types: bytes
    job: bytes


def is_users_type(element_type: type[Element]) -> bool:
    """Return whether an equipment type is defined outside netsim."""
    return not element_type.__module__.startswith("netsim.")


def pack_job(job: ChunkJob, *, with_types: bool) -> PackedJob:
    """Pickle a job for the workers. `with_types` adds the user's equipment types, for workers that lack them."""
    users_types = {name: element_type for name, element_type in TYPES.items() if is_users_type(element_type)}
    pickled_types = _pickle_with_code(users_types) if with_types and users_types else pickle.dumps({})
    return PackedJob(uuid.uuid4().hex, pickled_types, pickle.dumps(job))


def _pickle_with_code(types: dict[str, type[Element]]) -> bytes:
    import cloudpickle

    def reduce_cached(function: Any) -> Any:
        """Send a script's `lru_cache` function with its code. By default it goes by a name that no worker knows."""
        if function.__module__ != "__main__":
            return function.__qualname__
        return _rebuild_cached, (function.__wrapped__, function.cache_parameters())

    cached_function_type = type(lru_cache(len))

    class Pickler(cloudpickle.Pickler):  # type: ignore[misc]
        """cloudpickle's pickler, with the rule for cached functions added."""

        dispatch_table: ClassVar[Any] = ChainMap(
            {cached_function_type: reduce_cached}, cloudpickle.Pickler.dispatch_table
        )

    stream = io.BytesIO()
    Pickler(stream).dump(types)
    return stream.getvalue()


def _rebuild_cached(function: Callable[..., Any], parameters: dict[str, Any]) -> Any:
    return lru_cache(**parameters)(function)


# A worker keeps the job that it was last sent, by its token, so that it unpickles and compiles it only once.
_last_job: dict[str, ChunkJob] = {}


def run_chunk(packed: PackedJob, pickled_chunk: bytes) -> Any:
    """Run one chunk in a worker. The chunk comes as bytes, since it may hold networks that need the job's types."""
    job = _last_job.get(packed.token)
    try:
        if job is None:
            TYPES.update(pickle.loads(packed.types))
            job = pickle.loads(packed.job)
            _last_job.clear()
            _last_job[packed.token] = job
        chunk = pickle.loads(pickled_chunk)
    except Exception as error:  # unpickling runs the user's imports, which may raise anything
        raise UnreadableJobError(f"{type(error).__name__}: {error}") from None
    return job(chunk)


def _leave_interrupts_to_the_parent() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)


class WorkerPool(ProcessPoolExecutor):
    """Processes on this machine that never run the user's script again, so that it needs no `__main__` guard."""

    def __init__(self, workers: int) -> None:
        context = multiprocessing.get_context()
        self.is_forked = context.get_start_method() == "fork"
        workers = min(workers, _MOST_ON_WINDOWS) if sys.platform == "win32" else workers
        super().__init__(workers, context, _leave_interrupts_to_the_parent)

    def submit(self, function: Callable[..., Any], /, *arguments: Any, **keywords: Any) -> Future[Any]:
        """Submit a call while the user's script is hidden.

        Spawned workers start within this call, and import whatever file the module `__main__` then names.
        """
        script = sys.modules["__main__"]
        sys.modules["__main__"] = script if self.is_forked else ModuleType("__main__")
        try:
            return super().submit(function, *arguments, **keywords)
        finally:
            sys.modules["__main__"] = script

    def stop(self, *, at_once: bool) -> None:
        """End the workers. With `at_once`, the chunks that are running are abandoned."""
        if at_once:
            for process in list((self._processes or {}).values()):
                process.terminate()  # the executor has no public way to give up a running chunk
        self.shutdown(cancel_futures=True)
