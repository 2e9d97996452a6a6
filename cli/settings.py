"""`--settings FILE`: a TOML file stands in for any command's arguments, and the command line wins."""

import argparse
import os
import re
import tomllib
from collections.abc import Callable
from difflib import get_close_matches
from pathlib import Path
from typing import Any

from ..errors import InputError, name_some
from ..files.sources import about, existing_path, names_a_file
from .common import Items, print_notices

_MOST_BYTES = 1 << 24
_NEEDS: dict[object, str] = {int: "It needs a whole number.", float: "It needs a number."}


def parse_arguments(build: Callable[[], argparse.ArgumentParser], words: list[str]) -> argparse.Namespace:
    """Parse a command's words. `build` makes its parser, which is altered here, so it is made afresh."""
    file, words = _take_settings_flag(words)
    if file is None:
        return _offering_settings(build()).parse_args(words)
    with about(file):
        settings = _load(existing_path(file))
        words = _with_subcommands(build(), words, settings.pop("command", None))
        given = _given_on_line(build, words, settings)
        parser = _offering_settings(build())
        actions = [action for level in _levels(parser, words) for action in _arguments(level)]
        args = argparse.Namespace()
        for key, value in settings.items():
            action = _find_action(actions, key)
            _apply(parser, args, action, key, _beside(Path(file).parent, action.dest, value))
        stored = _without_rivals(_levels(parser, words), vars(args), given)
    for level in _levels(parser, words):
        _stop_requiring(level, set(stored))
    return argparse.Namespace(**vars(parser.parse_args(words)) | stored)


def _take_settings_flag(words: list[str]) -> tuple[str | None, list[str]]:
    finder = argparse.ArgumentParser(add_help=False, allow_abbrev=False, exit_on_error=False)
    finder.add_argument("--settings", action="append", default=[])
    try:
        found, rest = finder.parse_known_args(words)
    except argparse.ArgumentError:
        raise InputError("--settings needs the name of a TOML file.") from None
    if len(found.settings) > 1:
        raise InputError("Give --settings once.")
    return (found.settings[0], rest) if found.settings else (None, words)


def _load(path: Path) -> dict[str, Any]:
    from ..files.tables.decoding import decode

    if path.is_dir():
        raise InputError("This is a folder. Name the settings.toml in it.")
    with path.open("rb") as stream:
        data = stream.read(_MOST_BYTES)
    notices: list[str] = []
    try:
        text = decode(data, None, notices)
    except InputError:
        raise InputError("A settings file is UTF-8 text, and this is not. Save it as UTF-8.") from None
    print_notices(f"{path.name} is not UTF-8, so it was read as Windows-1252." for _ in notices)
    text = re.sub(r"(?m)^[^\"'\n]+", lambda start: start[0].replace("\u00a0", " "), text)
    try:
        return tomllib.loads(text.replace("\r\n", "\n").replace("\r", "\n"))
    except tomllib.TOMLDecodeError as error:
        raise InputError(
            f'This is not valid TOML: {error}. Write each setting as name = "text", name = 3 or '
            'name = ["a", "b"], and a Windows path in single quotes: \'C:\\data\\units.csv\'.'
        ) from None


def _subcommands(parser: argparse.ArgumentParser) -> dict[str, argparse.ArgumentParser]:
    return next((a.choices for a in parser._actions if isinstance(a, argparse._SubParsersAction)), {})


def _arguments(parser: argparse.ArgumentParser) -> list[argparse.Action]:
    others = argparse._SubParsersAction, argparse._HelpAction
    return [a for a in parser._actions if not isinstance(a, others) and a.dest != "settings"]


def _levels(parser: argparse.ArgumentParser, words: list[str]) -> list[argparse.ArgumentParser]:
    """A parser and those of the subcommands that the words name."""
    below = _subcommands(parser)
    return [parser, *_levels(below[words[0]], words[1:])] if words and words[0] in below else [parser]


def _offering_settings(parser: argparse.ArgumentParser) -> argparse.ArgumentParser:
    """Show --settings in every help text."""
    for below in set(_subcommands(parser).values()):
        _offering_settings(below)
    parser.add_argument(
        "--settings",
        metavar="FILE",
        default=argparse.SUPPRESS,
        help="TOML file that stands in for any arguments; those typed here win",
    )
    return parser


def _with_subcommands(parser: argparse.ArgumentParser, words: list[str], command: Any) -> list[str]:
    """Supply the subcommand that the file names and the line leaves out."""
    depth = len(_levels(parser, words)) - 1
    typed = [*parser.prog.split()[1:], *words[:depth]]
    stored = typed if command is None else str(command).lower().split()
    if stored[: len(typed)] != typed[: len(stored)]:
        raise InputError(f"These are settings for `popspde {command}`, not for `popspde {' '.join(typed)}`.")
    words = [*words[:depth], *stored[len(typed) :], *words[depth:]]
    if choices := _subcommands(_levels(parser, words)[-1]):
        raise InputError(f"Follow `popspde {' '.join(typed)}` with one of: {name_some(choices, 20)}.")
    return words


def _given_on_line(
    build: Callable[[], argparse.ArgumentParser], words: list[str], settings: dict[str, Any]
) -> set[str]:
    """The arguments that the line itself sets.

    Words without a flag go to the arguments that the file leaves open, if they are just enough for those.
    """
    parser = build()
    unflagged: list[str] = []
    for level in _levels(parser, words):
        level._defaults.clear()
        for group in level._mutually_exclusive_groups:
            group.required = False
        for action in _arguments(level):
            action.required, action.default = False, argparse.SUPPRESS
            if not action.option_strings:
                unflagged += [action.dest] if action.nargs not in ("?", "*") else []
                action.nargs = "*" if action.nargs in ("+", "*") else "?"
                action.type = action.choices = None
    given = set(vars(parser.parse_args(words)))
    still_open = {dest for dest in unflagged if dest not in map(_normal, settings)}
    if still_open and len(given.intersection(unflagged)) == len(still_open):
        return given.difference(unflagged) | still_open
    return given


def _normal(key: str) -> str:
    return key.strip().lstrip("-").replace("-", "_").lower()


def _find_action(actions: list[argparse.Action], key: str) -> argparse.Action:
    known = {_normal(action.dest): action for action in actions}
    known |= {_normal(flag): action for action in actions for flag in action.option_strings}
    if _normal(key) not in known:
        close = get_close_matches(_normal(key), known, n=1)
        hint = f"Did you mean {close[0]!r}?" if close else f"Use any of: {name_some(known, 60)}."
        raise InputError(f"There is no setting {key!r}. {hint}")
    return known[_normal(key)]


def _beside(folder: Path, dest: str, value: Any) -> Any:
    """Paths in a settings file start from the folder it lies in."""
    if isinstance(value, list):
        return [_beside(folder, dest, item) for item in value]
    if isinstance(value, dict):
        return [f"{key}={_beside(folder, dest, item)}" for key, item in value.items()]
    if not isinstance(value, str) or not value:
        return value
    path = folder / os.path.expanduser(value)
    if dest == "out" or (names_a_file(value) and os.path.exists(path)):
        return str(path)
    label, equals, rest = value.partition("=")
    return f"{label}={_beside(folder, dest, rest)}" if equals else value


def _apply(
    parser: argparse.ArgumentParser, args: argparse.Namespace, action: argparse.Action, key: str, value: Any
) -> None:
    """Store a value as if it had been typed, through the argument's own conversion and checks."""
    if action.nargs == 0:
        if not isinstance(value, bool):
            raise InputError(f"The setting {key!r} is true or false, not {value!r}.")
        flags = {_normal(flag): flag for flag in action.option_strings}
        if _normal(key) == _normal(action.dest):
            setattr(args, action.dest, value)
        elif value:
            action(parser, args, [], flags[_normal(key)])
        return
    items = value if isinstance(value, list) else [value]
    if value == [] and action.type is None:
        return
    if action.nargs in ("+", "*") or isinstance(action.nargs, int):
        action(parser, args, [_converted(action, key, item) for item in items])
    elif isinstance(action, argparse._AppendAction) and not isinstance(action, argparse._ExtendAction):
        for item in items:
            action(parser, args, _converted(action, key, item))
    else:
        action(parser, args, _converted(action, key, value))


def _converted(action: argparse.Action, key: str, value: Any) -> Any:
    word = str(value).lower() if isinstance(value, bool) else str(value)
    if isinstance(value, list):
        word = Items(",".join(map(str, value)))
        word.items = list(map(str, value))
    try:
        converted = action.type(word) if callable(action.type) else str(word)
    except (ValueError, TypeError, argparse.ArgumentTypeError) as error:
        need = _NEEDS.get(action.type, str(error))
        raise InputError(f"The setting {key!r} cannot be {value!r}. {need}") from None
    if action.choices is not None and converted not in action.choices:
        raise InputError(
            f"The setting {key!r} cannot be {value!r}. Use one of: {name_some(action.choices, 20)}."
        )
    return converted


def _without_rivals(
    levels: list[argparse.ArgumentParser], stored: dict[str, Any], given: set[str]
) -> dict[str, Any]:
    """Drop what the line sets, and what cannot go with that."""
    overruled = set(given)
    for group in (group for level in levels for group in level._mutually_exclusive_groups):
        rivals = {action.dest: action.default for action in group._group_actions}
        chosen = [dest for dest, default in rivals.items() if stored.get(dest, default) != default]
        if given.intersection(rivals):
            overruled.update(rivals)
        elif len(chosen) > 1:
            raise InputError(f"The settings {' and '.join(map(repr, chosen))} exclude each other. Keep one.")
    return {dest: value for dest, value in stored.items() if dest not in overruled}


def _stop_requiring(parser: argparse.ArgumentParser, stored: set[str]) -> None:
    for action in _arguments(parser):
        if action.dest in stored:
            action.required = False
            if not action.option_strings:
                parser._actions.remove(action)
    for group in parser._mutually_exclusive_groups:
        group.required = group.required and not any(a.dest in stored for a in group._group_actions)
