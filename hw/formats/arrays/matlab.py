"""MAT files of version 5, which MATLAB writes up to its option -v7 (MathWorks, MAT-File Format, chapter 1).

Only numeric arrays and the structs around them are read. SciPy's reader would do the same, but it trusts the sizes in
a file: a damaged one can make it allocate gigabytes, hang or crash the process.
"""

import math
import struct
import zlib
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from hw.formats.arrays.contents import Contents, Variable
from hw.recording import Array

MAGIC = b"MATLAB "
HEADER_BYTES = 128
BYTE_ORDERS = {b"\x00\x01IM": "<", b"\x01\x00MI": ">"}

# The types of data elements.
NUMBERS = {1: "i1", 2: "u1", 3: "i2", 4: "u2", 5: "i4", 6: "u4", 7: "f4", 9: "f8", 12: "i8", 13: "u8"}
MATRIX, COMPRESSED = 14, 15

# The classes of matrices, and the flag beside the class.
STRUCT_CLASS = 2
NUMERIC_CLASSES = range(6, 16)
COMPLEX_FLAG = 0x800

Element = tuple[int, memoryview]


def is_mat(head: bytes) -> bool:
    """The header's text is free, but it ends in the version and a mark of the byte order."""
    return head[HEADER_BYTES - 4 : HEADER_BYTES] in BYTE_ORDERS


def read_mat(path: Path) -> Contents:
    raw = path.read_bytes()
    order = BYTE_ORDERS[raw[HEADER_BYTES - 4 : HEADER_BYTES]]
    contents = Contents("MAT")
    for kind, body in _elements(memoryview(raw)[HEADER_BYTES:], order):
        if kind == COMPRESSED:
            kind, body = next(_elements(memoryview(zlib.decompress(body)), order))
        if kind == MATRIX:
            for name, array in _arrays(body, order, None):
                contents.add(Variable(name, array.shape, array, np.iscomplexobj(array)))
    return contents


def _elements(data: memoryview, order: str) -> Iterator[Element]:
    """Each is a type, a size and a body, padded to 8 bytes. A body of up to 4 bytes lies within its tag."""
    position = 0
    while position + 8 <= len(data):
        kind, size = struct.unpack_from(f"{order}II", data, position)
        if kind >> 16:
            yield kind & 0xFFFF, data[position + 4 : position + 8][: kind >> 16]
            position += 8
            continue
        if position + 8 + size > len(data):
            raise ValueError(f"an element of {size} bytes runs past the end")
        yield kind, data[position + 8 : position + 8 + size]
        position += 8 + size + (0 if kind == COMPRESSED else -size % 8)


def _numbers(element: Element, order: str) -> Array:
    kind, body = element
    if kind not in NUMBERS:
        raise ValueError(f"numbers have the unknown type {kind}")
    return np.frombuffer(body, order + NUMBERS[kind])


def _text(body: memoryview) -> str:
    return bytes(body).partition(b"\0")[0].decode("latin-1")


def _arrays(matrix: memoryview, order: str, name: str | None) -> Iterator[tuple[str, Array]]:
    """The numeric arrays in a matrix, which is named unless it is a struct's field."""
    parts = _elements(matrix, order)
    flags = int(_numbers(next(parts), order)[0]) if len(matrix) else 0
    if flags & 0xFF != STRUCT_CLASS and flags & 0xFF not in NUMERIC_CLASSES:
        return

    shape = _numbers(next(parts), order).tolist()
    own_name = _text(next(parts)[1])
    name = own_name if name is None else name

    # The array without a name is MATLAB's own store for objects.
    if name and flags & 0xFF in NUMERIC_CLASSES:
        values = _numbers(next(parts), order)
        if flags & COMPLEX_FLAG:
            values = values.astype(np.complex128)
            values.imag = _numbers(next(parts), order)
        yield name, values.reshape(shape, order="F").squeeze()
    elif name and math.prod(shape) == 1:
        width, names = int(_numbers(next(parts), order)[0]), next(parts)[1]
        for start, (_, member) in zip(range(0, len(names), max(width, 1)), parts, strict=False):
            yield from _arrays(member, order, f"{name}/{_text(names[start : start + width])}")
