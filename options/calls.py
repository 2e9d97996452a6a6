"""Tie a public function to the declarations of its arguments."""

import inspect
import re
import textwrap
from collections.abc import Callable
from contextvars import ContextVar
from dataclasses import dataclass, field
from functools import wraps
from typing import Any, TypeVar, cast

from .option import Option, Options, read_options, refuse_unknown

Function = TypeVar("Function", bound=Callable[..., Any])


@dataclass
class Call:
    """The arguments of the public function that is running, and the reading flags that it has used."""

    arguments: dict[str, Any] = field(default_factory=dict)
    used: set[str] = field(default_factory=set)


_RUNNING: ContextVar[Call] = ContextVar("call")


def running_call() -> Call:
    return _RUNNING.get(Call())


def takes(options: Options) -> Callable[[Function], Function]:
    """Check a function's arguments before it runs, and write the Parameters section of its docstring."""

    def decorate(function: Function) -> Function:
        signature = inspect.signature(function)

        @wraps(function)
        def checked(*args: Any, **given: Any) -> Any:
            for name in given:
                refuse_unknown(name, options)
            arguments = read_options(options, signature.bind(*args, **given).arguments)
            token = _RUNNING.set(Call(arguments))
            try:
                return function(**arguments)
            finally:
                _RUNNING.reset(token)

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
