"""Read a command's arguments. A TOML file stands in for any of them, and the command line wins."""

import argparse
import os
import re
import tomllib
from collections import defaultdict
from pathlib import Path
from typing import Any

from ..errors import InputError, name_some
from ..files.sources import about, existing_path, names_a_file
from ..options.kinds import SWITCH, listed
from ..options.option import Option, Options, changed, read_as, refuse_unknown
from .commands import COMMANDS, commands_below
from .flags import flags_of, make_parser, spellings
from .progress import print_notices

_MOST_BYTES = 1 << 24


def parse_arguments(command: str, words: list[str]) -> tuple[str, dict[str, Any]]:
    """The command's full name, and the checked value of each argument that is given."""
    file, words = _take_settings_flag(words)
    if words and words[0] in commands_below(command):
        command, words = f"{command} {words[0]}", words[1:]
    stored: dict[str, Any] = {}
    if file is not None:
        with about(file):
            settings = _load(existing_path(file))
            written_by = settings.pop("command", command)
            if (written_by, command) == ("fit", "validate"):
                settings.pop("out", None)  # The fit's own results are there.
            elif (written_by, command) == ("disaggregate", "validate"):
                raise InputError(
                    "These are settings for `popspde disaggregate`. A total that is held out has nothing to "
                    "share, so the fit validates itself by merging zones. Read its validation.csv."
                )
            else:
                command = _full_command(command, written_by)
            stored = _read_settings(flags_of(command), settings, Path(file).parent)
    parser = make_parser(command)
    if commands_below(command):
        parser.parse_args(words)  # It prints the help, or says that an action is missing.
    flags = flags_of(command)
    typed = _typed(flags, vars(parser.parse_intermixed_args(words)))
    given = {name: value for name, value in stored.items() if not _rivals(flags, name) & set(typed)} | typed
    needed = [option for option in flags.values() if option.required or option.required_flag]
    if missing := [option.flag for option in needed if option.name not in given]:
        parser.error(f"the following arguments are required: {', '.join(missing)}")
    return command, given


def _typed(flags: Options, parsed: dict[str, Any]) -> dict[str, Any]:
    given = {}
    for name, values in parsed.items():
        option = flags[name]
        if values:
            each = [values] if option.positional else values
            given[name] = option.read_all([_as_typed(option, value) for value in each], option.flag)
    return given


def _rivals(flags: Options, name: str) -> set[str]:
    return {*flags[name].excludes, *(other for other in flags if name in flags[other].excludes)}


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
    text = re.sub(r"\r\n?", "\n", text) + "\n"  # With a last line break, every error has a line's number.
    try:
        return tomllib.loads(text)
    except RecursionError:
        raise InputError("Its lists are nested too deeply to be settings. Give a plain list.") from None
    except ValueError as error:
        if repeat := re.search(r"(?:overwrite|twice|Duplicate).*at line (\d+)", str(error)):
            line = text.split("\n")[int(repeat[1]) - 1].strip()
            raise InputError(
                f"Line {repeat[1]} ({line}) repeats an earlier setting. Give each once, with a list for "
                "several values."
            ) from None
        raise InputError(
            f'This is not valid TOML: {error}. Write each setting as name = "text", name = 3 or '
            'name = ["a", "b"], and a Windows path in single quotes: \'C:\\data\\units.csv\'.'
        ) from None


def _full_command(typed: str, stored: object) -> str:
    """The file may name the action that the line leaves out."""
    short, long = sorted([typed.split(), str(stored).lower().split()], key=len)
    if long[: len(short)] != short or " ".join(long) not in COMMANDS:
        raise InputError(f"These are settings for `popspde {stored}`, not for `popspde {typed}`.")
    if below := commands_below(" ".join(long)):
        raise InputError(f"Follow `popspde {typed}` with one of: {name_some(below)}.")
    return " ".join(long)


def _read_settings(flags: Options, settings: dict[str, Any], folder: Path) -> dict[str, Any]:
    known = dict(flags)
    known |= {_normal(flag): one for one in flags.values() if not one.positional for flag in spellings(one)}
    spelt: dict[str, dict[str, Any]] = defaultdict(dict)  # TOML takes max-gap and max_gap for two keys.
    for key, value in settings.items():
        refuse_unknown(_normal(key), known)
        option = known[_normal(key)]
        if _normal(key) == f"no_{option.name}":
            if read_as(SWITCH, value, f"The setting {key!r}"):
                spelt[option.name][key] = False
        elif value != [] or option.kind.many:
            spelt[option.name][key] = _as_typed(option, _beside(folder, option.name, value))
    values = {
        name: flags[name].read_all(list(own.values()), f"The setting {' or '.join(map(repr, own))}")
        for name, own in spelt.items()
    }
    chosen = changed(flags, values)
    for name in chosen:
        if rivals := [other for other in flags[name].excludes if other in chosen]:
            raise InputError(f"The settings {name!r} and {rivals[0]!r} exclude each other. Keep one.")
    return values


def _normal(key: str) -> str:
    return key.strip().lstrip("-").replace("-", "_").lower()


def _beside(folder: Path, name: str, value: Any) -> Any:
    """Paths in a settings file start from the folder it lies in."""
    if isinstance(value, list):
        return [_beside(folder, name, item) for item in value]
    if isinstance(value, dict):
        return [f"{key}={_joined(_beside(folder, name, item))}" for key, item in value.items()]
    if not isinstance(value, str) or not value:
        return value
    path = folder / os.path.expanduser(value)
    if name == "out" or (names_a_file(value) and os.path.exists(path)):
        return str(path)
    if name == "methods" and "," in value:
        return ",".join(_beside(folder, name, part.strip()) for part in value.split(","))
    file, _, function = value.rpartition(":")
    if name == "methods" and file.endswith(".py") and os.path.exists(folder / os.path.expanduser(file)):
        return f"{folder / os.path.expanduser(file)}:{function}"
    label, equals, rest = value.partition("=")
    return f"{label}={_beside(folder, name, rest)}" if equals else value


def _joined(value: Any) -> str:
    return ",".join(map(str, listed(value)))


def _as_typed(option: Option, value: Any) -> Any:
    """Text, or a list of texts. The items of a list stay apart even if they hold commas."""
    if isinstance(value, bool):
        return value
    if option.kind.many or option.repeatable:
        items = listed(value, commas=option.kind.many and not option.positional)
        return [item if isinstance(item, bool) else str(item) for item in items]
    return _joined(value)
