"""One vector instruction for kernels whose inner loops are too short for the compiler to vectorise."""

from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic

LANES = 4


def _add_scaled(typing_context: Any, target: Any, at: Any, source: Any, start: Any, scale: Any) -> Any:
    """target[at : at + LANES] += scale * source[start : start + LANES], on flat float64 arrays."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        vector = ir.VectorType(ir.DoubleType(), LANES)

        def address(argument: int) -> Any:
            data = context.make_array(signature.args[argument])(context, builder, values[argument]).data
            return builder.bitcast(builder.gep(data, [values[argument + 1]]), vector.as_pointer())

        factor = ir.Constant(vector, None)
        for lane in range(LANES):
            factor = builder.insert_element(factor, values[4], ir.Constant(ir.IntType(32), lane))
        into = address(0)
        product = builder.fmul(factor, builder.load(address(2), align=8), flags=("contract",))
        builder.store(builder.fadd(builder.load(into, align=8), product, flags=("contract",)), into, align=8)
        return context.get_dummy_value()

    return types.void(target, types.int64, source, types.int64, types.float64), generate


add_scaled: Any = intrinsic(_add_scaled)
