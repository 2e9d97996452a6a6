"""The options of `publish`."""

import re
from collections.abc import Sequence
from dataclasses import replace

from ..errors import InputError
from . import kinds
from .kinds import COLUMN, SWITCH, TABLE, TEXT
from .predict import EstimateRequest
from .request import Request, like, option
from .types import Named, TableSource

LANGUAGES = ("en", "fr", "es", "pt")
_WORDS = replace(TEXT, wanted="a text", metavar="TEXT")


def _in_file_names(pattern: str, wanted: str, metavar: str) -> kinds.Kind:
    matching = kinds.such_that(lambda text: re.fullmatch(pattern, text), wanted, "str", metavar)
    return replace(matching, convert=lambda value: matching.convert(TEXT.convert(value)))


class _Release(Request):
    language: str = option(
        kinds.choice(*LANGUAGES),
        "language of the page, the note and the workbook",
        "en",
        section="about the release",
    )
    title: str | None = option(_WORDS, "title (default: Population estimates, in that language)")
    publisher: str | None = option(_WORDS, "the office that puts its name to the release")
    country: str | None = option(
        _in_file_names("[A-Za-z]{2,3}", "a code of two or three letters, such as GHA", "ISO"),
        "ISO code of the country, for the workbook and the names of rasters",
    )
    country_name: str | None = option(_WORDS, "name of the whole area")
    reference_date: str | None = option(_WORDS, "the date or year that the figures stand for", metavar="DATE")
    release_date: str | None = option(_WORDS, "the date of publication (default: today)", metavar="DATE")
    release_version: str = option(
        _in_file_names(r"[A-Za-z0-9][A-Za-z0-9.-]{0,19}", "a short version such as 1.0", "VERSION"),
        "version of the release",
        "1.0",
    )
    licence: str | None = option(_WORDS, "terms of use, such as CC BY 4.0", alias="--license")
    citation: str | None = option(_WORDS, "how to cite the release (default: made from the above)")
    source: Sequence[str] = option(
        replace(kinds.several(_WORDS, commas=False), many=False, metavar="TEXT"),
        "a source of the data; give the flag once for each",
        (),
        repeatable=True,
    )

    codes: Named = option(
        kinds.pairs(COLUMN),
        "which level holds the codes of which, where their names do not show it",
        metavar="NAME=CODE",
        section="tables",
    )
    age_sex: TableSource | None = option(
        TABLE, "a table of shares by area, or a folder written by popspde households"
    )
    age_sex_by: str | None = option(
        TEXT, "the level that those shares are for", metavar="LEVEL", needs=("age_sex",)
    )

    disclosure_control: bool = option(
        SWITCH, "protect the head counts, and withhold small areas", True, section="disclosure control"
    )
    min_people: int = option(kinds.whole(0), "withhold areas with fewer people", 50)
    min_surveyed: int = option(kinds.whole(2), "use head counts only in sums of at least so many units", 3)


class PublishRequest(_Release, EstimateRequest):
    formats: Sequence[str] = like(EstimateRequest.formats, help="gpkg adds the totals with their polygons")
    overlap: bool = like(EstimateRequest.overlap, help="refused: areas that overlap cannot add up")

    def check(self) -> None:
        super().check()
        if self.overlap:
            raise InputError(
                "Areas that overlap do not add up, and their differences disclose small areas. Leave out "
                "--overlap, so that each place counts in the first polygon that holds it."
            )
        for name in ("min_people", "min_surveyed"):
            if not self.disclosure_control and name in self.changed():
                raise InputError(f"Give {self.declared[name].flag} or --no-disclosure-control, not both.")
