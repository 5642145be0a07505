"""CoolProp's state objects, which are let go of before the process ends.

Once numba is loaded, Python no longer frees all modules as it shuts down. CoolProp would then print a long report of
the objects that they still hold.
"""

import atexit
import weakref
from typing import Any


class _Handle:
    """Passes every call on to a state object."""

    def __init__(self, state: Any) -> None:
        self._state = state

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_"):
            raise AttributeError(name)
        method = vars(self)[name] = getattr(self._state, name)
        return method


_handles: weakref.WeakSet[_Handle] = weakref.WeakSet()


def new_state(backend: str, name: str) -> Any:
    """Return what acts as `CoolProp.AbstractState(backend, name)`."""
    import CoolProp.CoolProp as CoolProp

    _handles.add(handle := _Handle(CoolProp.AbstractState(backend, name)))
    return handle


@atexit.register
def _let_go() -> None:
    for handle in _handles:
        vars(handle).clear()
