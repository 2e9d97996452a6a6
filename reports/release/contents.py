"""All that a release shows. It holds published figures only, so no page or sheet can show another."""

import datetime
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any, ClassVar

import numpy as np
import pandas as pd

from ... import __version__
from ...files.geo.rasters import Grid
from ...labels import natural_order
from ...models.checks.grades import COUNTED, MODELLED, OFFICIAL, PROJECTED
from ...models.draws.levels import ALL, UNNAMED
from ...models.draws.reliability import CAUTION, RELIABLE, UNRELIABLE
from ...models.publication.groups import PeopleGroup
from ...models.publication.hierarchy import AreaLevel
from ...models.time.growth import Projected
from ...options.publish import PublishRequest
from .language import Language

PUBLISHED, WITHHELD, NO_ESTIMATE = "published", "withheld", "no_estimate"


@dataclass(frozen=True)
class Imprint:
    """Who publishes what, and on what terms. What was not stated is empty."""

    language: Language
    title: str
    publisher: str
    country: str
    country_name: str
    reference_date: str
    release_date: str
    version: str
    licence: str
    own_citation: str
    sources: list[str]
    labels: dict[str, str]  # of columns

    @classmethod
    def of(cls, request: PublishRequest) -> "Imprint":
        _ = Language(request.language)
        name = request.country_name or ""
        title = _("Population estimates: {place}", place=name) if name else _("Population estimates")
        return cls(
            language=_,
            title=request.title or title,
            publisher=request.publisher or "",
            country=(request.country or "").upper(),
            country_name=name,
            reference_date=request.reference_date or "",
            release_date=request.release_date or datetime.date.today().isoformat(),
            version=request.release_version,
            licence=request.licence or "",
            own_citation=request.citation or "",
            sources=list(request.source),
            labels=request.labels or {},
        )

    def label(self, column: str) -> str:
        """What readers call a level, a covariate or a group."""
        return self.labels.get(column, column)

    @property
    def prefix(self) -> str:
        """As WorldPop names its files: GHA_population_v1_0."""
        return f"{self.country}_" * bool(self.country) + f"population_v{self.version.replace('.', '_')}"

    @property
    def citation(self) -> str:
        _ = self.language
        edition = _("{title}, version {version}", title=self.title, version=self.version)
        parts = (self.publisher, edition, _.date(self.release_date))
        return self.own_citation or ". ".join(part.rstrip(".") for part in parts if part) + "."

    @property
    def entries(self) -> list[tuple[str, str]]:
        _ = self.language
        stated = [
            (_("Publisher"), self.publisher),
            (_("Reference date"), _.date(self.reference_date)),
            (_("Date of publication"), _.date(self.release_date)),
            (_("Version"), self.version),
            (_("Licence"), self.licence),
            (_("Suggested citation"), self.citation),
        ]
        return [(label, text or _("Not stated")) for label, text in stated]

    @property
    def tags(self) -> dict[str, str]:
        """The metadata of a raster."""
        stated = {
            "TIFFTAG_DOCUMENTNAME": self.title,
            "TIFFTAG_ARTIST": self.publisher,
            "TIFFTAG_COPYRIGHT": self.licence,
            "TIFFTAG_SOFTWARE": f"popspde {__version__}",
            "CITATION": self.citation,
            "COUNTRY": self.country,
            "REFERENCE_DATE": self.reference_date,
            "RELEASE_DATE": self.release_date,
            "VERSION": self.version,
        }
        return {name: text for name, text in stated.items() if text}


@dataclass(frozen=True)
class LevelTable:
    """`depth` is the level's number in the chain of nested levels: 0 for the whole, and None outside it."""

    level: AreaLevel
    depth: int | None
    rows: pd.DataFrame  # people, lower, upper, cv, reliability, status, any probabilities, basis, reason
    by_group: np.ndarray  # (areas, groups), with NaN where they are not published

    @property
    def grades(self) -> pd.Series:
        """The basis of a figure that is known exactly, the status of a missing one, or the reliability."""
        rows = self.rows
        exact = rows["basis"].isin([COUNTED, OFFICIAL]) & (rows["cv"] == 0)
        return rows["reliability"].mask(exact, rows["basis"]).fillna(rows["status"])

    @cached_property
    def order(self) -> np.ndarray:
        """By parent, then by code or name. The bracketed leftovers come last."""
        ranks = []
        for level, places in self.level.lineage():
            labels = level.codes if any(level.codes) else level.names
            order = sorted(
                range(len(labels)), key=lambda at: (labels[at][:1] == "(", natural_order(labels[at]))
            )
            ranks.append(np.append(np.argsort(order), len(order))[places])
        return np.lexsort(ranks[::-1])


@dataclass(frozen=True)
class Composition:
    """Each area's people as shares of `PARTS`, which add up to 1. They are NaN where they are withheld."""

    PARTS: ClassVar = ("counted", "modelled", "undercount", "calibration")
    table: LevelTable
    shares: pd.DataFrame


@dataclass(frozen=True)
class Scores:
    """Of the means of units or totals that the model had not seen. `error` is relative to the mean count."""

    number: int
    error: float
    coverage: float
    level: float = 0.95  # of the intervals whose coverage this is


@dataclass(frozen=True)
class HeldOutScores:
    units: Scores
    bias: float
    of_areas: bool  # whether whole areas were held out
    totals: dict[str, Scores]  # by level


@dataclass(frozen=True)
class FitFacts:
    model: str
    uses_buildings: bool
    corrects_buildings: bool
    units: int  # 0 for a model that was fitted at cells
    surveyed: int
    covariates: list[str]
    groups: list[str]
    spatial: bool
    weighted: bool
    undercount: bool
    draws: int
    calibrated: bool
    cells_predicted: bool
    checks: dict[str, bool]
    scores: Scores | None
    held_out: HeldOutScores | None
    estimated: int  # the units or cells in the total
    missed: dict[str, int]  # the areas of each level that the survey missed
    widened_for: float  # the share of the unsurveyed units in missed areas, if the intervals allow for it
    far: float  # the share of the people who live far from the survey
    level: float  # of the intervals
    zones: int  # whose official totals were shared out
    time: str | None  # of a fit with several
    surveyed_by_time: dict[str, int]
    redrawn: bool  # whether some units' boundaries changed between the times
    projected: Projected | None
    listed: int  # the units that were partly listed
    proxies: list[str]


@dataclass(frozen=True)
class Protection:
    fewest_people: int
    fewest_units: int
    hides_counts: bool  # whether the figures hold counts that are protected
    public_counts: bool
    noise: bool


@dataclass(frozen=True)
class GridFacts:
    grid: Grid
    path: Path  # of the raster of people
    people: float
    groups: dict[str, PeopleGroup]  # by the name of their raster


@dataclass(frozen=True)
class ReleaseContents:
    imprint: Imprint
    fit: FitFacts
    protection: Protection | None
    tables: list[LevelTable]  # the whole comes first
    totals: pd.DataFrame
    composition: list[Composition]
    shapes: dict[str, Any]  # for each level a GeoSeries, or None
    extents: dict[str, Any]  # the same, for rough outlines of the levels that have only points
    grid: GridFacts | None
    groups: list[PeopleGroup]
    shares_by: str | None
    shares_modelled: bool

    @property
    def whole(self) -> pd.Series:
        return self.tables[0].rows.iloc[0]

    @property
    def level(self) -> str:
        """The probability of the intervals, in words."""
        return self.imprint.language.percent(self.fit.level, decimals=4)

    @property
    def grades(self) -> dict[str, str]:
        """The words for each of `LevelTable.grades`."""
        _ = self.imprint.language
        return {
            OFFICIAL: _("Official total"),
            COUNTED: _("Counted"),
            RELIABLE: _("Reliable"),
            CAUTION: _("Use with caution"),
            UNRELIABLE: _("Unreliable"),
            WITHHELD: _("Withheld"),
            NO_ESTIMATE: _("No estimate"),
        }

    @property
    def bases(self) -> dict[str, str]:
        """The words for each value of the column `basis`."""
        _ = self.imprint.language
        return {
            COUNTED: _("Counted"),
            MODELLED: _("Modelled"),
            OFFICIAL: _("Official total"),
            PROJECTED: _("Projected"),
        }

    def label(self, level: AreaLevel) -> str:
        """The publisher may have labelled the column of its names, or that of its codes."""
        _ = self.imprint.language
        if level.name == ALL:
            return _("Whole area")
        return self.imprint.labels.get(level.name) or self.imprint.labels.get(level.source, level.name)

    def names(self, level: AreaLevel) -> list[str]:
        """The areas' names, with ours translated."""
        _ = self.imprint.language
        if level.name == ALL:
            return [self.imprint.country_name or _("Whole area")]
        ours = {UNNAMED: _("(no name)"), "(outside)": _("(outside the boundaries)")}
        return [ours.get(name, name) for name in level.names]
