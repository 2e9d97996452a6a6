"""SciPy's BLAS and LAPACK, callable from kernels that can be cached on disk.

A function pointer would tie compiled code to one process, so each routine is linked by name.

A BLAS takes integers of 32 or of 64 bits, by address. We always store 64. Every processor that numba supports
puts the low half first, so both kinds read the right number, and one compiled kernel serves both.
"""

from typing import Any

import numpy as np
from llvmlite import binding, ir
from numba import types
from numba.core import cgutils
from numba.extending import get_cython_function_address, intrinsic

LOWER, LEFT, RIGHT, PLAIN, TRANSPOSED = (ord(letter) for letter in "LLRNT")
NON_UNIT = PLAIN


def new_status() -> np.ndarray:
    """Room for LAPACK's `info`, which is 0 after a success."""
    return np.zeros(1, np.int64)


def _from_scipy(library: str, name: str) -> Any:
    return _routine(f"popspde_{name}", get_cython_function_address(f"scipy.linalg.cython_{library}", name))


def _routine(symbol: str, entry: int) -> Any:
    """A routine that takes its Fortran arguments as one tuple: arrays, integers, letters and reals."""
    binding.add_symbol(symbol, entry)
    pointer = ir.IntType(8).as_pointer()

    def call(typing_context: Any, arguments: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            addresses = []
            for kind, value in zip(arguments, cgutils.unpack_tuple(builder, values[0]), strict=True):
                if isinstance(kind, types.Array):
                    address = context.make_array(kind)(context, builder, value).data
                else:
                    wanted = types.float64 if isinstance(kind, types.Float) else types.int64
                    address = cgutils.alloca_once_value(builder, context.cast(builder, value, kind, wanted))
                addresses.append(builder.bitcast(address, pointer))
            shape = ir.FunctionType(ir.VoidType(), [pointer] * len(addresses))
            builder.call(cgutils.get_or_insert_function(builder.module, shape, symbol), addresses)
            return context.get_dummy_value()

        return types.void(arguments), generate

    return intrinsic(call)


gemm, symm, syrk, trsm, trmm = (
    _from_scipy("blas", f"d{name}") for name in ("gemm", "symm", "syrk", "trsm", "trmm")
)
potrf, trtri = (_from_scipy("lapack", f"d{name}") for name in ("potrf", "trtri"))
