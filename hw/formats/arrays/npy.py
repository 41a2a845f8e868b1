"""NumPy's NPY and NPZ. Nothing is ever unpickled."""

import functools
import math
import zipfile
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import IO, Any

import numpy as np
from numpy.lib import format as npy_format

from hw.errors import FormatError
from hw.formats.arrays.contents import Contents, OnDemand, Variable, is_numeric, require_room_for
from hw.recording import Array

MAGIC = b"\x93NUMPY"
ZIP_MAGIC = b"PK\x03\x04"

LONGEST_HEADER_BYTES = 1 << 16


@dataclass(frozen=True)
class Header:
    shape: tuple[int, ...]
    fortran_order: bool
    dtype: np.dtype[Any]
    size: int

    @property
    def data_bytes(self) -> int:
        return math.prod(self.shape) * self.dtype.itemsize


def read_header(file: IO[bytes]) -> Header:
    """Writers pad the header as they like: Infineon's to 1024 bytes."""
    major, _ = npy_format.read_magic(file)
    if major != 1:
        position = file.tell()
        if int.from_bytes(file.read(4), "little") > LONGEST_HEADER_BYTES:
            raise ValueError("its header is too long")
        file.seek(position)

    read = npy_format.read_array_header_1_0 if major == 1 else npy_format.read_array_header_2_0
    shape, fortran_order, dtype = read(file)
    if any(side < 0 for side in shape):
        raise ValueError(f"its shape is {shape}")
    return Header(shape, fortran_order, dtype, file.tell())


def read_npy(path: Path) -> Contents:
    with path.open("rb") as file:
        header = read_header(file)
    if header.dtype.hasobject:
        raise FormatError(f"{path}: it holds pickled objects, which could run code; save an array of plain numbers")

    contents = Contents("NPY")
    shape, present = header.shape, path.stat().st_size - header.size
    if present < header.data_bytes:
        rows = present // (header.data_bytes // shape[0]) if shape and not header.fortran_order else 0
        if not rows:
            raise FormatError(f"{path}: it is cut short, at {present} of {header.data_bytes} bytes; copy it again")
        contents.warnings.append(f"the file is cut short; {rows} of its {shape[0]} rows are read")
        shape = (rows, *shape[1:])

    # A map of its own for each read keeps the file's pages out of the process's memory.
    def mapped() -> Array:
        return np.memmap(path, header.dtype, "r", header.size, shape, "F" if header.fortran_order else "C")

    _add(contents, "", shape, header.dtype, mapped)
    return contents


def read_npz(path: Path) -> Contents:
    contents = Contents("NPZ")
    with zipfile.ZipFile(path) as archive:
        for member in archive.namelist():
            if not member.endswith(".npy"):
                continue
            with archive.open(member) as file:
                header = read_header(file)

            name = member.removesuffix(".npy")
            if header.dtype.hasobject:
                contents.warnings.append(f"{name} holds pickled objects, which could run code; it is left unread")
                continue
            require_room_for(path, name, header.data_bytes)
            _add(contents, name, header.shape, header.dtype, functools.cache(functools.partial(_unzip, path, member)))

    if not contents.variables and contents.warnings:
        raise FormatError(f"{path}: {contents.warnings[0]}; save arrays of plain numbers")
    return contents


def _unzip(path: Path, member: str) -> Array:
    with zipfile.ZipFile(path) as archive, archive.open(member) as file:
        return npy_format.read_array(file, allow_pickle=False)


def _add(
    contents: Contents, name: str, shape: tuple[int, ...], dtype: np.dtype[Any], whole: Callable[[], Array]
) -> None:
    """A plain array is one variable, and a structured one has a variable for each field."""
    for field in dtype.names or ():
        _add(contents, f"{name}/{field}".strip("/"), shape, dtype[field], functools.partial(_field, whole, field))
    if is_numeric(dtype):
        contents.add(Variable(name, shape, OnDemand(lambda index: np.array(whole()[index])), dtype.kind == "c"))


def _field(whole: Callable[[], Array], name: str) -> Array:
    return whole()[name]
