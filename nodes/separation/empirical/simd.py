"""Short vectors of floats for kernels, where numba would not use vector instructions by itself.

`load` gives a value that takes + - * / like a float, lane by lane. It is one of LLVM's generic vectors, so it compiles
for any processor. Nothing checks bounds: give arrays of float64 that are contiguous and long enough.
"""

from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from nodes.arrays import FloatArray

# Floats in one line of the processor's cache. A vector that straddles two lines takes twice as long to move.
LINE = 8


def aligned_rows(count: int, length: int) -> FloatArray:
    """Rows of at least `length` zeros, each starting on a line of the cache."""
    length += -length % LINE
    memory = np.zeros(count * length + LINE)
    start = -(memory.ctypes.data // memory.itemsize) % LINE
    return memory[start : start + count * length].reshape(count, length)


class _Instruction:
    """Stands in for a numba intrinsic, so that importing this module does not import numba."""

    def __init__(self, definition: Callable[..., Any]) -> None:
        self._definition = definition

    @cached_property
    def _numba_type_(self) -> Any:
        from numba.core.registry import cpu_target
        from numba.extending import intrinsic

        defined = intrinsic(prefer_literal=True)(self._definition)
        cpu_target.target_context.refresh()
        return cpu_target.typing_context.resolve_value_type(defined)

    def __call__(self, *arguments: Any) -> Any:
        raise TypeError(f"{self._definition.__name__} only works inside a kernel")


def _lanes(width: int) -> Any:
    from nodes.separation.empirical._simd_type import Lanes

    return Lanes(width)


def _address(context: Any, builder: Any, array_type: Any, width: int, array: Any, index: Any) -> Any:
    """A pointer to `width` elements of an array, as one vector."""
    from llvmlite import ir

    start = builder.gep(context.make_array(array_type)(context, builder, array).data, [index])
    return builder.bitcast(start, ir.VectorType(context.get_data_type(array_type.dtype), width).as_pointer())


def _shuffle(builder: Any, left: Any, right: Any, lanes: Sequence[int]) -> Any:
    from llvmlite import ir

    return builder.shuffle_vector(left, right, ir.VectorType(ir.IntType(32), len(lanes))(list(lanes)))


@_Instruction
def load(_: Any, array: Any, index: Any, width: Any) -> Any:
    """`array[index : index + width]` as a vector. The width is a constant."""
    lanes = _lanes(width.literal_value)

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.load(_address(context, builder, array, lanes.width, *arguments[:2]), align=8)

    return lanes(array, index, width), generate


@_Instruction
def store(_: Any, array: Any, index: Any, vector: Any) -> Any:
    """Write a vector to `array`, from `index` on."""
    from numba import types

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        builder.store(arguments[2], _address(context, builder, array, vector.width, *arguments[:2]), align=8)

    return types.void(array, index, vector), generate


@_Instruction
def greater(_: Any, left: Any, right: Any) -> Any:
    """A word with a bit set for each lane in which `left` is the greater."""
    from llvmlite import ir
    from numba import types

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        bits = builder.bitcast(builder.fcmp_ordered(">", *arguments), ir.IntType(left.width))
        return builder.zext(bits, ir.IntType(64))

    return types.int64(left, right), generate


@_Instruction
def join(_: Any, low: Any, high: Any) -> Any:
    """Two vectors of one width as a vector of twice that."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return _shuffle(builder, arguments[0], arguments[1], range(2 * low.width))

    return _lanes(2 * low.width)(low, high), generate


@_Instruction
def half(_: Any, vector: Any, which: Any) -> Any:
    """The low (0) or the high (1) half of a vector. `which` is a constant."""
    width = vector.width // 2
    first = which.literal_value * width

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return _shuffle(builder, arguments[0], arguments[0], range(first, first + width))

    return _lanes(width)(vector, which), generate


@_Instruction
def lagged(_: Any, earlier: Any, vector: Any) -> Any:
    """The vector one lane later, led by the last lane of the one before."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return _shuffle(builder, arguments[0], arguments[1], range(vector.width - 1, 2 * vector.width - 1))

    return vector(earlier, vector), generate


@_Instruction
def pick(_: Any, vector: Any, table: Any, row: Any) -> Any:
    """`vector[table[row]]`, for eight lanes and a table of bytes."""
    from llvmlite import ir
    from numba import types

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        start = builder.mul(arguments[2], arguments[2].type(vector.width))
        sources = builder.load(_address(context, builder, table, vector.width, arguments[1], start), align=1)
        sources = builder.zext(sources, ir.VectorType(ir.IntType(64), vector.width))
        _, _, features = context.codegen().magic_tuple()
        permute = _permute_avx512 if "+avx512f" in features else _permute_avx2 if "+avx2" in features else _permute
        return permute(builder, arguments[0], sources)

    return vector(vector, table, types.intp), generate


def _permute(builder: Any, vector: Any, sources: Any) -> Any:
    """Right on any processor. But LLVM goes through memory for it, even where one instruction would do."""
    picked = vector
    for lane in map(sources.type.element, range(vector.type.count)):
        value = builder.extract_element(vector, builder.extract_element(sources, lane))
        picked = builder.insert_element(picked, value, lane)
    return picked


def _permute_avx512(builder: Any, vector: Any, sources: Any) -> Any:
    return _call(builder, "llvm.x86.avx512.permvar.df.512", vector, sources)


def _permute_avx2(builder: Any, vector: Any, sources: Any) -> Any:
    """AVX2 permutes four floats at a time, each as two words of 32 bits."""
    from llvmlite import ir

    words, indexes = ir.VectorType(ir.FloatType(), 8), ir.VectorType(ir.IntType(32), 8)
    low, high = (builder.bitcast(_shuffle(builder, vector, vector, range(at, at + 4)), words) for at in (0, 4))
    halves = []
    for at in (0, 4):
        wanted = builder.bitcast(_shuffle(builder, sources, sources, range(at, at + 4)), indexes)
        doubled = _shuffle(builder, wanted, wanted, (0, 0, 2, 2, 4, 4, 6, 6))
        order = builder.add(builder.add(doubled, doubled), indexes([0, 1] * 4))
        choices = (_call(builder, "llvm.x86.avx2.permps", source, order) for source in (high, low))
        halves.append(builder.select(builder.icmp_signed(">", order, indexes([7] * 8)), *choices))
    return builder.bitcast(_shuffle(builder, halves[0], halves[1], range(16)), vector.type)


def _call(builder: Any, name: str, vector: Any, order: Any) -> Any:
    from llvmlite import ir
    from numba.core.cgutils import get_or_insert_function

    function = get_or_insert_function(builder.module, ir.FunctionType(vector.type, [vector.type, order.type]), name)
    return builder.call(function, [vector, order])
