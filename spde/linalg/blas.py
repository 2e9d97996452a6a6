"""SciPy's BLAS and LAPACK, callable from kernels that can be cached on disk.

A function pointer would tie compiled code to one process, so each routine is linked by name.
"""

from typing import Any

from llvmlite import binding, ir
from numba import types
from numba.core import cgutils
from numba.extending import get_cython_function_address, intrinsic

LOWER, LEFT, RIGHT, PLAIN, TRANSPOSED = (ord(letter) for letter in "LLRNT")
NON_UNIT = PLAIN


def _routine(library: str, name: str) -> Any:
    """A routine that takes its Fortran arguments as one tuple: arrays, integers, letters and reals."""
    symbol = f"popspde_{name}"
    binding.add_symbol(symbol, get_cython_function_address(f"scipy.linalg.cython_{library}", name))
    pointer = ir.IntType(8).as_pointer()

    def call(typing_context: Any, arguments: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            addresses = []
            for kind, value in zip(arguments, cgutils.unpack_tuple(builder, values[0]), strict=True):
                if isinstance(kind, types.Array):
                    address = context.make_array(kind)(context, builder, value).data
                else:
                    wanted = types.float64 if isinstance(kind, types.Float) else types.int32
                    address = cgutils.alloca_once_value(builder, context.cast(builder, value, kind, wanted))
                addresses.append(builder.bitcast(address, pointer))
            shape = ir.FunctionType(ir.VoidType(), [pointer] * len(addresses))
            builder.call(cgutils.get_or_insert_function(builder.module, shape, symbol), addresses)
            return context.get_dummy_value()

        return types.void(arguments), generate

    return intrinsic(call)


gemm, symm, syrk, trsm, trmm = (
    _routine("blas", f"d{name}") for name in ("gemm", "symm", "syrk", "trsm", "trmm")
)
potrf, trtri = (_routine("lapack", f"d{name}") for name in ("potrf", "trtri"))
