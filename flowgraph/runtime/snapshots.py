"""Node state as bytes, without pickle: a JSON outline followed by the memory of its arrays."""

import dataclasses
import json
import sys
from collections import Counter, deque
from typing import Any

import numpy as np

_LENGTH_BYTES = 8


def encode(value: Any) -> bytes:
    buffers = bytearray()
    outline = json.dumps(_outline(value, buffers), separators=(",", ":")).encode()
    return b"".join((len(outline).to_bytes(_LENGTH_BYTES, "little"), outline, buffers))


def decode(data: bytes) -> Any:
    end = _LENGTH_BYTES + int.from_bytes(data[:_LENGTH_BYTES], "little")
    return _rebuild(json.loads(data[_LENGTH_BYTES:end]), memoryview(data)[end:])


def _outline(value: Any, buffers: bytearray) -> Any:
    """Plain values stand for themselves. Anything else becomes a list that begins with a tag."""
    if value is None or type(value) in (bool, int, float, str):
        return value

    def each(items: Any) -> list[Any]:
        return [_outline(item, buffers) for item in items]

    if isinstance(value, np.ndarray | np.generic) and value.dtype.names is None:
        if value.dtype == object:
            return ["objects", each(value.tolist())]
        offset = len(buffers)
        buffers += value.tobytes()
        return ["array" if isinstance(value, np.ndarray) else "scalar", value.dtype.str, value.shape, offset]
    if isinstance(value, bytes):
        buffers += value
        return ["bytes", len(buffers) - len(value), len(buffers)]
    if isinstance(value, complex):
        return ["complex", value.real, value.imag]
    if type(value) in (dict, Counter):
        return [type(value).__name__, each(value), each(value.values())]
    if isinstance(value, deque):
        return ["deque", each(value), value.maxlen]
    if isinstance(value, tuple) and hasattr(value, "_fields"):
        return ["namedtuple", type(value).__module__, type(value).__qualname__, each(value)]
    if type(value) in (list, tuple, set):
        return [type(value).__name__, each(value)]
    if isinstance(value, np.random.Generator):
        return ["generator", _outline(value.bit_generator.state, buffers)]
    if dataclasses.is_dataclass(value):
        fields = {field.name: _outline(getattr(value, field.name), buffers) for field in dataclasses.fields(value)}
        return ["dataclass", type(value).__module__, type(value).__qualname__, fields]
    raise TypeError(f"state can't hold a {type(value).__name__}; use plain arrays, values, containers and dataclasses")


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
