"""Signatures, docstrings and declarations agree, and no value is misread."""

import ast
import doctest
import inspect
import re
import subprocess
import sys
from dataclasses import fields
from pathlib import Path
from pkgutil import resolve_name

import numpy as np
import pandas as pd
import pytest

import popspde
from popspde.cli.commands import COMMANDS, call_of, commands_below
from popspde.cli.flags import flags_of
from popspde.cli.main import main
from popspde.errors import InputError
from popspde.models.registry import MODELS
from popspde.options import kinds
from popspde.options.model import ModelOptions
from popspde.options.option import read_as
from popspde.options.reading import READING

RUNNABLE = [command for command in COMMANDS if not commands_below(command)]
DECLARED = [*map(call_of, RUNNABLE), "popspde.simulation.simulate_country"]
COLUMNS = {"people": "people", "buildings": "buildings", "draws": 20}


@pytest.fixture(scope="module")
def units():
    rng = np.random.default_rng(0)
    buildings = rng.integers(20, 200, 60)
    people = np.round(buildings * rng.gamma(20, 0.2, 60))
    return pd.DataFrame({"buildings": buildings, "people": np.where(np.arange(60) % 4, people, np.nan)})


@pytest.mark.parametrize("name", [*DECLARED, "popspde.load_fit", "popspde.spde.fit"])
def test_a_public_call_names_and_explains_every_argument(name):
    call = resolve_name(name)
    parameters, text = inspect.signature(call).parameters, inspect.getdoc(call)
    assert not [p for p in parameters.values() if p.kind in (p.VAR_KEYWORD, p.VAR_POSITIONAL)]
    parts = re.split(r"\n(\w+)\n-{3,}\n", text)
    sections = dict(zip(parts[1::2], parts[2::2], strict=True))
    assert re.findall(r"(?m)^(\w+) : \S.*\n    \S", sections["Parameters"]) == list(parameters)
    assert re.match(r"\S.*\n    \S", sections["Returns"])
    assert f"{name.rpartition('.')[2]}(" in sections["Examples"]


@pytest.mark.parametrize("name", DECLARED)
def test_a_signature_agrees_with_the_declarations(name):
    call = resolve_name(name)
    written = {
        p.name: (p.default, p.kind is p.POSITIONAL_OR_KEYWORD)
        for p in inspect.signature(call).parameters.values()
    }
    assert written == {
        option.name: (
            inspect.Parameter.empty if option.required else option.default,
            option.positional or option.positional_in_python,
        )
        for option in call.options.values()
        if not option.hidden
    }
    for option in call.options.values():
        assert option.default is None or option.read(option.default) == option.default
        assert {*option.needs, *option.excludes, *re.findall(r"`(\w+)`", option.help)} <= set(call.options)


@pytest.mark.parametrize("command", RUNNABLE)
def test_a_command_has_the_options_of_its_call(command):
    declared = resolve_name(call_of(command)).options
    offered = {name: option for name, option in flags_of(command).items() if name not in (*READING, "json")}
    assert offered == {name: option for name, option in declared.items() if not option.python_only}


def test_classes_of_settings_have_the_declared_fields():
    assert [field.name for field in fields(popspde.ReadOptions)] == list(READING)
    assert {name for entry in MODELS.values() for name in entry.options} <= set(ModelOptions.declared)


@pytest.mark.parametrize("name", [*DECLARED, "popspde.load_fit", "popspde.ReadOptions"])
def test_an_example_runs(name, tmp_path, monkeypatch):
    """One that needs the user's own files is not run, but its arguments must fit the signature."""
    monkeypatch.chdir(tmp_path)
    call = resolve_name(name)
    test = doctest.DocTestParser().get_doctest(inspect.getdoc(call), {}, name, None, 0)
    assert doctest.DocTestRunner(verbose=False).run(test).failed == 0
    tree = ast.parse("".join(example.source for example in test.examples))
    calls = [node for node in ast.walk(tree) if isinstance(node, ast.Call)]
    (used,) = (node for node in calls if ast.unparse(node.func) == name)
    inspect.signature(call).bind(*used.args, **{keyword.arg: None for keyword in used.keywords})


@pytest.mark.parametrize("name", DECLARED)
def test_an_unknown_keyword_is_refused_by_name(name):
    with pytest.raises(InputError, match="no setting 'colour'"):
        resolve_name(name)(colour="red")


@pytest.mark.parametrize("name", DECLARED)
def test_no_option_takes_a_value_of_unclear_meaning(name):
    for option in resolve_name(name).options.values():
        wrong = ["perhaps", 2, [False]] if option.kind is kinds.SWITCH else [True, np.True_]
        if option.kind is not kinds.CODES:  # A column of sexes may hold True and False.
            for value in wrong:
                with pytest.raises(InputError):
                    option.read(value)


@pytest.mark.parametrize(
    ("kind", "value", "expected"),
    [
        *((kinds.SWITCH, value, False) for value in ("false", " No ", "0", 0, np.False_)),
        *((kinds.SWITCH, value, True) for value in ("TRUE", "on", 1, np.True_)),
        *((kinds.whole(0), value, 500) for value in ("500", 500.0, np.int32(500), "5e2")),
        (kinds.whole(0), str(2**64 + 1), 2**64 + 1),
        (kinds.number(0, 1), "1", 1.0),
        (kinds.COLUMN, 2020, "2020"),
        (kinds.COLUMNS, "income, total", ("income, total",)),
        (kinds.COLUMNS, pd.Index(["a", "b", "a"]), ("a", "b")),
        (kinds.CODES, "98, 99", ("98", "99")),
        (kinds.TAIL, np.array([20, 0.05]), (20.0, 0.05)),
        (kinds.pairs(kinds.CODE), "1=urban, 2 = rural", {"1": "urban", "2": "rural"}),
    ],
)
def test_a_value_of_clear_meaning_is_read(kind, value, expected):
    assert repr(read_as(kind, value, "it")) == repr(expected)


@pytest.mark.parametrize(
    ("kind", "value"),
    [
        *((kinds.SWITCH, value) for value in ("", np.nan, np.array([1, 0]))),
        *((kinds.whole(0), value) for value in (2.5, "1,000", np.inf, [3], -1)),
        *((kinds.POSITIVE, value) for value in (0, "nan", "inf", "0,5")),
        (kinds.COLUMN, ["a", "b"]),
        (kinds.COLUMNS, [["a", "b"]]),
        (kinds.TAIL, (20, 5)),
        (kinds.pairs(kinds.CODE), "a=1,a=2"),
    ],
)
def test_any_other_value_is_refused(kind, value):
    with pytest.raises(InputError, match=r"^it cannot be .*Give "):
        read_as(kind, value, "it")


def test_the_text_false_turns_a_switch_off(units, tmp_path):
    frame = units.assign(noise=np.random.default_rng(1).normal(size=len(units)))
    fits = {
        select: popspde.fit(frame, **COLUMNS, model="bhm", covariates="noise", select=select)
        for select in ("false", False, True)
    }
    assert fits["false"].parameters.equals(fits[False].parameters)
    assert not fits["false"].parameters.equals(fits[True].parameters)
    saved = fits[False].save(tmp_path)
    with pytest.raises(InputError, match="exists already"):
        fits[True].save(saved, overwrite="false")
    engine = [popspde.spde.fit("people ~ buildings", units, integrate=it) for it in ("false", False, True)]
    assert engine[0].fixed.equals(engine[1].fixed) and not engine[0].fixed.equals(engine[2].fixed)


def ignored(result):
    return [notice.split()[0] for notice in result.notices if "was ignored" in notice]


@pytest.mark.parametrize(
    ("model", "given", "warned"),
    [
        ("bhm", {"own_weight": 0.2}, True),
        ("bhm", {"building_family": "gamma"}, True),
        ("no_buildings", {"building_family": "gamma"}, True),
        ("tsbhm", {"own_weight": 0.2}, False),
        ("tsbhm", {"building_family": "gamma"}, False),
    ],
)
def test_an_option_draws_a_warning_just_when_it_changes_nothing(units, model, given, warned):
    plain, result = (popspde.fit(units, **COLUMNS, model=model, **more) for more in ({}, given))
    assert (ignored(plain), ignored(result)) == ([], list(given) * warned)
    assert result.units.equals(plain.units) == warned


def test_every_command_that_fits_warns_of_an_ignored_option(units, tmp_path, capsys):
    units.to_csv(table := tmp_path / "units.csv", index=False)
    line = f"--people people --buildings buildings --model bhm --own-weight 0.2 --out {tmp_path / 'out'}"
    assert main(["fit", str(table), *line.split()]) == 0
    assert "Warning: own_weight (--own-weight) has no effect on the bhm model" in capsys.readouterr().err
    for models, expected in ((["bhm"], ["own_weight"]), (["bhm", "tsbhm"], [])):
        assert ignored(popspde.validate(units, **COLUMNS, models=models, folds=2, own_weight=0.2)) == expected
        small = {"size": 300, "survey": 0.6, "satellite": 0.8, "draws": 20, "workers": 1}
        assert ignored(popspde.study(**small, methods=models, own_weight=0.2)) == expected


def test_the_help_of_every_command_loads_no_library():
    code = (
        f"import sys; from popspde.cli.main import main\nfor c in {list(COMMANDS)}:\n"
        "    assert main([*c.split(), '--help']) == 0\nsys.exit('numpy' in sys.modules)"
    )
    subprocess.run([sys.executable, "-c", code], capture_output=True, check=True)


def test_nothing_uses_a_private_part_of_argparse():
    root = Path(popspde.__file__).parent
    for path in [*root.glob("cli/*.py"), root / "docs/make_reference.py"]:
        tree = ast.parse(path.read_text(encoding="utf-8"))
        used = [ast.unparse(node) for node in ast.walk(tree) if isinstance(node, ast.Attribute)]
        assert [name for name in used if re.search(r"(?<!self)\._[A-Za-z]", name)] == []
