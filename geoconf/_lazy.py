"""A cached attribute for objects that threads use side by side."""

from collections.abc import Callable
from typing import Any, Generic, TypeVar

_Value = TypeVar("_Value")


class lazy(Generic[_Value]):
    """A `functools.cached_property` with no lock. In Python 3.11 that lock makes all instances wait for each other."""

    def __init__(self, make: Callable[[Any], _Value]) -> None:
        self._make = make
        self.__doc__ = make.__doc__

    def __get__(self, instance: object, owner: type | None = None) -> _Value:
        if instance is None:
            return self  # type: ignore[return-value]
        value = self._make(instance)
        vars(instance)[self._make.__name__] = value
        return value
