"""Node state as bytes, without pickle: a JSON outline followed by the memory of its arrays."""

import dataclasses
import json
import sys
from collections import Counter, deque
from functools import cache
from typing import Any

import numpy as np

from flowgraph.core.node import Component

_LENGTH_BYTES = 8
_PLAIN = frozenset({type(None), bool, int, float, str})
_TO_JSON = json.JSONEncoder(separators=(",", ":"), check_circular=False).encode


def encode(value: Any) -> bytes:
    outliner = _Outliner()
    outline = _TO_JSON(outliner.outline(value)).encode()
    return b"".join((len(outline).to_bytes(_LENGTH_BYTES, "little"), outline, *outliner.buffers))


def decode(data: bytes) -> Any:
    end = _LENGTH_BYTES + int.from_bytes(data[:_LENGTH_BYTES], "little")
    return _rebuild(json.loads(data[_LENGTH_BYTES:end]), memoryview(data)[end:])


@cache
def _field_names(cls: type) -> list[str]:
    return [field.name for field in dataclasses.fields(cls)]


class _Outliner:
    """Plain values stand for themselves. Anything else becomes a list that begins with a tag."""

    def __init__(self) -> None:
        self.buffers: list[Any] = []
        self._size = 0

    def outline(self, value: Any) -> Any:
        cls: type = type(value)
        if cls in _PLAIN:
            return value
        if cls in (dict, Counter):
            return [cls.__name__, self._each(value), self._each(value.values())]
        if cls in (list, tuple, set):
            return [cls.__name__, self._each(value)]
        if isinstance(value, (np.ndarray, np.generic)) and value.dtype.names is None:
            return self._array(value)
        if dataclasses.is_dataclass(cls):
            names = _field_names(cls)
            values = self._each([getattr(value, name) for name in names])
            return ["dataclass", cls.__module__, cls.__qualname__, dict(zip(names, values, strict=True))]
        if isinstance(value, tuple) and hasattr(value, "_fields"):
            return ["namedtuple", cls.__module__, cls.__qualname__, self._each(value)]
        if isinstance(value, bytes):
            return ["bytes", self._keep(value, len(value)), self._size]
        if isinstance(value, complex):
            return ["complex", value.real, value.imag]
        if isinstance(value, deque):
            return ["deque", self._each(value), value.maxlen]
        if isinstance(value, np.random.Generator):
            return ["generator", self.outline(value.bit_generator.state)]
        raise TypeError(f"state can't hold a {cls.__name__}; use plain arrays, values, containers and dataclasses")

    def _each(self, items: Any) -> list[Any]:
        return [item if type(item) in _PLAIN else self.outline(item) for item in items]

    def _array(self, array: Any) -> list[Any]:
        if array.dtype.hasobject:
            return ["objects", self._each(array.tolist())]
        offset = self._keep(np.ascontiguousarray(array), array.nbytes)
        return ["array" if isinstance(array, np.ndarray) else "scalar", array.dtype.str, array.shape, offset]

    def _keep(self, buffer: Any, size: int) -> int:
        """Add memory to what follows the outline, and return its offset there."""
        if size:
            self.buffers.append(buffer)
        self._size += size
        return self._size - size


def _rebuild(outline: Any, buffers: memoryview) -> Any:
    if not isinstance(outline, list):
        return outline

    def each(items: list[Any]) -> list[Any]:
        return [_rebuild(item, buffers) for item in items]

    match outline:
        case ["array" | "scalar" as tag, dtype, shape, offset]:
            array = np.frombuffer(buffers, dtype, int(np.prod(shape)), offset).reshape(shape).copy()
            return array if tag == "array" else array[()]
        case ["objects", items]:
            return np.array(each(items), dtype=object)
        case ["bytes", begin, end]:
            return bytes(buffers[begin:end])
        case ["complex", real, imag]:
            return complex(real, imag)
        case ["dict" | "Counter" as tag, keys, values]:
            entries = dict(zip(each(keys), each(values), strict=True))
            return entries if tag == "dict" else Counter(entries)
        case ["deque", items, maxlen]:
            return deque(each(items), maxlen)
        case ["list" | "tuple" | "set" as tag, items]:
            return {"list": list, "tuple": tuple, "set": set}[tag](each(items))
        case ["generator", saved]:
            saved = _rebuild(saved, buffers)
            kinds = {kind.__name__: kind for kind in np.random.BitGenerator.__subclasses__()}
            generator = np.random.Generator(kinds[saved["bit_generator"]]())
            generator.bit_generator.state = saved
            return generator
        case ["namedtuple", module, name, items] if issubclass(cls := _loaded_class(module, name), tuple):
            return tuple.__new__(cls, each(items))
        case ["dataclass", module, name, fields] if dataclasses.is_dataclass(cls := _loaded_class(module, name)):
            instance: Any = object.__new__(cls)
            for field, value in fields.items():
                object.__setattr__(instance, field, _rebuild(value, buffers))
            return instance
    raise ValueError("not a snapshot")


def _loaded_class(module: str, name: str) -> type:
    """Only a class that is already loaded can be named, and none of its code is run."""
    found: Any = sys.modules.get(module)
    for part in name.split("."):
        found = getattr(found, part, None)
    if not isinstance(found, type):
        raise ValueError(f"the snapshot names {module}.{name}, which is not loaded; define it at the top of a module")
    return found


def state_of(node: Component) -> dict[str, Any]:
    return {name: node.__dict__[name] for name in node.state_names if name in node.__dict__}


def restore_state(node: Component, saved: dict[str, Any]) -> None:
    for name in node.state_names:
        node.__dict__.pop(name, None)
    node.__dict__.update(saved)
