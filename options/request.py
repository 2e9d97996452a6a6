"""A request: the checked arguments of one call. Its class declares them, once, each with its type."""

from collections.abc import Collection
from dataclasses import dataclass, replace
from typing import Any, ClassVar, TypeVar, dataclass_transform

from .kinds import Kind
from .option import Option, Options, changed, read_options

Other = TypeVar("Other", bound="Request")
_REQUIRED = object()


def option(kind: Kind, help: str, default: Any = None, **more: Any) -> Any:
    """An optional keyword. `more` are fields of `Option`; a `section` holds for the next options too."""
    return Option("", kind, help, default, **more)


def argument(kind: Kind, help: str, *, default: Any = _REQUIRED, kw_only: bool = True, **more: Any) -> Any:
    """It is required unless it has a default. Unless it is `kw_only`, it may be given by position."""
    more = {"positional": not kw_only, "positional_in_python": not kw_only} | more
    return option(
        kind, help, None if default is _REQUIRED else default, required=default is _REQUIRED, **more
    )


def like(declared: Any, **changes: Any) -> Any:
    """An option of another request, such as `Output.out`, with some of its fields changed."""
    return replace(declared, **changes)


@dataclass_transform(kw_only_default=True, field_specifiers=(argument,))
class Request:
    """A subclass is a dataclass that cannot be changed. It has its bases' options after its own.

    The `hidden` ones are accepted, so that they can be refused with a reason, but no help lists them.
    """

    declared: ClassVar[Options] = {}

    def __init_subclass__(cls, hidden: Collection[str] = ()) -> None:
        inherited: Options = {}
        for base in cls.__bases__:
            inherited |= {name: one for name, one in vars(base)["declared"].items() if name not in inherited}
        own, section, types = {}, "", cls.__annotations__
        for name, one in list(vars(cls).items()):
            if isinstance(one, Option):
                section = one.section or section
                own[name] = replace(one, name=name, section=section, type=types[name])
                setattr(cls, name, own[name])
        declared = {name: one for name, one in own.items() if name not in inherited} | inherited | own
        cls.declared = declared | {name: replace(declared[name], hidden=True) for name in hidden}
        dataclass(cls, init=False, repr=False, eq=False, kw_only=True)  # type: ignore[call-overload]

    def __init__(self, **given: Any) -> None:
        vars(self).update(read_options(self.declared, given))
        self.check()

    def check(self) -> None:
        """Refuse values that cannot go together."""

    def values(self, part: type["Request"] | None = None) -> dict[str, Any]:
        """Every option by name, or those of a base class."""
        return {name: vars(self)[name] for name in (part or self).declared}

    def recorded(self, *leave_out: str) -> dict[str, Any]:
        """Defaults are spelt out too, so that a run repeats even if they change."""
        kept = (name for name, one in self.declared.items() if not one.hidden and name not in leave_out)
        return {name: vars(self)[name] for name in kept}

    def as_a(self, kind: type[Other], **changes: Any) -> Other:
        """A request of another class, with the options that both have."""
        return kind(
            **{name: value for name, value in self.values().items() if name in kind.declared} | changes
        )

    def inputs(self) -> list[Any]:
        """Whatever it names to be read. Results must never take the place of one of these."""
        found = []
        for name, value in self.values().items():
            if self.declared[name].kind.is_file and name != "out":
                items = value.values() if isinstance(value, dict) else value
                found += list(items) if isinstance(value, dict | list | tuple) else [value]
        return found

    def changed(self) -> dict[str, Any]:
        """The options that are not at their defaults."""
        return changed(self.declared, self.values())

    def __setattr__(self, name: str, value: Any) -> None:
        raise AttributeError(f"A request cannot be changed. Use dataclasses.replace for another {name}.")

    def __eq__(self, other: object) -> bool:
        return isinstance(other, type(self)) and self.values() == other.values()

    def __hash__(self) -> int:
        return hash(repr(self))

    def __repr__(self) -> str:
        shown = ", ".join(f"{name}={value!r}" for name, value in self.values().items())
        return f"{type(self).__name__}({shown})"
