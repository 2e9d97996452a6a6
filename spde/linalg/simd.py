"""Four numbers at a time, for kernels whose inner loops are too short for the compiler to vectorise."""

from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic, models, register_model

LANES = 4
_VECTOR = ir.VectorType(ir.DoubleType(), LANES)
_FUSED = ("contract", "reassoc")


class Lanes(types.Type):
    def __init__(self) -> None:
        super().__init__("Lanes")


@register_model(Lanes)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, _VECTOR)


_LANES = Lanes()
_as_intrinsic: Callable[[Any], Any] = intrinsic


def _address(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    data = context.make_array(signature.args[0])(context, builder, values[0]).data
    return builder.bitcast(builder.gep(data, [values[1]]), _VECTOR.as_pointer())


def _lane(number: int) -> Any:
    return ir.Constant(ir.IntType(32), number)


@_as_intrinsic
def zeros(typing_context: Any) -> Any:
    return _LANES(), lambda *_: ir.Constant(_VECTOR, [0.0] * LANES)


@_as_intrinsic
def load(typing_context: Any, array: Any, at: Any) -> Any:
    """From a contiguous float64 array, counted as if flat."""
    return _LANES(array, types.int64), lambda *state: state[1].load(_address(*state), align=8)


@_as_intrinsic
def store(typing_context: Any, array: Any, at: Any, lanes: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        builder.store(values[2], _address(context, builder, signature, values), align=8)
        return context.get_dummy_value()

    return types.void(array, types.int64, _LANES), generate


@_as_intrinsic
def plus_scaled(typing_context: Any, total: Any, scale: Any, lanes: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        factor = ir.Constant(_VECTOR, None)
        for lane in range(LANES):
            factor = builder.insert_element(factor, values[1], _lane(lane))
        return builder.fadd(values[0], builder.fmul(factor, values[2], flags=_FUSED), flags=_FUSED)

    return _LANES(_LANES, types.float64, _LANES), generate


@_as_intrinsic
def dot(typing_context: Any, left: Any, right: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        product = builder.fmul(*values)
        a, b, c, d = (builder.extract_element(product, _lane(lane)) for lane in range(LANES))
        return builder.fadd(builder.fadd(a, c), builder.fadd(b, d))

    return types.float64(_LANES, _LANES), generate
