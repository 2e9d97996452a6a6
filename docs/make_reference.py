"""Write reference.md from the declarations of the options and the public names' signatures.

python docs/make_reference.py
"""

import inspect
import re
import textwrap
from collections.abc import Iterator
from dataclasses import fields, is_dataclass
from functools import cached_property
from pathlib import Path
from types import ModuleType
from typing import Any

import popspde
from popspde.cli.commands import COMMANDS, commands_below
from popspde.cli.flags import flags_of, help_of, placeholder, spellings
from popspde.options.option import Options
from popspde.options.reading import READING

HEAD = """# Reference

Every command, flag and public Python name. `python docs/make_reference.py` writes this page from the code.

## Commands

`popspde --version` prints the version, and `popspde COMMAND --help` a command's flags. Every command takes
`--settings FILE`, a [TOML file](files.md#settings-files) that stands in for any arguments. Exit statuses
are in [Files](files.md#results)."""
PYTHON = """## Python

Each command is one call, with its flags as keyword arguments. A table is a path or a data frame, and
the reading flags go in `options=popspde.ReadOptions(...)`. Nothing is written without `out`. `progress` is a
function that takes a message. A result's `notices` are warnings, except those of the class `popspde.Note`.
Names that are not on this page may change."""


def cell(text: str) -> str:
    return " ".join(text.split()).replace("|", "\\|")


def flag_rows(flags: Options) -> list[str]:
    rows = []
    for option in (option for option in flags.values() if not option.hidden):
        spelt = option.flag if option.positional else f"{', '.join(spellings(option))} {placeholder(option)}"
        required = " (required)" * (option.required or option.required_flag)
        rows.append(f"| `{cell(spelt)}` | {cell(help_of(option, flags))}{required} |")
    return rows


def table(heads: tuple[str, str], rows: list[str]) -> str:
    return "\n".join([f"| {heads[0]} | {heads[1]} |", "|---|---|", *rows])


def commands() -> Iterator[str]:
    shared = flag_rows(READING)
    yield from ("### Reading flags", "Needed only when a message asks for one.")
    yield table(("Flag", "Meaning"), shared)
    for command, (purpose, _) in COMMANDS.items():
        if not commands_below(command):
            rows = flag_rows(flags_of(command))
            yield f"### popspde {command}"
            yield f"{purpose}." + " It takes the [reading flags](#reading-flags) too." * (shared[0] in rows)
            yield table(("Argument", "Meaning"), [row for row in rows if row not in shared])


def signature(name: str, item: Any) -> str:
    if inspect.isclass(item) and issubclass(item, Exception):
        return f"{name}({item.__bases__[0].__name__})"
    bare = [
        p.replace(annotation=p.empty)
        for p in inspect.signature(item).parameters.values()
        if p.name not in ("self", "cls")
    ]
    return name + re.sub(r"<[^<>]*>", "...", str(inspect.Signature(bare)))


def described(item: Any) -> str:
    text = inspect.cleandoc(item.__doc__ or "")
    return "" if inspect.isclass(item) and text.startswith(f"{item.__name__}(") else text


def docstring(item: Any) -> Iterator[str]:
    """The prose, and then NumPy's sections as they are. Declared options are listed under the commands."""
    prose, *sections = re.split(r"\n\n(?=[A-Z][\w ]+\n---+\n)", described(item))
    sections = [part for part in sections if not (hasattr(item, "options") and part.startswith("Parameters"))]
    yield prose
    yield "```text\n" + "\n\n".join(sections) + "\n```" if sections else ""


def members(kind: type) -> list[str]:
    rows = []
    for name, member in inspect.getmembers_static(kind):
        member = getattr(member, "__func__", member)
        if not name.startswith("_") and (
            inspect.isfunction(member) or isinstance(member, property | cached_property)
        ):
            spelt = signature(name, member) if inspect.isfunction(member) else name
            rows.append(f"| `{cell(spelt)}` | {cell(described(member).split(chr(10) * 2)[0])} |")
    return rows


def result_of(function: Any) -> type | None:
    returned = inspect.signature(function).return_annotation
    returned = function.__globals__.get(returned) if isinstance(returned, str) else returned
    return returned if inspect.isclass(returned) and returned.__module__.startswith("popspde") else None


def result(kind: type) -> Iterator[str]:
    if is_dataclass(kind) and (
        names := [field.name for field in fields(kind) if not field.name.startswith("_")]
    ):
        yield f"Attributes: {', '.join(f'`{name}`' for name in names)}."
    if rows := members(kind):
        yield table(("Member", "Meaning"), rows)


def names(module: ModuleType, prefix: str, seen: set[type]) -> Iterator[str]:
    """A class's members are listed once, under the first function that returns it."""
    items = {f"{prefix}.{name}": getattr(module, name) for name in module.__all__}
    for name, item in items.items():
        if not isinstance(item, ModuleType):
            call = textwrap.fill(signature(name, item), 110, subsequent_indent="    ", break_on_hyphens=False)
            yield from (f"### {name}", f"```text\n{call}\n```", *docstring(item))
            if inspect.isfunction(item) and (kind := result_of(item)):
                yield f"Returns `{kind.__name__}`."
                yield from () if kind in seen else result(kind)
                seen.add(kind)
    for name, item in items.items():
        if isinstance(item, ModuleType):
            yield from names(item, name, seen)


def page() -> str:
    return "\n\n".join(filter(None, [HEAD, *commands(), PYTHON, *names(popspde, "popspde", set())])) + "\n"


if __name__ == "__main__":
    Path(__file__).with_name("reference.md").write_text(page(), encoding="utf-8")
