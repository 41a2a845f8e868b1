"""Compiled hot loops that cost nothing until they are first called."""

import hashlib
import inspect
from collections.abc import Callable
from functools import cached_property, update_wrapper
from operator import attrgetter
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any, TypeVar, cast, overload

import numpy as np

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

        # numba names a cache after the function, and checks only that function's own file for changes.
        self._function.__qualname__ += f"_{hashlib.sha256(repr(_frozen(self, set())).encode()).hexdigest()[:12]}"

        # Without the GIL, a worker can show that it is alive during a long kernel. Only a file can have a cache.
        cached = Path(self._function.__code__.co_filename).is_file()
        return numba.njit(**{"cache": cached, "nogil": True, "error_model": "numpy", **self._options})(self._function)

    @property
    def _numba_type_(self) -> Any:
        """What numba looks for when one kernel calls another."""
        return self._compiled._numba_type_

    # A method would put a Python frame between the caller and numba, on each of very many short calls.
    __call__ = property(attrgetter("_compiled"))


def _frozen(value: Any, seen: set[int]) -> Any:
    """What numba compiles in of a value: of a function, its code and all the globals that this reaches."""
    if isinstance(value, (np.ndarray, np.generic)):
        return value.dtype.str, value.shape, value.tobytes()
    if isinstance(value, tuple):
        return [_frozen(item, seen) for item in value]
    if isinstance(value, CodeType):
        return value.co_code, value.co_names, _frozen(value.co_consts, seen)
    if isinstance(value, (int, float, complex, str, bytes)):
        return value

    function = inspect.unwrap(value) if callable(value) else None
    if not isinstance(function, FunctionType) or function.__module__.startswith("numpy") or id(function) in seen:
        return getattr(value, "_fields", None) if isinstance(value, type) else None
    seen.add(id(function))

    names, scopes = _names(function.__code__), [function.__globals__]
    for scope in scopes:
        modules = (scope[name] for name in names if isinstance(scope.get(name), ModuleType))
        scopes += [vars(module) for module in modules if not any(vars(module) is known for known in scopes)]
    used = tuple(scope[name] for scope in scopes for name in names if name in scope)
    return _frozen((function.__code__, function.__defaults__, used), seen)


def _names(code: CodeType) -> list[str]:
    inner = (name for constant in code.co_consts if isinstance(constant, CodeType) for name in _names(constant))
    return [*code.co_names, *inner]


@overload
def kernel(function: Function, /) -> Function: ...
@overload
def kernel(**options: Any) -> Callable[[Function], Function]: ...
def kernel(function: Any = None, /, **options: Any) -> Any:
    """Compile a function with `numba.njit` on first use, and cache the result on disk.

    Editing a constant or a kernel that it uses, in any file, compiles it anew. Division by zero gives inf or NaN, as in
    NumPy. Options such as `fastmath=True` go to numba.
    """
    if function is None:
        return lambda function: cast(Any, _Kernel(function, options))
    return _Kernel(function, options)
