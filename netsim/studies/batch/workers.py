"""Getting a job to another process, however that process is started.

A forked worker inherits everything. A spawned one, as on Windows and macOS, and one of a cluster start empty, so the
user's own equipment types travel with the job: by name if they are in a module, and whole if in a script or notebook.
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


class Job(Protocol):
    """A picklable piece of work. It may cache what its chunks share."""

    def __call__(self, chunk: Any, /) -> Any: ...


class UnreadableJobError(Exception):
    """A worker could not rebuild the job, or an equipment type that came with it."""


class Parcel(NamedTuple):
    """A job, ready to be sent. The types are read first, since reading a network needs them."""

    token: str
    types: bytes
    job: bytes


def is_users_type(kind: type[Element]) -> bool:
    return not kind.__module__.startswith("netsim.")


def packed(job: Job, *, with_types: bool) -> Parcel:
    users_types = {name: kind for name, kind in TYPES.items() if with_types and is_users_type(kind)}
    return Parcel(uuid.uuid4().hex, _pickled_whole(users_types) if users_types else pickle.dumps({}), pickle.dumps(job))


def _pickled_whole(types: dict[str, type[Element]]) -> bytes:
    import cloudpickle

    def reduced(function: Any) -> Any:
        """Left alone, a script's cached function would go by its name, which a worker does not know."""
        if function.__module__ != "__main__":
            return function.__qualname__
        return _cached, (function.__wrapped__, function.cache_parameters())

    class Pickler(cloudpickle.Pickler):  # type: ignore[misc]
        dispatch_table: ClassVar[Any] = ChainMap({type(lru_cache(len)): reduced}, cloudpickle.Pickler.dispatch_table)

    stream = io.BytesIO()
    Pickler(stream).dump(types)
    return stream.getvalue()


def _cached(function: Callable[..., Any], parameters: dict[str, Any]) -> Any:
    return lru_cache(**parameters)(function)


_current: dict[str, Job] = {}  # in a worker: the job last sent, so that it is read and compiled once


def work(parcel: Parcel, pickled_chunk: bytes) -> Any:
    """Run one chunk in a worker. It comes as bytes, since it may hold networks that need the parcel's types."""
    job = _current.get(parcel.token)
    try:
        if job is None:
            TYPES.update(pickle.loads(parcel.types))
            job = pickle.loads(parcel.job)
            _current.clear()
            _current[parcel.token] = job
        chunk = pickle.loads(pickled_chunk)
    except Exception as error:  # unpickling runs the user's imports, which may raise anything
        raise UnreadableJobError(f"{type(error).__name__}: {error}") from None
    return job(chunk)


def _leave_interrupts_to_the_parent() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)


class Pool(ProcessPoolExecutor):
    """Processes on this machine that never run the user's script again, so that it needs no `__main__` guard."""

    def __init__(self, workers: int) -> None:
        context = multiprocessing.get_context()
        self.is_forked = context.get_start_method() == "fork"
        workers = min(workers, _MOST_ON_WINDOWS) if sys.platform == "win32" else workers
        super().__init__(workers, context, _leave_interrupts_to_the_parent)

    def submit(self, function: Callable[..., Any], /, *arguments: Any, **keywords: Any) -> Future[Any]:
        """Workers start within this call, and import whatever file the module `__main__` then names."""
        script = sys.modules["__main__"]
        sys.modules["__main__"] = script if self.is_forked else ModuleType("__main__")
        try:
            return super().submit(function, *arguments, **keywords)
        finally:
            sys.modules["__main__"] = script

    def stop(self, *, at_once: bool) -> None:
        for process in list((self._processes or {}).values()) if at_once else ():
            process.terminate()  # the executor has no public way to give up a running chunk
        self.shutdown(cancel_futures=True)
