"""Whom a heading such as `F_00_04`, `T_TL`, `Males 60+` or `under 5` stands for."""

import re
import unicodedata
from typing import NamedTuple

_WORDS = {
    "f": "f tf female females femme femmes feminin mujer mujeres femenino mulher mulheres feminino "
    "women girls",
    "m": "m tm h male males homme hommes masculin hombre hombres masculino homem homens men boys",
    "all": "t tl tot total totals totale all both ensemble tous todos ambos pop population people persons",
    "open": "+ > plus over above older more mas mais",
    "under": "< u under below less moins menos",
    "unknown": "unknown unstated stated specified inconnu desconocido",
    "": "age ages aged year years yr yrs y an ans ano anos old to a and or et de ou e than not sex sexes",
}
_MEANINGS = {word: meaning for meaning, words in _WORDS.items() for word in words.split()}
_STAGES = ("infants", "children", "youth", "adults", "elderly", "elders")
_MEANINGS |= dict.fromkeys(_STAGES, "")
# Without their ages, these name a group like any other.
_OF_SOME_AGES = {"women", "men", "girls", "boys", *_STAGES}


class Heading(NamedTuple):
    """`sex` is f, m, or empty for both. `start` is None for all ages; with no `end`, only it was given."""

    sex: str = ""
    start: int | None = None
    end: float | None = None  # infinite in an open band
    unknown: bool = False  # of people whose age or sex was not stated

    @property
    def is_band(self) -> bool:
        """Whether it is one of a sex's age bands."""
        return bool(self.sex) and self.start is not None


EVERYBODY = Heading()


def _words(name: str) -> list[str]:
    """Less any accents, and any year of reference."""
    plain = re.sub("[\u0300-\u036f]", "", unicodedata.normalize("NFKD", name.replace("\u2265", ">"))).lower()
    return [
        word for word in re.findall(r"\d+|[^\W\d_]+|[+<>]", plain) if not re.fullmatch(r"(19|20)\d\d", word)
    ]


def sex_of(name: str) -> str | None:
    """A cell of a column of sexes as a word that headings use; None if it is not understood."""
    meanings = {_MEANINGS.get(word, "?") for word in _words(name)} - {""}
    return meanings.pop() if len(meanings) == 1 and meanings <= {"f", "m", "all", "unknown"} else None


def apart_from_sex(name: str) -> tuple[str, str]:
    """The sex in a name such as `nomads_female`, which is empty for both, and the rest of the name."""
    words = {word: _MEANINGS.get(word, "?") for word in _words(name)}
    sex = "".join(sorted({*words.values()} & {"f", "m"}))
    return sex, " ".join(word for word, meaning in words.items() if meaning not in ("f", "m", "all"))


def read_heading(name: str) -> Heading | None:
    """None for a name that is not made of sexes and ages alone, such as `nomads`."""
    words = _words(name)
    ages = [int(word) for word in words if word.isdecimal()]
    meanings = {_MEANINGS.get(word, "?") for word in words if not word.isdecimal()} - {""}
    sex = "".join(meanings & {"f", "m"})
    # A spreadsheet turns the ages 5-9 into a date, and that must not pass for other ages.
    if "?" in meanings or len(sex) > 1 or len(ages) > 2 or re.search(r"\d{4}[-/]\d|\d[-/]\d{4}", name):
        return None
    if "unknown" in meanings:
        return Heading(sex, unknown=True)
    if not ages:
        plain = meanings and not meanings & {"open", "under"} and not _OF_SOME_AGES.intersection(words)
        return Heading(sex) if plain else None
    if "under" in meanings:
        return Heading(sex, ages[0] if len(ages) == 2 else 0, ages[-1] - 1)
    return Heading(sex, ages[0], float("inf") if "open" in meanings else ages[1] if ages[1:] else None)
