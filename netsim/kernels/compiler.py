"""Compiling a kernel with numba, and keeping the machine code on disk. A cache that fails only costs time.

numba's own cache does not notice a change in a function from another file, nor damage to its files. So each kernel has
a folder whose name is a hash of all the code and constants that it reaches, with a checksum of the folder's contents.
The folder is filled under another name and then renamed, so that two processes can compile at once.
"""

import functools
import hashlib
import inspect
import logging
import platform
import shutil
import sys
import tempfile
import threading
import typing
from collections.abc import Callable, Iterator
from contextlib import suppress
from enum import EnumMeta
from pathlib import Path
from types import CodeType
from typing import Any

import numpy as np

from netsim.files import cache_folder

Function = Callable[..., Any]

LAWS: set[Function] = set()  # that kernels may call
KERNELS: list[Function] = []
REPLACEMENTS: dict[Function, Function] = {}  # functions that have another body in compiled code
VIEWS: set[Function] = set()  # laws that return views of their arguments, and nothing else
_ALLOCATORS = {"empty", "zeros", "ones", "full", "arange", "copy"}
_OPTIONS = {"error_model": "numpy", "nogil": True, "no_cfunc_wrapper": True}
_registered: set[Function] = set()
_lock = threading.Lock()
_log = logging.getLogger("netsim")


def _home() -> Path:
    """Machine code belongs to one installation."""
    installation = f"{Path(__file__).resolve()} {sys.version} {platform.machine()}"
    return cache_folder() / "kernels" / hashlib.sha256(installation.encode()).hexdigest()[:12]


def has_cache() -> bool:
    """Return whether most of the kernels that a solve needs have been compiled before."""
    return _has_cache(cache_folder())


@functools.cache
def _has_cache(_: Path) -> bool:
    with suppress(OSError):
        folders = {folder.name.partition("-")[0] for folder in _home().iterdir()}
        return 3 * sum(_fingerprint(function) in folders for function in KERNELS) >= len(KERNELS)
    return False


def announce(level: int) -> None:
    """Say in the log what the process is waiting for."""
    _log.log(level, "compiling the solver, which takes a minute or two; later runs read it from %s", cache_folder())


def compiled(function: Function) -> Function:
    """Return a kernel's machine code, from the cache if it is there."""
    import numba
    from numba.core.registry import cpu_target

    with _lock:
        _register_laws(function)
        hints = typing.get_type_hints(function, include_extras=True)
        signature = tuple(_numba_type(hints[name]) for name in inspect.signature(function).parameters)
        # numba compiles again, inside the folder, if any of these has changed.
        source = Path(function.__code__.co_filename)
        processor = cpu_target.target_context.codegen().magic_tuple()
        setting = numba.__version__, numba.config.BOUNDSCHECK, processor, source.is_file() and source.stat().st_mtime
        folder = _home() / f"{_fingerprint(function)}-{hashlib.sha256(repr(setting).encode()).hexdigest()[:8]}"
        with suppress(Exception):  # whatever is wrong with the files, compiling again mends it
            if (folder / "checksum").read_text() == _checksum(folder):
                return _dispatcher(function, signature, folder)
        shutil.rmtree(folder, ignore_errors=True)
        announce(logging.INFO)
        try:
            return _compiled_into(folder, function, signature)
        except OSError:
            return _dispatcher(function, signature, None)


def _compiled_into(folder: Path, function: Function, signature: tuple[Any, ...]) -> Function:
    folder.parent.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(dir=folder.parent, prefix=".", ignore_cleanup_errors=True) as scratch:
        draft = Path(scratch, "draft")
        draft.mkdir()
        dispatcher = _dispatcher(function, signature, draft)
        with suppress(OSError):  # another process may have been quicker
            (draft / "checksum").write_text(_checksum(draft))
            draft.rename(folder)
    return dispatcher


def _dispatcher(function: Function, signature: tuple[Any, ...], folder: Path | None) -> Function:
    import numba

    # The setting is global, and other libraries in this process may use numba too.
    their_folder, numba.config.CACHE_DIR = numba.config.CACHE_DIR, str(folder or "")
    try:
        dispatcher: Function = numba.njit([signature], cache=folder is not None, **_options(function))(function)
    finally:
        numba.config.CACHE_DIR = their_folder
    return dispatcher


def _options(function: Function) -> dict[str, Any]:
    """Counting the references to arrays would take most of the time of a small law, so it is left out where it can be.

    A function needs it only if it makes an array or is handed a new one. A law that makes views does as its caller.
    """
    if function in VIEWS:
        return _OPTIONS | {"forceinline": True}
    names = set(_global_names(function.__code__))
    callees = [value for name in names if inspect.isfunction(value := function.__globals__.get(name))]
    returned = [typing.get_type_hints(callee).get("return") for callee in (function, *callees)]
    counts_references = bool(names & _ALLOCATORS) or any(map(_holds_array, returned))
    # A call copies all the fields of its named tuples, which often costs more than the law itself.
    return _OPTIONS | {"_nrt": counts_references, "forceinline": function in LAWS and not counts_references}


def _holds_array(hint: Any) -> bool:
    parts = typing.get_type_hints(hint).values() if hasattr(hint, "_fields") else typing.get_args(hint)
    return "ndarray" in str(hint).lower() or any(map(_holds_array, parts))


def _checksum(folder: Path) -> str:
    return hashlib.sha256(b"".join(path.read_bytes() for path in sorted(folder.rglob("*.nb?")))).hexdigest()


def _register_laws(function: Function) -> None:
    from numba.extending import overload

    for callee in (value for value in _reached(function) if inspect.isfunction(value)):
        if callee not in _registered and callee is not function:
            _registered.add(callee)
            body = REPLACEMENTS.get(callee, callee)
            overload(callee, jit_options=_options(callee), strict=False)(lambda *_, body=body, **__: body)


def _reached(function: Function) -> list[Any]:
    """Return a function with the laws, named tuples and constants that it uses, however indirectly."""
    reached: dict[Any, Any] = {function: function}
    waiting = [function]
    while waiting:
        caller = waiting.pop()
        for name in _global_names(caller.__code__):
            value = caller.__globals__.get(name)
            if inspect.isfunction(value) and value in LAWS and value not in reached:
                reached[value] = value
                waiting.append(value)
            elif isinstance(value, EnumMeta):
                reached[caller.__module__, name] = tuple(value.__members__.values())
            elif isinstance(value, int | float | tuple | np.ndarray) or hasattr(value, "_fields"):
                reached[caller.__module__, name] = value
    return list(reached.values())


def _global_names(code: CodeType) -> Iterator[str]:
    yield from code.co_names
    for inner in code.co_consts:
        if isinstance(inner, CodeType):
            yield from _global_names(inner)


@functools.cache
def _fingerprint(function: Function) -> str:
    parts: list[Any] = [_options.__code__.co_code, function.__qualname__, function.__code__.co_firstlineno]
    parts += map(_layout, typing.get_type_hints(function, include_extras=True).values())
    for value in _reached(function):
        if inspect.isfunction(value):
            code = REPLACEMENTS.get(value, value).__code__
            parts += [
                code.co_code,
                code.co_names,
                code.co_consts,
                value.__defaults__,
                value.__annotations__.get("return"),
            ]
        else:
            parts.append(value.tobytes() if isinstance(value, np.ndarray) else _layout(value))
    return hashlib.sha256(repr(parts).encode()).hexdigest()[:16]


def _layout(value: Any) -> Any:
    if isinstance(value, type) and hasattr(value, "_fields"):
        fields = typing.get_type_hints(value, include_extras=True)
        return value.__module__, value.__name__, [(name, _layout(hint)) for name, hint in fields.items()]
    return value


def _numba_type(hint: Any) -> Any:
    """Translate an annotation: a number, an array of `netsim.arrays`, or a named tuple of those."""
    from numba import from_dtype, types

    if hint in (float, int, bool):
        return {float: types.float64, int: types.intp, bool: types.boolean}[hint]
    if hasattr(hint, "_fields"):
        fields = typing.get_type_hints(hint, include_extras=True).values()
        return types.BaseTuple.from_types([_numba_type(field) for field in fields], hint)
    array, dimensions = typing.get_args(hint) if typing.get_origin(hint) is typing.Annotated else (hint, 1)
    element = typing.get_args(array)[-1]
    return types.Array(from_dtype(np.dtype((typing.get_args(element) or (element,))[0])), dimensions, "C")
