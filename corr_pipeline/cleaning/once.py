"""A value that is computed on first use."""

from collections.abc import Callable
from threading import Lock
from typing import Generic, Self, TypeVar

T = TypeVar("T")


class Once(Generic[T]):
    """Calls ``compute`` once, however many threads ask, and then lets go of all that it held.

    Each has a lock of its own. In Python 3.11, a ``cached_property`` shares one, which would stall other results.
    """

    _value: T

    def __init__(self, compute: Callable[[], T] | None) -> None:
        self._compute = compute
        self._lock = Lock()

    @classmethod
    def of(cls, value: T) -> Self:
        """Return one whose value is known already."""
        once = cls(None)
        once._value = value
        return once

    def get(self) -> T:
        with self._lock:
            if self._compute is not None:
                self._value = self._compute()
                self._compute = None
            return self._value

    def __reduce__(self) -> tuple[Callable[..., Self], tuple[object]]:
        """Another process gets the value if it is known, and otherwise the work."""
        with self._lock:
            return (self.of, (self._value,)) if self._compute is None else (type(self), (self._compute,))
