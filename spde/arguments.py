"""Arguments that must be numbers."""

from numbers import Integral, Real

import numpy as np

from ..errors import InputError


def require_numbers(owner: str, *, whole: bool = False, **arguments: object) -> None:
    """Refuse anything but numbers. Python would take True for 1, and compare text with a TypeError."""
    for name, given in arguments.items():
        value = given[()] if isinstance(given, np.ndarray) else given
        if isinstance(value, bool) or not isinstance(value, Integral if whole else Real):
            kind = "a whole number" if whole else "a number"
            quotes = ", without quotes" if isinstance(value, str) else ""
            raise InputError(f"`{name}` of {owner} is {given!r}. Give {kind}{quotes}.")
