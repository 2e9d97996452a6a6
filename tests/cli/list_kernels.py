"""Write cli/kernels.json again, after a change to the kernels that a default fit calls."""

import json
import sys
import tempfile
from pathlib import Path
from unittest import mock

import numpy as np
from numba import types

import popspde
from popspde.cli.ahead import KERNELS
from popspde.spde.kernel_cache import KernelCache


def written(kind):
    if isinstance(kind, types.BaseNamedTuple):
        return {f"{kind.instance_class.__module__}:{kind.instance_class.__name__}": list(map(written, kind))}
    if isinstance(kind, types.BaseTuple):
        return list(map(written, kind))
    if isinstance(kind, types.Array):
        return f"{kind.dtype} {kind.ndim} {kind.layout}" + " readonly" * (not kind.mutable)
    return str(kind)


def first_calls():
    """Of a fit with levels of totals and empty units. The process must not have called a kernel before."""
    calls, load = [], KernelCache.load_overload

    def noting(cache, signature, context):
        function = cache._function
        calls.append([f"{function.__module__}:{function.__name__}", list(map(written, signature))])
        return load(cache, signature, context)

    with tempfile.TemporaryDirectory() as folder, mock.patch.object(KernelCache, "load_overload", noting):
        made = popspde.simulate(size=3000, survey=0.3, seed=1).units
        units = made.assign(people=made["people"] * (np.arange(len(made)) % 7 > 0))
        # Districts differ and the survey misses some, so the draws are widened.
        district = units["district"].factorize()[0]
        units["people"] = (units["people"] * (1 + district % 2)).where(district % 5 > 0)
        columns = {"people": "people", "buildings": "buildings", "x": "lon", "y": "lat"}
        popspde.fit(units, **columns, totals_by=["province", "district"], out=Path(folder, "fit"))
    return calls


if __name__ == "__main__":
    lines = ",\n".join(map(json.dumps, first_calls()))
    Path(sys.argv[1] if sys.argv[1:] else KERNELS).write_text(f"[\n{lines}\n]\n", encoding="utf-8")
