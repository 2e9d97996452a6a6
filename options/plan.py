"""The request of `plan`."""

from collections.abc import Sequence
from typing import Any

from ..errors import InputError
from .common import Boundaries, Output, Reading, seed
from .kinds import COLUMN, COLUMNS, POSITIVE, TABLE, number, share, whole
from .model import ModelOptions
from .request import argument, like, option
from .types import TableSource

# Typical of ten censuses; docs/plan.md gives their range.
UNIT_CV, AREA_SHARE = 0.4, 0.3


class SurveyPlanRequest(Boundaries, Reading, Output):
    units: TableSource = argument(
        TABLE, "table or vector file with one row for each unit", metavar="UNITS", kw_only=False
    )

    size: int | None = option(
        whole(1), "number of units to survey", excludes=("budget", "cv"), section="what to buy (give one)"
    )
    budget: float | None = option(
        POSITIVE, "the most that the sample may cost", needs=("cost",), excludes=("cv",)
    )
    cv: float | None = option(share(), "coefficient of variation that each area of `totals_by` should reach")

    buildings: str = argument(COLUMN, "column of buildings counted from imagery", section="columns")
    cost: str | None = option(COLUMN, "column of the cost of surveying each unit, in any currency")
    totals_by: Sequence[str] = option(
        COLUMNS, "columns of the areas whose totals are wanted; a:b is b within a", ()
    )
    id: str | None = option(COLUMN, "column of the units' codes (default: id, or else the rows' numbers)")
    x: str | None = like(ModelOptions.x, needs=("y",), section="")
    y: str | None = like(ModelOptions.y, needs=("x",), section="")
    crs: Any = like(ModelOptions.crs, section="")
    covariates: Sequence[str] = option(COLUMNS, "numeric columns over which to spread the sample", ())
    groups: Sequence[str] = option(COLUMNS, "columns of labels over which to spread the sample", ())
    old_census: str | None = option(COLUMN, "column of people at an earlier census, as a measure of size")
    canopy: Sequence[str] = option(COLUMNS, "columns that rise where buildings are hidden from view", ())
    hidden: str | None = option(COLUMN, "column with 1 where buildings are known to be hidden, 0 where seen")
    keep: Sequence[str] = option(COLUMNS, "numeric columns for the field list, which has all the text", ())

    strata: Sequence[str] = option(
        COLUMNS, "columns of labels that divide each area into strata", (), section="design"
    )
    min_per_area: int = option(
        whole(0), "least number of units, over all waves, in each area and each of its strata", 0
    )
    must_visit: str | None = option(COLUMN, "column with 1 in the units that must be surveyed")
    unreachable: str | None = option(COLUMN, "column with 1 in the units that cannot be surveyed")
    reserve_share: float = option(
        number(0, 5), "reserves for each sampled unit, rounded up in each stratum", 0.2, metavar="SHARE"
    )
    seed: int = seed(0)

    people: str | None = option(
        COLUMN, "column of head counts so far; empty where a unit was not surveyed", section="earlier waves"
    )
    weights: str | None = option(COLUMN, "column of the survey weights of those counts", needs=("people",))
    returned: TableSource | None = option(
        TABLE,
        "a plan's sample.csv with its head counts filled in; its weights are adjusted for refusals and "
        "reserves, and `size`, `budget` and `cv` may be left out",
    )

    unit_cv: float | None = option(
        number(0, 5, above=True),
        "coefficient of variation of an average unit's people around their prediction (default: learnt from "
        f"the head counts or the old census, or else {UNIT_CV})",
        metavar="CV",
        section="assumptions of the forecast",
    )
    area_cv: float | None = option(
        number(0, 5, above=True),
        f"that of an area's people before it is surveyed (default: {AREA_SHARE} times `unit_cv`)",
        metavar="CV",
    )

    @property
    def draws_wave(self) -> bool:
        return bool(self.size or self.budget or self.cv)

    def check(self) -> None:
        if not self.draws_wave and self.returned is None:
            raise InputError("Say how large the survey is: give --size, --budget with --cost, or --cv.")
        if self.returned is not None and self.weights not in (None, "weight"):
            raise InputError("The list of --returned has its own weights. Leave --weights out.")
        if "auto" in self.covariates:
            raise InputError("A plan cannot select covariates with auto. Name them in --covariates.")
        if self.x and self.x == self.y:
            raise InputError(f"Column {self.x!r} is given as both x and y. Name two different columns.")
        if self.people and self.people in (self.buildings, self.old_census, self.weights, *self.covariates):
            raise InputError(
                f"Column {self.people!r} holds the head counts, and cannot have another use too."
            )
