"""Every public call of the engine explains each of its arguments, and has an example that runs."""

import doctest
import inspect
import re

import numpy as np
import pandas as pd
import pytest

from popspde import spde
from popspde.spde.inference.draws import Draws

CALLS = [getattr(spde, name) for name in spde.__all__] + [
    member
    for kind in (spde.Fit, spde.HurdleFit, spde.SumsFit, spde.ResponsesFit, spde.Mesh, Draws)
    for name, member in vars(kind).items()
    if inspect.isfunction(member) and not name.startswith("_")
]


@pytest.mark.parametrize("call", CALLS, ids=lambda call: call.__qualname__)
def test_arguments_are_explained_and_the_example_runs(call):
    text = inspect.getdoc(call)
    if call not in (spde.Fit, spde.SumsFit, spde.ResponsesFit):  # Users never make one.
        section = text.split("Parameters\n----------\n")[1].split("\n\n")[0]
        explained = ", ".join(re.findall(r"^\*?(\w.*?) : ", section, re.M)).split(", ")
        assert explained == [name for name in inspect.signature(call).parameters if name != "self"]
    assert inspect.isclass(call) or "Returns\n-------\n" in text
    example = doctest.DocTestParser().get_doctest(text, {"np": np, "pd": pd, "spde": spde}, "", None, None)
    failed, attempted = doctest.DocTestRunner().run(example)
    assert attempted and not failed
