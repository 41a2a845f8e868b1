"""Compiled hot loops that cost nothing until they are first called."""

from collections.abc import Callable
from functools import cached_property, update_wrapper
from operator import attrgetter
from pathlib import Path
from typing import Any, TypeVar, cast, overload

Function = TypeVar("Function", bound=Callable[..., Any])


class _Kernel:
    """Stands in for a numba dispatcher, so that importing a node does not import numba."""

    def __init__(self, function: Callable[..., Any], options: dict[str, Any]) -> None:
        update_wrapper(self, function)
        self._function = function
        self._options = options

    @cached_property
    def _compiled(self) -> Any:
        import numba

        # Without the GIL, a worker can show that it is alive during a long kernel. Only a file can have a cache.
        cached = Path(self._function.__code__.co_filename).is_file()
        return numba.njit(**{"cache": cached, "nogil": True, "error_model": "numpy", **self._options})(self._function)

    @property
    def _numba_type_(self) -> Any:
        """What numba looks for when one kernel calls another."""
        return self._compiled._numba_type_

    # A method would put a Python frame between the caller and numba, on each of very many short calls.
    __call__ = property(attrgetter("_compiled"))


@overload
def kernel(function: Function, /) -> Function: ...
@overload
def kernel(**options: Any) -> Callable[[Function], Function]: ...
def kernel(function: Any = None, /, **options: Any) -> Any:
    """Compile a function with `numba.njit` on first use, and cache the result on disk.

    Division by zero gives inf or NaN, as in NumPy. Options such as `fastmath=True` go to numba.
    """
    if function is None:
        return lambda function: cast(Any, _Kernel(function, options))
    return _Kernel(function, options)
