"""How the settings of a sweep, and their values, are read."""

from collections.abc import Mapping
from typing import Any

from ..errors import InputError
from .kinds import Kind, listed
from .option import Options, refuse_unknown

_OWN_FLAG = ("survey", "satellite", "methods")


def sweep_kind(options: Options) -> Kind:
    """A dictionary from some of these options to their values, from a mapping or from items NAME=A,B."""

    def convert(given: Any) -> dict[str, tuple[Any, ...]]:
        items = given.items() if isinstance(given, Mapping) else map(_split, listed(given))
        found: dict[str, tuple[Any, ...]] = {}
        for spelt, values in items:
            name = str(spelt).strip().lstrip("-").replace("-", "_").lower()
            if name in _OWN_FLAG:
                raise InputError(f"A study always runs every value of {name}. List them with --{name}.")
            refuse_unknown(name, options)
            if name in found:
                raise InputError(f"--sweep names {name} twice. List all its values at once.")
            found[name] = _values(options, name, values)
        return found

    return Kind(convert, "NAME=A,B,C for each setting", "dict of lists, or list of 'NAME=A,B'", "NAME=A,B")


def _split(item: Any) -> tuple[str, str]:
    name, equals, values = str(item).partition("=")
    if not equals:
        raise ValueError
    return name, values


def _values(options: Options, name: str, given: Any) -> tuple[Any, ...]:
    option, values = options[name], listed(given, commas=True)
    if not values or any(value is None for value in values):
        raise InputError(f"--sweep gives no value for {name}. Write {name}=A,B.")
    if option.kind.many:  # Commas separate the values, so colons separate the numbers of one.
        values = [value.split(":") if isinstance(value, str) else value for value in values]
    label = f"In --sweep, {name}" + " (whose numbers are joined by colons)" * option.kind.many
    return tuple(dict.fromkeys(option.read(value, label) for value in values))


def spell(value: Any) -> str:
    """A value as a sweep is typed, with all its digits."""
    if isinstance(value, tuple | list):
        return ":".join(map(spell, value))
    return str(value).lower().removesuffix(".0")
