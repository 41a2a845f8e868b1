"""MAT files of version 5, which MATLAB writes up to its option -v7."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from hw.arrays.contents import Contents, Variable, is_numeric

MAGIC = b"MATLAB "


def is_mat(head: bytes) -> bool:
    """The header's text is free, but it ends in the version and a mark of the byte order."""
    return head[124:128] in (b"\x00\x01IM", b"\x01\x00MI")


def read_mat(path: Path) -> Contents:
    from scipy.io import loadmat

    contents = Contents("MAT")
    _add(contents, "", loadmat(str(path), appendmat=False, simplify_cells=True))
    return contents


def _add(contents: Contents, name: str, value: Any) -> None:
    if isinstance(value, Mapping):
        for key, member in value.items():
            if not key.startswith("__"):
                _add(contents, f"{name}/{key}".strip("/"), member)
    elif isinstance(value, np.ndarray | np.number | int | float) and is_numeric((array := np.asarray(value)).dtype):
        contents.add(Variable(name, array.shape, array, np.iscomplexobj(array)))
