"""The kinds of value that an option can take.

A kind reads a value from Python, from a command line or from a settings file. It reads a value of another
type only where the meaning is clear, as in "false" or "500", and refuses the rest.
"""

import math
import os
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from numbers import Integral, Real
from pathlib import Path
from typing import Any

_TRUTH = dict.fromkeys(("true", "yes", "on", "1"), True) | dict.fromkeys(("false", "no", "off", "0"), False)


@dataclass(frozen=True)
class Kind:
    convert: Callable[[Any], Any]  # raises ValueError or TypeError
    wanted: str  # completes the sentence "Give ..."
    python: str  # the type, as a docstring states it
    metavar: str  # what stands for the value in --help
    many: bool = False  # a command line separates its items by commas
    is_file: bool = False  # whether a value may name a file
    ordered: bool = False  # each item's place gives its meaning, so two lists cannot be joined


def _require(holds: object, value: Any) -> Any:
    if not holds:
        raise ValueError
    return value


def _is_bool(value: object) -> bool:
    return type(value).__name__ in ("bool", "bool_")  # NumPy's too, without importing it


def listed(value: Any, commas: bool = False) -> list[Any]:
    """A list from any collection, from one value, or with `commas` from a text such as `a, b`."""
    if isinstance(value, str) and commas:
        return [item.strip() for item in value.split(",") if item.strip()]
    if isinstance(value, Iterable) and not isinstance(value, str | bytes):
        return list(value)
    return [] if value is None else [value]


def such_that(
    holds: Callable[[Any], object], wanted: str, python: str, metavar: str = "", is_file: bool = False
) -> Kind:
    """Values that are passed on as they are."""
    return Kind(lambda value: _require(holds(value), value), wanted, python, metavar, is_file=is_file)


def number(
    low: float = -math.inf,
    high: float = math.inf,
    *,
    above: bool = False,
    below: bool = False,
    whole: bool = False,
) -> Kind:
    """A finite number from `low` to `high`. `above` and `below` leave those limits themselves out."""

    def convert(value: Any) -> float:
        exact = isinstance(value, Integral) or (isinstance(value, str) and value.strip().isdecimal())
        read = int(value) if exact else float(value)
        inside = (low < read if above else low <= read) and (read < high if below else read <= high)
        _require(inside and math.isfinite(read) and not _is_bool(value), read)
        return _require(int(read) == read, int(read)) if whole else float(read)

    if high == math.inf:
        limits = "" if low == -math.inf else f" above {low:,}" if above else f" from {low:,} up"
    elif above:
        limits = f" above {low:,} and {'below' if below else 'at most'} {high:,}"
    else:
        limits = f" from {low:,} to {'below ' * below}{high:,}"
    return Kind(convert, f"a {'whole ' * whole}number{limits}", "int" if whole else "float", "N")


def whole(low: int, high: float = math.inf) -> Kind:
    return number(low, high, whole=True)


def share(*, all_allowed: bool = False) -> Kind:
    kind = number(0, 1, above=True, below=not all_allowed)
    return Kind(kind.convert, f"{kind.wanted.replace('number', 'share')} (0.2 for 20%)", "float", "SHARE")


def choice(*choices: str) -> Kind:
    wanted, python = f"one of {', '.join(choices)}", f"{{{', '.join(map(repr, choices))}}}"
    return such_that(lambda value: value in choices, wanted, python, f"{{{','.join(choices)}}}")


def several(kind: Kind, *, count: int | None = None, least: int = 0, commas: bool = True) -> Kind:
    """A tuple of values. Without `commas`, a text from Python is one item, and repeats are dropped."""

    def convert(value: Any) -> tuple[Any, ...]:
        items = [kind.convert(item) for item in listed(value, commas)]
        _require(len(items) >= least and count in (None, len(items)), items)
        return tuple(items if commas else dict.fromkeys(items))

    many = f"{count} values" if count else f"{least} or more values" if least else "a list"
    wanted, python = f"{many}, each {kind.wanted}", f"list of {kind.python}"
    return Kind(convert, wanted, python, "A,B", True, kind.is_file, ordered=count is not None)


def pairs(kind: Kind, *, commas: bool = True, stems: bool = False) -> Kind:
    """A dictionary, from a mapping or from items NAME=VALUE. With `stems`, a file alone names itself."""

    def convert(value: Any) -> dict[str, Any]:
        if isinstance(value, Mapping):
            return {str(key): kind.convert(item) for key, item in value.items()}
        found: dict[str, Any] = {}
        for item in map(os.fspath, listed(value, commas)):
            key, equals, rest = (part.strip() for part in item.partition("="))
            if stems and (not equals or os.path.exists(item)):
                key, rest = Path(item).stem, item
            read = kind.convert(rest)
            _require(key and rest and found.setdefault(key, read) == read, read)
        return found

    wanted = "pairs written NAME=VALUE, with each name once"
    return Kind(convert, wanted, "dict, or list of 'NAME=VALUE'", "NAME=VALUE", not kind.many, kind.is_file)


def either(first: Kind, second: Kind) -> Kind:
    """The first kind that can read the value. A command line spells it as the second."""

    def convert(value: Any) -> Any:
        try:
            return first.convert(value)
        except (ValueError, TypeError):
            return second.convert(value)

    wanted, python = f"{first.wanted}, or {second.wanted}", f"{first.python}, or {second.python}"
    return Kind(convert, wanted, python, second.metavar, second.many, first.is_file or second.is_file)


def _switch(value: Any) -> bool:
    read = _TRUTH.get(value.strip().lower()) if isinstance(value, str) else value
    return bool(_require(read in (True, False), read))


def _text(value: Any) -> str:
    return str(_require(isinstance(value, str | Real) and not _is_bool(value), value))


def _tail(value: Any) -> tuple[float, float]:
    bound, chance = several(POSITIVE).convert(value)
    return bound, _require(chance < 1, chance)


def _is_path(value: object) -> bool:
    return isinstance(value, str | os.PathLike)


def _is_table(value: object) -> bool:
    """Besides paths and data frames, some readers take other objects, such as a shapely polygon."""
    return not (value is None or _is_bool(value) or isinstance(value, Real | list | tuple | set | dict))


SWITCH = Kind(_switch, "true or false", "bool", "")
TEXT = Kind(_text, "a name", "str", "NAME")
COLUMN = Kind(_text, "the name of a column", "str", "COL")
COLUMNS = several(COLUMN, commas=False)
CODE = Kind(lambda value: str(value) if _is_bool(value) else _text(value), "a code", "str", "CODE")
CODES = several(CODE)
POSITIVE, NOT_NEGATIVE = number(0, above=True), number(0)
TAIL = Kind(
    _tail,
    "two numbers: a bound above 0, then a chance below 1",
    "(float, float)",
    "",
    many=True,
    ordered=True,
)
PATH = such_that(_is_path, "the name of a file or folder", "path", "TIF", True)
TABLE = such_that(_is_table, "the name of a file, or a data frame", "path or DataFrame", "TABLE", True)
VECTOR = such_that(_is_table, "the name of a file, or a GeoDataFrame", "path or GeoDataFrame", "VECTOR", True)
CRS = such_that(lambda value: not _is_bool(value), "a code such as EPSG:32633", "str or pyproj.CRS", "CRS")
METHODS = Kind(
    lambda value: value if isinstance(value, str | Mapping) or callable(value) else tuple(value),
    "names or functions",
    "list of str or callable, or dict of them",
    "A,B",
    many=True,
)
