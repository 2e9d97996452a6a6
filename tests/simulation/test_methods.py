from functools import partial

import pytest

from popspde import InputError
from popspde.options.design import Fitting
from popspde.simulation.study.methods import find_methods


def constant(scenario, value=1):
    return value


def find(asked):
    return find_methods(asked, Fitting())


def test_every_way_of_naming_a_method(tmp_path):
    path = tmp_path / "my methods.py"
    path.write_text(
        "from dataclasses import dataclass\n@dataclass\nclass Held:\n    a: 'int'\n"
        "def own(s):\n    return Held(s).a\n"
    )
    methods = find(["BHM", "tsbhm@0.25", f"{path}:own", f"other={path}:own", "statistics:median", constant])
    assert list(methods) == ["bhm", "tsbhm@0.25", "own", "other", "median", "constant"]
    assert methods["tsbhm@0.25"].function.fitting.own_weight == 0.25
    assert methods["other"].function(7) == 7
    assert list(find([method.spelling for method in list(methods.values())[:-1]])) == list(methods)[:-1]


def test_the_code_mark_changes_with_the_method(tmp_path):
    path = tmp_path / "own.py"
    marks = []
    for value in (1, 2, 1):
        path.write_text(f"def own(scenario):\n    return {value}\n")
        method = find(f"{path}:own")["own"]
        assert method.function(None) == value
        marks.append((method.code, find({"own": partial(constant, value=value)})["own"].code))
    assert marks[0] == marks[2]
    assert not set(marks[0]) & set(marks[1])


@pytest.mark.parametrize(
    ("asked", "message"),
    [
        ([], "methods is empty"),
        (["bmh"], "no method 'bmh'"),
        (["bhm", "bhm"], "Two methods"),
        (["tsbhm@2"], "number from 0 to 1"),
        (["tsbhm@half"], "number from 0 to 1"),
        (["absent.py:own"], "no file"),
        (["statistics:absent"], "no function 'absent'"),
        (["no_such_module:own"], "cannot be loaded"),
        ([lambda scenario: 1], "cannot name a method"),
        ({"../up": constant}, "cannot name a method"),
        ({"bhm": constant}, "built-in"),
        ([3], "not 3"),
    ],
)
def test_a_bad_method_is_refused(asked, message):
    with pytest.raises(InputError, match=message):
        find(asked)
