"""Tie a public function to the declarations of its arguments."""

import inspect
import re
import textwrap
from collections.abc import Callable
from contextvars import ContextVar
from dataclasses import dataclass, field
from functools import wraps
from inspect import Parameter
from typing import Any, ParamSpec, TypeVar, cast

from ..cores import reserve_blas_buffers
from ..machine import need_room
from .option import Option, Options, refuse_unknown

Arguments = ParamSpec("Arguments")
Asked = TypeVar("Asked")
Result = TypeVar("Result")
_BYTES_TO_BEGIN = 48 << 20  # PyArrow aborts the process if it has no room to start a thread.


@dataclass
class Call:
    """The arguments of the public function that is running, and the reading flags that it has used."""

    arguments: dict[str, Any] = field(default_factory=dict)
    used: set[str] = field(default_factory=set)


_RUNNING: ContextVar[Call] = ContextVar("call")


def running_call() -> Call:
    return _RUNNING.get(Call())


def takes(
    kind: Callable[Arguments, Asked],
) -> Callable[[Callable[[Asked], Result]], Callable[Arguments, Result]]:
    """Make the public function of a request: its signature, checks and documented parameters."""
    declared: Options = vars(kind)["declared"]
    listed = (one for one in declared.values() if not one.hidden)
    shown = sorted(listed, key=lambda one: (not one.positional, not one.positional_in_python))

    def decorate(run: Callable[[Asked], Result]) -> Callable[Arguments, Result]:
        returned = run.__annotations__["return"]
        signature = inspect.Signature(list(map(_parameter, shown)), return_annotation=returned)

        @wraps(run)
        def checked(*args: Any, **given: Any) -> Result:
            for name in given:
                refuse_unknown(name, declared)
            bound = signature.bind(
                *args, **{name: given[name] for name in given if not declared[name].hidden}
            )
            request = cast(Any, kind)(**given | bound.arguments)
            reserve_blas_buffers()
            need_room(_BYTES_TO_BEGIN)
            token = _RUNNING.set(Call(request.values()))
            try:
                return run(request)
            finally:
                _RUNNING.reset(token)

        entries, text = "\n".join(map(_entry, shown)), inspect.getdoc(run) or ""
        checked.__doc__ = text.replace("\nReturns\n", f"\nParameters\n----------\n{entries}\n\nReturns\n", 1)
        checked.__annotations__ = {one.name: one.type for one in shown} | {"return": returned}
        vars(checked).update(__signature__=signature, options=declared)
        return checked

    return decorate


def _parameter(option: Option) -> Parameter:
    kind = Parameter.POSITIONAL_OR_KEYWORD if option.positional_in_python else Parameter.KEYWORD_ONLY
    default = Parameter.empty if option.required else option.default
    return Parameter(option.name, kind, default=default, annotation=option.type)


def _entry(option: Option) -> str:
    unset = option.default is None or option.default == ()
    default = "" if option.required else ", optional" if unset else f", default {option.default!r}"
    limits = f" Give {option.kind.wanted}." if re.search(r"(from|above) \d", option.kind.wanted) else ""
    purpose = re.sub(r"^[a-z](?=[a-z]| [a-z]{4})", lambda first: first[0].upper(), option.purpose)
    text = textwrap.fill(f"{purpose}.{limits}", 100)
    return f"{option.name} : {option.kind.python}{default}\n{textwrap.indent(text, '    ')}"
