"""Checks on settings that may come from flags, a TOML file or Python."""

import math
from collections.abc import Callable, Collection, Iterable
from numbers import Integral, Real

from ..errors import InputError

Rule = tuple[Callable[[float], bool], str]
ANY: Rule = (lambda value: True, "a number")
POSITIVE: Rule = (lambda value: value > 0, "a number above 0")
NOT_NEGATIVE: Rule = (lambda value: value >= 0, "a number of 0 or more")
SHARE: Rule = (lambda value: 0 <= value <= 1, "a share from 0 to 1")
COVERAGE: Rule = (lambda value: 0 < value <= 1, "a share above 0 and at most 1 (write 20% as 0.2)")


def number(name: str, value: object, rule: Rule = ANY) -> float:
    holds, wanted = rule
    if (
        isinstance(value, Real)
        and not isinstance(value, bool)
        and math.isfinite(value)
        and holds(float(value))
    ):
        return float(value)
    raise InputError(f"{name} must be {wanted}, not {value!r}.")


def numbers(name: str, values: object, rule: Rule = ANY, *, count: int | None = None) -> tuple[float, ...]:
    listed = list(values) if isinstance(values, Iterable) and not isinstance(values, str) else [values]
    if not listed or count not in (None, len(listed)):
        raise InputError(f"{name} needs {count or 'one or more'} numbers, but has {len(listed)}.")
    return tuple(number(name, value, rule) for value in listed)


def whole(name: str, value: object, least: int, most: float = math.inf) -> int:
    if isinstance(value, Integral) and not isinstance(value, bool) and least <= int(value) <= most:
        return int(value)
    reach = f"of {least} or more" if most == math.inf else f"from {least} to {most:,}"
    raise InputError(f"{name} must be a whole number {reach}, not {value!r}.")


def switch(name: str, value: object) -> bool:
    if isinstance(value, bool):
        return value
    raise InputError(f"{name} must be true or false, not {value!r}.")


def choice(name: str, value: object, choices: Collection[str]) -> str:
    if isinstance(value, str) and value in choices:
        return value
    raise InputError(f"{name} must be one of {', '.join(choices)}, not {value!r}.")
