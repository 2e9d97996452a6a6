"""The options of `publish`."""

import re
from dataclasses import replace

from . import kinds
from .common import OUTPUT, READ_OPTIONS
from .kinds import COLUMN, SWITCH, TABLE, TEXT
from .option import Option, section
from .predict import PREDICT
from .workers import WorkerOptions

LANGUAGES = ("en", "fr", "es", "pt")
_WORDS = replace(TEXT, wanted="a text", metavar="TEXT")


def _in_file_names(pattern: str, wanted: str, metavar: str) -> kinds.Kind:
    matching = kinds.such_that(lambda text: re.fullmatch(pattern, text), wanted, "str", metavar)
    return replace(matching, convert=lambda value: matching.convert(TEXT.convert(value)))


_ABOUT = section(
    "about the release",
    Option("language", kinds.choice(*LANGUAGES), "language of the page, the note and the workbook", "en"),
    Option("title", _WORDS, "title (default: Population estimates, in that language)"),
    Option("publisher", _WORDS, "the office that puts its name to the release"),
    Option(
        "country",
        _in_file_names("[A-Za-z]{2,3}", "a code of two or three letters, such as GHA", "ISO"),
        "ISO code of the country, for the workbook and the names of rasters",
    ),
    Option("country_name", _WORDS, "name of the whole area"),
    Option("reference_date", _WORDS, "the date or year that the figures stand for", metavar="DATE"),
    Option("release_date", _WORDS, "the date of publication (default: today)", metavar="DATE"),
    Option(
        "release_version",
        _in_file_names(r"[A-Za-z0-9][A-Za-z0-9.-]{0,19}", "a short version such as 1.0", "VERSION"),
        "version of the release",
        "1.0",
    ),
    Option("licence", _WORDS, "terms of use, such as CC BY 4.0", alias="--license"),
    Option("citation", _WORDS, "how to cite the release (default: made from the above)"),
    Option(
        "source",
        replace(kinds.several(_WORDS, commas=False), many=False, metavar="TEXT"),
        "a source of the data; give the flag once for each",
        (),
        repeatable=True,
    ),
)
_TABLES = section(
    "tables",
    Option(
        "codes",
        kinds.pairs(COLUMN),
        "which level holds the codes of which, where their names do not show it",
        metavar="NAME=CODE",
        repeatable=True,
    ),
    Option("age_sex", TABLE, "a table of shares by area, or a folder written by popspde households"),
    Option("age_sex_by", TEXT, "the level that those shares are for", metavar="LEVEL", needs=("age_sex",)),
)
_DISCLOSURE = section(
    "disclosure control",
    Option("disclosure_control", SWITCH, "protect the head counts, and withhold small areas", True),
    Option("min_people", kinds.whole(0), "withhold areas with fewer people", 50),
    Option("min_surveyed", kinds.whole(2), "use head counts only in sums of at least so many units", 3),
)
_LEFT_OUT = READ_OPTIONS | OUTPUT | WorkerOptions.declared
_PREDICTING = {name: option for name, option in PREDICT.items() if name not in _LEFT_OUT}
_PREDICTING["formats"] = replace(PREDICT["formats"], help="gpkg adds the totals with their polygons")
_PREDICTING["overlap"] = replace(PREDICT["overlap"], help="refused: areas that overlap cannot add up")
PUBLISH = _PREDICTING | _ABOUT | _TABLES | _DISCLOSURE | READ_OPTIONS | OUTPUT
