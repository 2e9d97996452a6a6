"""Whatever is given twice adds up or is refused. Nothing is dropped in silence."""

import re
from contextlib import suppress
from functools import cache

import pytest

from popspde.cli import settings
from popspde.cli.commands import COMMANDS, commands_below
from popspde.cli.flags import flags_of, spellings
from popspde.cli.settings import parse_arguments
from popspde.errors import InputError
from popspde.labels import by_key, label_key
from popspde.options.kinds import SWITCH

RUNNABLE = [command for command in COMMANDS if not commands_below(command)]
TEXTS = "alpha beta 0.2 0.4 0.01 0.02 2 3 200 300 a=x b=y "
TEXTS += "3,0.1 4,0.2 1,2,3,4,5,6 6,5,4,3,2,1 size=100 hiding=thin"


@pytest.fixture(autouse=True)
def one_parser_for_each_command(monkeypatch):
    monkeypatch.setattr(settings, "make_parser", cache(settings.make_parser))


def two_values(option):
    """Two texts that the option takes, and that mean different things."""
    found, choices = {}, re.findall(r"'(.*?)'", option.kind.python)
    for text in [*choices, *TEXTS.split(), "AAA", "BBB", "csv", "gpkg"]:
        with suppress(InputError):
            found.setdefault(repr(option.read(text)), text)
    assert len(found) >= 2, f"Add two values of {option.flag} to TEXTS."
    return list(found.values())[:2]


def parsed(command, option, *words):
    line = command.split()
    for other in flags_of(command).values():
        if (other.required or other.required_flag) and other.name != option.name:
            line += [other.flag] * (not other.positional) + two_values(other)[:1]
    return parse_arguments(line[0], [*line[1:], *words])[1][option.name]


def items(value):
    return list(
        value.items() if isinstance(value, dict) else value if isinstance(value, tuple | list) else [value]
    )


@pytest.mark.parametrize("command", RUNNABLE)
def test_every_flag_given_twice_adds_up_or_is_refused(command):
    for option in flags_of(command).values():
        if option.positional:
            continue
        flag, other_flag = option.flag, spellings(option)[-1]
        if option.kind is SWITCH:
            assert parsed(command, option, flag, flag) is True
            if other_flag != flag:
                assert parsed(command, option, other_flag, other_flag) is False
                with pytest.raises(InputError, match=f"{flag} is given twice"):
                    parsed(command, option, flag, other_flag)
            continue
        first, second = two_values(option)
        alone = [parsed(command, option, flag, text) for text in (first, second)]
        assert parsed(command, option, flag, first, other_flag, first) == alone[0]
        try:
            both = parsed(command, option, flag, first, other_flag, second)
        except InputError as error:
            assert f"{flag} is given twice" in str(error)
        else:
            assert items(both) == items(alone[0]) + items(alone[1]), flag


@pytest.mark.parametrize(
    ("command", "line", "expected"),
    [
        ("survey roofs", "--people under5 --people over5", ("under5", "over5")),
        ("survey roofs", "--people a,b --people b,c", ("a", "b", "c")),
        ("survey roofs", "--codes 9=missing --codes x=empty", {"9": ("missing",), "x": ("empty",)}),
        ("validate", "--models bhm --model joint", ("bhm", "joint")),
        ("publish", "--source a,b --source c", ("a,b", "c")),
        ("study", "--survey 0.2,0.4 --survey 1", (0.2, 0.4, 1)),
        ("fit", "--level 0.9 --level .90", 0.9),
    ],
)
def test_lists_add_up_and_one_value_may_be_repeated(command, line, expected):
    words = line.split()
    assert parsed(command, flags_of(command)[words[0][2:]], *words) == expected


@pytest.mark.parametrize(
    ("command", "line"),
    [
        ("households", "--rename a=b --rename a=c"),
        ("households", "--prior concentration=1,concentration=2"),
        ("survey roofs", "--subgroup young=a --subgroup young=b"),
        ("study", "--sweep size=100 --sweep size=200"),
        ("study", "--max-edge 1 --max-edge 2"),
    ],
)
def test_a_name_with_two_values_and_a_pair_in_two_parts_are_refused(command, line):
    words = line.split()
    with pytest.raises(InputError, match=words[0]):
        parsed(command, flags_of(command)[words[0][2:].replace("-", "_")], *words)


def test_two_spellings_of_one_label_must_agree():
    assert by_key({"01": "a", "1": "a", "2": "b"}, "--rename", label_key) == {"1": "a", "2": "b"}
    with pytest.raises(InputError, match=r"--rename .* 'North' and 'north'"):
        by_key({"North": "a", "north": "b"}, "--rename", label_key)
