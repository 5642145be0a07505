"""Running a kernel: interpreted while the work is small, and compiled from then on.

A `@kernel` is called from Python, with arrays. A `@law` is a plain function that kernels may call, and so may
Python. Both use loops, `if`, numbers, arrays and named tuples, and the functions of `scalar_math.py`. They do no
arithmetic on whole arrays, which is slow to compile. A kernel is compiled for the types that its annotations give.
Its arrays should be contiguous, and compiled code does not check their bounds.

Loading numba takes most of a second, and compiling takes much longer. So a process interprets its kernels until that
has cost about as much as the change would. The environment variable NETSIM_KERNELS can be `compiled` or
`interpreted` to settle the matter. The numbers are the same either way, but for the last bit of a whole power: numba
multiplies for `x**3`, where Python calls `pow`. Writing `x**3.0` or `x * x` avoids even that.
"""

import functools
import logging
import os
import time
from collections.abc import Callable
from typing import Any, ParamSpec, TypeVar

import numpy as np

from netsim.kernels import compiler

_Arguments = ParamSpec("_Arguments")
_Returned = TypeVar("_Returned")

_LOADING_TIME = 0.6  # s, to import numba and read compiled kernels from the cache
_COMPILING_TIME = 8.0  # s of interpreting that a run bears before it compiles; later runs gain from the cache too
_TIME_FOR_EACH_ELEMENT = 1.5e-3  # s, that a whole solve takes for each edge if its kernels are interpreted


class Policy:
    """Whether this process compiles its kernels. Once it does, it goes on doing so."""

    def __init__(self) -> None:
        self.mode = os.environ.get("NETSIM_KERNELS", "")
        self.is_compiling = self.mode == "compiled"
        self.interpreted_time = 0.0
        self.checks_all_types = False  # even those of an `unchecked_kernel`, as the tests do

    def consider(self, time_in_sight: float = 0.0) -> None:
        cost = self.interpreted_time + time_in_sight
        if cost > _LOADING_TIME and not self.is_compiling and self.mode != "interpreted":
            self.is_compiling = compiler.has_cache()
            if cost > _COMPILING_TIME and not self.is_compiling:
                self.is_compiling = True
                compiler.announce(logging.WARNING)  # Python shows that even where nobody has set up logging


policy = Policy()


def expect_work(elements: float) -> None:
    """Say that about so many edges are going to be solved, so that kernels are compiled at once if that pays."""
    if not policy.is_compiling:
        policy.consider(elements * _TIME_FOR_EACH_ELEMENT)


def law(function: Callable[_Arguments, _Returned]) -> Callable[_Arguments, _Returned]:
    """Let kernels call a function. It stays a plain function."""
    compiler.LAWS.add(function)
    return function


def kernel(function: Callable[_Arguments, _Returned]) -> Callable[_Arguments, _Returned]:
    """Make a function a kernel. It takes its arguments by position, and other kernels cannot call it."""
    compiled: Callable[..., _Returned] | None = None

    @functools.wraps(function)
    def run(*arguments: Any) -> _Returned:
        nonlocal compiled
        if policy.is_compiling:
            compiled = compiled or compiler.compiled(function)
            try:
                return compiled(*arguments)
            except TypeError:
                return _with_packed_arrays(compiled, arguments)
        return _interpreted(function, arguments)

    compiler.KERNELS.append(function)
    return run  # type: ignore[return-value]


def unchecked_kernel(function: Callable[_Arguments, _Returned]) -> Callable[_Arguments, _Returned]:
    """Make a kernel that is quicker to call, since the types of its arguments are checked only in its first call.

    So it must only be given arrays that netsim has made itself, and never those that a user's module returns. Each
    must have its declared type, and be contiguous.
    """
    compiled: Any = None
    entry: Callable[..., _Returned] | None = None

    @functools.wraps(function)
    def run(*arguments: Any) -> _Returned:
        nonlocal compiled, entry
        if not policy.is_compiling:
            return _interpreted(function, arguments)
        if entry and not policy.checks_all_types:
            return entry(*arguments)
        compiled = compiled or compiler.compiled(function)
        returned: _Returned = compiled(*arguments)
        entry = entry or compiled.get_overload(compiled.signatures[0])
        return returned

    compiler.KERNELS.append(function)
    return run  # type: ignore[return-value]


def _with_packed_arrays(compiled: Callable[..., _Returned], arguments: tuple[Any, ...]) -> _Returned:
    """Call a kernel with copies of the arrays that are strided or read-only. That is slower, but just as right."""
    copies: list[tuple[Any, Any]] = []

    def packed(value: Any) -> Any:
        if hasattr(value, "_make"):
            return value._make(map(packed, value))
        if isinstance(value, np.ndarray) and not (value.flags.c_contiguous and value.flags.writeable):
            copies.append((value, np.array(value, order="C")))
            return copies[-1][1]
        return value

    returned = compiled(*map(packed, arguments))
    for original, copy in copies:
        if original.flags.writeable:
            original[...] = copy
    return returned


def _interpreted(function: Callable[..., _Returned], arguments: tuple[Any, ...]) -> _Returned:
    """numpy's numbers, unlike Python's, give infinity and NaN where compiled code does."""
    start = time.perf_counter()
    with np.errstate(all="ignore"):
        returned = function(*[np.float64(value) if type(value) is float else value for value in arguments])
    policy.interpreted_time += time.perf_counter() - start
    policy.consider()
    return returned
