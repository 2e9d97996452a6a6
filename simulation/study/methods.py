"""Find the methods that a study names: built in, in a Python file, in a module, or given as functions."""

import hashlib
import inspect
import re
import sys
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import partial
from importlib import import_module
from pathlib import Path
from types import ModuleType

from ... import __version__
from ...errors import InputError
from ...models.registry import MODELS, models_taking
from ...options.design import Fitting
from ..interface import MethodFunction
from .built_in import BuiltIn, built_in, built_in_names

MethodList = str | MethodFunction | Iterable[str | MethodFunction] | Mapping[str, str | MethodFunction]
METHOD_NAME = re.compile(r"[^\W_][\w.@+-]{0,59}")  # It also names a folder.


@dataclass(frozen=True)
class StudyMethod:
    name: str
    function: MethodFunction
    code: str  # Changes when the method does, so that old and new results are never mixed.
    spelling: str  # How a settings file asks for it.

    @property
    def told_hidden(self) -> bool:
        return isinstance(self.function, BuiltIn) and self.function.told_hidden


def find_methods(asked: MethodList, fitting: Fitting) -> dict[str, StudyMethod]:
    if isinstance(asked, str):
        asked = asked.split(",")
    entries = [asked] if callable(asked) else asked
    pairs = entries.items() if isinstance(entries, Mapping) else (("", entry) for entry in entries)
    methods: dict[str, StudyMethod] = {}
    for name, entry in pairs:
        method = _from_text(name, entry, fitting) if isinstance(entry, str) else _from_function(name, entry)
        _check_name(method, methods, fitting)
        methods[method.name] = method
    if not methods:
        raise InputError(f"methods is empty. Name one or more of {', '.join(built_in_names())}, or your own.")
    return methods


def ignored_fitting(fitting: Fitting, methods: Mapping[str, StudyMethod]) -> list[str]:
    """A warning for each option of the fitting that is set, but that none of these methods uses."""
    built = {name: one.function for name, one in methods.items() if isinstance(one.function, BuiltIn)}
    users = {
        "own_weight": set(built) & set(models_taking("own_weight")),  # A name with @ has its own weight.
        "priors": any(MODELS[method.model].published for method in built.values()),
        "draws": True,  # Every method is told this number.
    }
    return [
        f"{name} ({Fitting.declared[name].flag}) has no effect on any of the methods, and was ignored."
        for name in fitting.changed()
        if not users.get(name, built)
    ]


def _check_name(method: StudyMethod, earlier: Iterable[str], fitting: Fitting) -> None:
    mend = "Name it as NAME=FILE.py:FUNCTION, or in Python as methods={NAME: function}."
    if not METHOD_NAME.fullmatch(method.name):
        raise InputError(
            f"{method.name!r} cannot name a method: a name starts with a letter or digit and holds at most "
            f"60 letters, digits and _ . @ + -. {mend}"
        )
    if method.name.casefold() in map(str.casefold, earlier):
        raise InputError(f"Two methods are called {method.name}. Drop one, or rename it. {mend}")
    if built_in(method.name, fitting) not in (None, method.function):
        raise InputError(f"{method.name} is the name of a built-in method, so another cannot take it. {mend}")


def _from_text(name: str, text: str, fitting: Fitting) -> StudyMethod:
    text = text.strip()
    label, equals, rest = text.partition("=")
    if equals and METHOD_NAME.fullmatch(label):
        name, text = label, rest
    prefix = f"{name}=" if name else ""
    if function := built_in(text.lower(), fitting):
        return StudyMethod(
            name or text.lower(), function, f"popspde {__version__} {text.lower()}", prefix + text
        )
    home, _, attribute = text.rpartition(":")
    if not home:
        raise InputError(
            f"There is no method {text!r}. Use {', '.join(built_in_names())}, or name your own as "
            "FILE.py:FUNCTION or MODULE:FUNCTION."
        )
    if home.endswith(".py"):
        home = str(Path(home).expanduser().absolute())
    module = _load(home)
    found = getattr(module, attribute, None)
    if not callable(found):
        raise InputError(f"{home} has no function {attribute!r}.")
    path = getattr(module, "__file__", None)
    source = Path(path).read_bytes().replace(b"\r\n", b"\n") if path else b""
    return StudyMethod(
        name or attribute, found, _digest(source + attribute.encode()), f"{prefix}{home}:{attribute}"
    )


def _load(home: str) -> ModuleType:
    if home.endswith(".py") and not Path(home).is_file():
        raise InputError(f"There is no file {home}, which is named in methods.")
    try:
        return _run_file(Path(home)) if home.endswith(".py") else import_module(home)
    except Exception as error:
        raise InputError(
            f"{home}, named in methods, cannot be loaded: {type(error).__name__}: {error}"
        ) from error


def _run_file(path: Path) -> ModuleType:
    """Not through the import system, whose bytecode cache can miss an edit made within the second."""
    source = path.read_bytes()
    module = ModuleType(f"_popspde_method_{_digest(source + bytes(path))}")
    module.__file__ = str(path)
    sys.modules[module.__name__] = module
    exec(compile(source, path, "exec"), module.__dict__)
    return module


def _from_function(name: str, function: MethodFunction) -> StudyMethod:
    if not callable(function):
        raise InputError(f"A method is a name or a function of the scenario, not {function!r}.")
    name = name or getattr(function, "__name__", type(function).__name__)
    return StudyMethod(name, function, _digest(_describe(function).encode()), name)


def _describe(function: object) -> str:
    """A function's source and plain arguments. What it calls, and any data it holds, are not seen."""
    if isinstance(function, partial):
        return _describe(function.func) + _plain([*function.args, *function.keywords.values()])
    if inspect.isfunction(function):
        code = function.__code__
        held = [*(function.__defaults__ or ()), *inspect.getclosurevars(function).nonlocals.values()]
        try:
            return inspect.getsource(function) + _plain(held)
        except OSError:
            return code.co_code.hex() + _plain([*code.co_consts, *code.co_names, *held])
    return type(function).__qualname__ + _plain(getattr(function, "__dict__", {}).values())


def _plain(values: Iterable[object]) -> str:
    return repr([value for value in values if isinstance(value, int | float | str)])


def _digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()[:16]
