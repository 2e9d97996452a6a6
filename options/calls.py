"""Tie a public function to the declarations of its arguments."""

import inspect
import re
import textwrap
from collections.abc import Callable
from functools import wraps
from typing import Any, TypeVar, cast

from .option import Option, Options, read_options, refuse_unknown

Function = TypeVar("Function", bound=Callable[..., Any])


def takes(options: Options) -> Callable[[Function], Function]:
    """Check a function's arguments before it runs, and write the Parameters section of its docstring."""

    def decorate(function: Function) -> Function:
        signature = inspect.signature(function)

        @wraps(function)
        def checked(*args: Any, **given: Any) -> Any:
            for name in given:
                refuse_unknown(name, options)
            return function(**read_options(options, signature.bind(*args, **given).arguments))

        entries = "\n".join(_entry(options[name]) for name in signature.parameters)
        text = inspect.getdoc(function) or ""
        checked.__doc__ = text.replace("\nReturns\n", f"\nParameters\n----------\n{entries}\n\nReturns\n", 1)
        checked.options = options  # type: ignore[attr-defined]
        return cast(Function, checked)

    return decorate


def _entry(option: Option) -> str:
    unset = option.default is None or option.default == ()
    default = "" if option.required else ", optional" if unset else f", default {option.default!r}"
    limits = f" Give {option.kind.wanted}." if re.search(r"(from|above) \d", option.kind.wanted) else ""
    purpose = re.sub(r"^[a-z](?=[a-z]| [a-z]{4})", lambda first: first[0].upper(), option.purpose)
    text = textwrap.fill(f"{purpose}.{limits}", 100)
    return f"{option.name} : {option.kind.python}{default}\n{textwrap.indent(text, '    ')}"
