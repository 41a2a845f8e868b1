"""HDF5, and with it MAT files of version 7.3. Nothing that points outside the file is followed."""

import functools
import io
import os
import struct
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from hw.formats.arrays.contents import MOST_COMPRESSION, Contents, OnDemand, Variable, is_numeric, require_room_for
from hw.recording import Array

MAGIC = b"\x89HDF\r\n\x1a\n"

# The signature follows a block of the writer's own, in which MATLAB puts its header.
MAGIC_OFFSETS = (0, 512, 1024, 2048, 4096)

# A global heap holds the file's strings. It and each object in it begin with 8 bytes and then a size.
HEAP_MAGIC = b"GCOL\x01\0\0\0"
HEAP_OBJECT = struct.Struct("<H6xQ")


class _HeapChecker(io.FileIO):
    """The HDF5 library never returns from a heap in which a damaged size leads it to an object of no size."""

    def readinto(self, buffer: Any, /) -> int:
        start = self.tell()
        count = super().readinto(buffer) or 0
        if bytes(buffer[: len(HEAP_MAGIC)]) == HEAP_MAGIC:
            self._check_heap(start)
            self.seek(start + count)
        return count

    def _check_heap(self, start: int) -> None:
        end = min(start + self._object_at(start)[1], os.fstat(self.fileno()).st_size)
        position = start + HEAP_OBJECT.size
        while position + HEAP_OBJECT.size <= end:
            index, size = self._object_at(position)
            step = HEAP_OBJECT.size + size + -size % 8 if index else size
            if not 0 < step <= end - position:
                raise OSError(f"the heap at byte {start} has an object of {size} bytes")
            position += step

    def _object_at(self, position: int) -> tuple[int, int]:
        self.seek(position)
        return HEAP_OBJECT.unpack(self.read(HEAP_OBJECT.size))


@contextmanager
def hdf5_file(path: Path) -> Iterator[Any]:
    import h5py

    with _HeapChecker(path) as raw, h5py.File(raw, "r") as file:
        yield file


def is_hdf5(head: bytes) -> bool:
    return any(head.startswith(MAGIC, offset) for offset in MAGIC_OFFSETS)


def read_whole(dataset: Any) -> Any:
    if dataset.external or dataset.nbytes > MOST_COMPRESSION * dataset.file.id.get_filesize():
        raise ValueError(f"{dataset.name} claims {dataset.nbytes} bytes that the file does not hold")
    return dataset[()]


def read_hdf5(path: Path, file: Any, is_matlab: bool) -> Contents:
    """List an open `h5py.File`. MATLAB stores its arrays transposed."""
    import h5py

    contents = Contents("MAT 7.3" if is_matlab else "HDF5")

    def visit(name: str, item: Any) -> None:
        if name.startswith("#"):
            return
        own = Contents("")
        for key in item.attrs:
            if is_numeric(item.attrs.get_id(key).dtype):
                own.note(key, item.attrs[key])
        contents.numbers = own.numbers | contents.numbers

        is_local = isinstance(item, h5py.Dataset) and item.shape is not None and not (item.external or item.is_virtual)
        if is_local and _text(item, "MATLAB_class") != "char" and "MATLAB_empty" not in item.attrs:
            require_room_for(path, name, item.nbytes if item.id.get_storage_size() else 0)
            if item.id.get_storage_size():
                _add(contents, name, item, is_matlab, own.rate_hz)

    visit("", file)
    file.visititems(visit)
    return contents


def _add(contents: Contents, name: str, dataset: Any, transposed: bool, rate_hz: float | None) -> None:
    fields = dataset.dtype.names or ()
    is_pair = set(fields) == {"real", "imag"}
    shape = dataset.shape[::-1] if transposed else dataset.shape
    unit = _text(dataset, "units") or _text(dataset, "unit")

    for field in (None,) if is_pair or not fields else fields:
        dtype = dataset.dtype if field is None else dataset.dtype[field]
        if is_pair or is_numeric(dtype):
            data = OnDemand(functools.partial(_read, dataset, field, transposed))
            title = name if field is None else f"{name}/{field}"
            contents.add(Variable(title, shape, data, is_pair or dtype.kind == "c", rate_hz, unit))


def _read(dataset: Any, field: str | None, transposed: bool, index: Any) -> Array:
    index = index if isinstance(index, tuple) else (index,)
    if transposed:
        index = (..., *index[::-1])
    values = dataset[index] if field is None else dataset[index][field]
    if values.dtype.names:
        values = values["real"] + 1j * values["imag"]
    return values.T if transposed else values


def _text(item: Any, key: str) -> str:
    value = item.attrs.get(key, "")
    return value.decode(errors="replace") if isinstance(value, bytes) else str(value)
