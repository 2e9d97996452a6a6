"""What an option is, and how the values given for a set of options are checked."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field, replace
from difflib import get_close_matches
from typing import Any

from ..errors import InputError, name_some
from ..models.registry import MODELS, models_taking, unit_models
from .kinds import Kind


class UnknownSettingError(InputError, TypeError):
    """It is a TypeError too, as is Python's own error for an unknown keyword."""


@dataclass(frozen=True)
class Option:
    """`help` names another option in backticks, and a command line shows that as a flag."""

    name: str
    kind: Kind
    help: str
    default: Any = None
    _: KW_ONLY
    metavar: str = ""  # if not the kind's
    required: bool = False
    required_flag: bool = False  # required by the command, but not by the Python call
    positional: bool = False  # on the command line
    positional_in_python: bool = False
    python_only: bool = False
    repeatable: bool = False  # its items may hold commas, so the flag is typed once for each
    alias: str = ""  # a second name of the flag
    needs: tuple[str, ...] = ()  # options without which this one would do nothing
    excludes: tuple[str, ...] = ()
    of_model: bool = False  # if so, the registry says which population models take it
    section: str = ""  # its heading in --help
    hidden: bool = False
    type: Any = field(default=Any, compare=False)  # as its request annotates it

    @property
    def flag(self) -> str:
        return self.metavar if self.positional else "--" + self.name.replace("_", "-")

    @property
    def adds_up(self) -> bool:
        """Whether the items of a flag that is given several times are joined."""
        return self.repeatable or (self.kind.many and not self.kind.ordered)

    @property
    def purpose(self) -> str:
        """The help, with the population models that take the option if some do not."""
        models = models_taking(self.name) if self.of_model else unit_models()
        if models == unit_models():
            return self.help
        models += [
            name for name, entry in MODELS.items() if self.name in entry.options and name not in models
        ]
        return f"{self.help}; for {', '.join(models)}"

    @property
    def meaning(self) -> str:
        """The purpose, and then the default."""
        if self.default is None or self.default is False or self.default == ():
            return self.purpose
        items = self.default if isinstance(self.default, tuple) else [self.default]
        shown = ("on" if item is True else f"{item:g}" if isinstance(item, float) else item for item in items)
        return f"{self.purpose} (default: {','.join(map(str, shown))})"

    def read(self, value: Any, name: str = "") -> Any:
        """The value in its proper type. None stands for the default. An error calls the option `name`."""
        if value is None and not self.required:
            return self.default
        return read_as(self.kind, value, name or self.name)

    def read_all(self, values: Sequence[Any], name: str) -> Any:
        """The one value of an option that may have been given several times. None is ever dropped."""
        if self.adds_up and all(isinstance(value, list) for value in values):
            items: list[Any] = []
            for value in values:
                items += [item for item in value if item not in items]
            return self.read(items, name)
        first, *others = (self.read(value, name) for value in values)
        for other in others:
            if other != first:
                raise InputError(f"{name} is given twice, as {first!r} and as {other!r}. Give it once.")
        return first


Options = dict[str, Option]


def read_as(kind: Kind, value: Any, name: str) -> Any:
    try:
        return kind.convert(value)
    except InputError:
        raise
    except (ValueError, TypeError, OverflowError):
        shown = repr(value) if "\n" not in repr(value) else f"a {type(value).__name__}"
        raise InputError(f"{name} cannot be {shown}. Give {kind.wanted}.") from None


def section(title: str, *options: Option) -> Options:
    return {option.name: replace(option, section=title) for option in options}


def refuse_unknown(name: str, known: Collection[str]) -> None:
    if name not in known:
        close = get_close_matches(name, known, n=1)
        hint = f"Did you mean {close[0]!r}?" if close else f"Use any of: {name_some(known, 60)}."
        raise UnknownSettingError(f"There is no setting {name!r}. {hint}")


def read_options(options: Options, given: Mapping[str, Any]) -> dict[str, Any]:
    """The value of every option, once each is checked alone and then against the others."""
    for name in given:
        refuse_unknown(name, options)
    values = {name: option.read(given.get(name)) for name, option in options.items()}
    chosen = {name for name, value in changed(options, values).items() if not _is_empty(value)}
    for option in (option for name, option in options.items() if name in chosen):
        if missing := [options[name].flag for name in option.needs if name not in chosen]:
            raise InputError(f"{option.flag} needs {', '.join(missing)} too.")
        if rivals := [options[name].flag for name in option.excludes if name in chosen]:
            raise InputError(f"Give {option.flag} or {rivals[0]}, not both.")
    return values


def changed(options: Options, values: Mapping[str, Any]) -> dict[str, Any]:
    """Those values of these options that are not their defaults."""
    return {
        name: value
        for name, value in values.items()
        if name in options and value is not None
        if options[name].default is None or value != options[name].default
    }


def _is_empty(value: object) -> bool:
    return isinstance(value, tuple | dict) and not value
