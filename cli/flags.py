"""Make a command's flags from the declarations of its options."""

import argparse
import re
from pkgutil import resolve_name
from typing import Any

from ..options.kinds import SWITCH
from ..options.option import Option, Options, section
from ..options.reading import READING
from .commands import COMMANDS, commands_below

_JSON = section("output", Option("json", SWITCH, "print the result as JSON, and nothing else", False))


def flags_of(command: str) -> Options:
    declared: Options = resolve_name(f"popspde.options.{COMMANDS[command][1]}").declared
    flags = {name: option for name, option in declared.items() if not option.python_only}
    return (
        flags | (_JSON if command.startswith("survey") else {}) | (READING if "options" in declared else {})
    )


def spellings(option: Option) -> list[str]:
    """A switch that may be on by default has a second flag, which turns it off."""
    negation = option.kind is SWITCH and option.default is not False and f"--no-{option.flag[2:]}"
    return [flag for flag in (option.flag, option.alias, negation) if flag]


def placeholder(option: Option) -> str:
    return option.metavar or option.kind.metavar


def help_of(option: Option, flags: Options) -> str:
    return re.sub(r"`(\w+)`", lambda name: flags[name[1]].flag, option.meaning)


class _Switch(argparse.Action):
    """Keeps every use, so that a switch that is turned both on and off can be refused."""

    def __call__(
        self, parser: object, found: argparse.Namespace, values: object, flag: str | None = None
    ) -> None:
        vars(found).setdefault(self.dest, []).append(flag == self.option_strings[0])


def make_parser(command: str) -> argparse.ArgumentParser:
    """The parser requires and converts nothing, since a settings file may yet supply any argument.

    It gives each flag's values as a list, with one for each time that the flag was typed.
    """
    parser = argparse.ArgumentParser(
        prog=f"popspde {command}",
        description=COMMANDS[command][0],
        allow_abbrev=False,
        argument_default=argparse.SUPPRESS,
    )
    parser.add_argument(
        "--settings", metavar="FILE", help="TOML file that stands in for any arguments; those typed here win"
    )
    if below := commands_below(command):
        actions = parser.add_subparsers(required=True, metavar="ACTION")
        for word, purpose in below.items():
            actions.add_parser(word, help=purpose)
        return parser
    flags = flags_of(command)
    titles = dict.fromkeys(option.section for option in flags.values())
    groups = {title: parser.add_argument_group(title) if title else parser for title in titles}
    for option in flags.values():
        how: dict[str, Any] = {
            "help": argparse.SUPPRESS if option.hidden else help_of(option, flags).replace("%", "%%")
        }
        if option.positional:
            count = "*" if option.kind.many else "?"
            parser.add_argument(option.name, nargs=count, default=None, metavar=option.metavar, **how)
        elif option.kind is SWITCH:
            groups[option.section].add_argument(*spellings(option), action=_Switch, nargs=0, **how)
        else:
            how |= {"action": "append"}
            groups[option.section].add_argument(*spellings(option), metavar=placeholder(option), **how)
    parser.usage = " ".join(["%(prog)s", *_usage(flags), "[FLAGS]"])
    return parser


def _usage(flags: Options) -> list[str]:
    words = [
        option.metavar + " ..." * option.kind.many if option.required else f"[{option.metavar}]"
        for option in flags.values()
        if option.positional
    ]
    needed = (one for one in flags.values() if (one.required or one.required_flag) and not one.positional)
    return words + [f"{option.flag} {placeholder(option)}" for option in needed]
