"""The type of the vectors of `simd`, and their arithmetic. Importing this teaches them to numba.

The class is at the top of a module so that a kernel which is loaded from the cache imports it, too.
"""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import extending, types
from numba.core.registry import cpu_target

ARITHMETIC = {operator.add: "fadd", operator.sub: "fsub", operator.mul: "fmul", operator.truediv: "fdiv"}


class Lanes(types.Type):
    def __init__(self, width: int) -> None:
        self.width = width
        super().__init__(f"lanes{width}")


def _model(manager: Any, lanes: Lanes) -> Any:
    return extending.models.PrimitiveModel(manager, lanes, ir.VectorType(ir.DoubleType(), lanes.width))


def _typer(_: Any) -> Any:
    return lambda left, right: next((side for side in (left, right) if isinstance(side, Lanes)), None)


def _arithmetic(name: str) -> Callable[..., Any]:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        lanes = signature.return_type
        sides = [_spread(context, builder, *side, lanes) for side in zip(arguments, signature.args, strict=True)]
        return getattr(builder, name)(*sides, flags=["contract"])

    return generate


def _spread(context: Any, builder: Any, value: Any, given: Any, lanes: Any) -> Any:
    """A vector as it is, or a number in every lane."""
    if given == lanes:
        return value
    vector, number = context.get_value_type(lanes)(None), context.cast(builder, value, given, types.float64)
    for lane in range(lanes.width):
        vector = builder.insert_element(vector, number, context.get_constant(types.int32, lane))
    return vector


extending.register_model(Lanes)(_model)
for operation, name in ARITHMETIC.items():
    extending.type_callable(operation)(_typer)
    for sides in ((Lanes, Lanes), (Lanes, types.Number), (types.Number, Lanes)):
        extending.lower_builtin(operation, *sides)(_arithmetic(name))
cpu_target.target_context.refresh()
