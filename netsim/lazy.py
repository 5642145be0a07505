"""A property that is worked out once, when it is first read."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from functools import cached_property as lazy
else:

    class lazy:  # noqa: N801  # it is a decorator
        """`functools.cached_property` without the lock that it has in Python 3.11, which costs more than most uses."""

        def __init__(self, derive: Callable[[Any], Any]) -> None:
            self._derive, self.__doc__ = derive, derive.__doc__

        def __set_name__(self, owner: type, name: str) -> None:
            self._name = name

        def __get__(self, instance: Any, owner: type | None = None) -> Any:
            if instance is None:
                return self
            value = instance.__dict__[self._name] = self._derive(instance)
            return value


__all__ = ["lazy"]
