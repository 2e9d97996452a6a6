"""The options of `publish`."""

import datetime
import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any

from ..errors import InputError
from . import kinds
from .kinds import COLUMN, PATH, SWITCH, TEXT
from .predict import AgeSex, EstimateRequest
from .request import Request, like, option
from .types import Named

LANGUAGES = ("en", "fr", "es", "pt")
_WORDS = replace(TEXT, wanted="a text", metavar="TEXT")
_VALIDATION = kinds.either(
    kinds.such_that(lambda value: hasattr(value, "total_scores"), "a validation", "Validation"), PATH
)


def _date(value: Any) -> str:
    """A year or a period may be any text, but a day in numbers must be in the calendar."""
    text = TEXT.convert(value)
    if not (found := re.fullmatch(r"(\d{1,4})[-/.](\d\d?)[-/.](\d{1,4})([T ].*)?", text.strip())):
        return text
    one, two, three = map(int, found.groups()[:3])
    orders = [(one, two, three)] if len(found[1]) > 2 else [(three, two, one), (three, one, two)]
    for year, month, day in orders:
        with suppress(ValueError):
            datetime.date(year or 2000, month, day)
            return text
    raise ValueError(text)


_DATE = replace(
    TEXT, convert=_date, wanted="a day of the calendar, such as 2025-06-30, or a year", metavar="DATE"
)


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
    reference_date: str | None = option(_DATE, "the date or year that the figures stand for")
    release_date: str | None = option(_DATE, "the date of publication (default: today)")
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
    labels: Named = option(
        replace(kinds.pairs(_WORDS, commas=False), many=False),
        "what readers are to call a level, a covariate or a group; give the flag once for each",
        metavar="COL=TEXT",
        repeatable=True,
    )
    validation: Any = option(
        _VALIDATION, "a folder written by popspde validate, whose scores the note then gives", metavar="DIR"
    )

    codes: Named = option(
        kinds.pairs(COLUMN),
        "which level holds the codes of which, where their names do not show it",
        metavar="NAME=CODE",
        section="tables",
    )

    disclosure_control: bool = option(
        SWITCH, "protect the head counts, and withhold small areas", True, section="disclosure control"
    )
    min_people: int = option(kinds.whole(0), "withhold areas with fewer people", 50)
    min_surveyed: int = option(kinds.whole(2), "fewest head counts that hide each other in a sum", 3)
    public_counts: bool = option(
        SWITCH, "the head counts are no secret: withhold only small areas", False, excludes=("min_surveyed",)
    )


class PublishRequest(_Release, AgeSex, EstimateRequest):
    formats: Sequence[str] = like(
        EstimateRequest.formats,
        help="gpkg adds the totals with their polygons; parquet and dta add the tables with labels",
    )
    overlap: bool = like(EstimateRequest.overlap, help="refused: areas that overlap cannot add up")

    def check(self) -> None:
        super().check()
        if self.overlap:
            raise InputError(
                "Areas that overlap do not add up, and their differences disclose small areas. Leave out "
                "--overlap, so that each place counts in the first polygon that holds it."
            )
        for name in ("min_people", "min_surveyed", "public_counts"):
            if not self.disclosure_control and name in self.changed():
                raise InputError(f"Give {self.declared[name].flag} or --no-disclosure-control, not both.")
