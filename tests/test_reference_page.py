"""Nothing public is missing from docs/reference.md. To mend a failure, run docs/make_reference.py."""

import re
from pathlib import Path
from types import ModuleType

import pytest

import popspde
from popspde.cli.commands import commands_below
from popspde.cli.main import main
from popspde.workflows.fit.result import Fit
from popspde.workflows.views import Prediction

PAGE = (Path(__file__).parents[1] / "docs" / "reference.md").read_text(encoding="utf-8")
SECTIONS = dict(part.split("\n", 1) for part in PAGE.split("\n### ")[1:])


def flags_in(text):
    return set(re.findall(r"(?<![\w-])--[a-z][\w-]*", text))


def help_texts(words, capsys):
    main([*words, "--help"])
    text = capsys.readouterr().out
    actions = re.findall(r"(?m)^    (\w+)\s", text) if re.search(r"ACTION \.\.\.", text) else []
    for action in actions:
        yield from help_texts([*words, action], capsys)
    if not actions:
        yield " ".join(["popspde", *words]), text


@pytest.mark.parametrize("command", commands_below())
def test_every_flag_is_listed_under_its_command(command, capsys):
    for name, text in help_texts([command], capsys):
        section = SECTIONS[name] + SECTIONS["Reading flags"] * ("#reading-flags" in SECTIONS[name])
        listed = flags_in(" ".join(re.findall(r"(?m)^\| `(.*?)`", section)))
        assert "--settings" in text
        assert listed | {"--settings"} == flags_in(" ".join(re.findall(r"(?m)^  (--\S+(?: \S+)*)", text)))


def public_names(module, prefix):
    for name in module.__all__:
        item = getattr(module, name)
        yield from (
            public_names(item, f"{prefix}.{name}") if isinstance(item, ModuleType) else [f"{prefix}.{name}"]
        )


def test_every_public_name_is_listed():
    assert set(public_names(popspde, "popspde")) == {name for name in SECTIONS if name.startswith("popspde.")}


@pytest.mark.parametrize(("kind", "section"), [(Fit, "popspde.fit"), (Prediction, "popspde.predict")])
def test_every_member_of_a_result_is_listed(kind, section):
    assert {name for name in dir(kind) if name[0] != "_"} == set(
        re.findall(r"(?m)^\| `(\w+)", SECTIONS[section])
    )
