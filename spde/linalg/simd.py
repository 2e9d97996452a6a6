"""Four numbers at a time, for kernels whose inner loops are too short for the compiler to vectorise."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic, models, register_model

LANES = 4
_VECTOR = ir.VectorType(ir.DoubleType(), LANES)
_LANE = ir.IntType(32)
_FUSED = ("contract",)


class Lanes(types.Type):
    def __init__(self) -> None:
        super().__init__("Lanes")


@register_model(Lanes)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, _VECTOR)


_LANES = Lanes()
as_intrinsic: Callable[[Any], Any] = intrinsic


def aligned(count: int) -> np.ndarray:
    """An empty array that starts with a cache line, so that no vector lies across two."""
    room = np.empty(count + 8)
    skipped = -room.ctypes.data // 8 % 8
    return room[skipped : skipped + count]


class Memory:
    """Writes the instructions that reach a contiguous float64 array, counted as if flat."""

    ZEROS = ir.Constant(_VECTOR, [0.0] * LANES)

    def __init__(self, context: Any, builder: Any, kind: Any, array: Any) -> None:
        self._builder, self._data = builder, context.make_array(kind)(context, builder, array).data

    def _address(self, at: Any, plus: int) -> Any:
        return self._builder.gep(self._builder.gep(self._data, [at]), [at.type(plus)])

    def _vector(self, at: Any, plus: int, width: int = LANES) -> Any:
        return self._builder.bitcast(
            self._address(at, plus), ir.VectorType(ir.DoubleType(), width).as_pointer()
        )

    def number(self, at: Any, plus: int = 0) -> Any:
        return self._builder.load(self._address(at, plus))

    def load(self, at: Any, plus: int = 0, width: int = LANES) -> Any:
        return self._builder.load(self._vector(at, plus, width), align=8)

    def store(self, vector: Any, at: Any, plus: int = 0) -> None:
        self._builder.store(vector, self._vector(at, plus), align=8)


def shuffled(builder: Any, left: Any, right: Any, lanes: Sequence[int]) -> Any:
    return builder.shuffle_vector(left, right, ir.Constant(ir.VectorType(_LANE, len(lanes)), list(lanes)))


def spread(builder: Any, number: Any) -> Any:
    first = builder.insert_element(Memory.ZEROS, number, _LANE(0))
    return shuffled(builder, first, first, [0] * LANES)


@as_intrinsic
def zeros(typing_context: Any) -> Any:
    return _LANES(), lambda *_: Memory.ZEROS


@as_intrinsic
def load(typing_context: Any, array: Any, at: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return Memory(context, builder, array, values[0]).load(values[1])

    return _LANES(array, types.int64), generate


@as_intrinsic
def store(typing_context: Any, array: Any, at: Any, lanes: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        Memory(context, builder, array, values[0]).store(values[2], values[1])
        return context.get_dummy_value()

    return types.void(array, types.int64, _LANES), generate


@as_intrinsic
def add_to(typing_context: Any, array: Any, at: Any, lanes: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        memory = Memory(context, builder, array, values[0])
        memory.store(builder.fadd(memory.load(values[1]), values[2]), values[1])
        return context.get_dummy_value()

    return types.void(array, types.int64, _LANES), generate


@as_intrinsic
def scaled(typing_context: Any, scale: Any, lanes: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.fmul(spread(builder, values[0]), values[1])

    return _LANES(types.float64, _LANES), generate


@as_intrinsic
def plus_scaled(typing_context: Any, total: Any, scale: Any, lanes: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        product = builder.fmul(spread(builder, values[1]), values[2], flags=_FUSED)
        return builder.fadd(values[0], product, flags=_FUSED)

    return _LANES(_LANES, types.float64, _LANES), generate


@as_intrinsic
def plus_product(typing_context: Any, total: Any, left: Any, right: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.fadd(values[0], builder.fmul(*values[1:], flags=_FUSED), flags=_FUSED)

    return _LANES(_LANES, _LANES, _LANES), generate


@as_intrinsic
def add_up(typing_context: Any, lanes: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        a, b, c, d = (builder.extract_element(values[0], _LANE(lane)) for lane in range(LANES))
        return builder.fadd(builder.fadd(a, c), builder.fadd(b, d))

    return types.float64(_LANES), generate
