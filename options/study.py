"""The requests of `simulate`, `study` and `merge`."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import Any

from ..errors import InputError
from ..models.registry import REFERENCE_MODEL, TWO_STEP_MODEL
from . import kinds
from .common import Output, Reading, seed
from .design import POPULATION, Design, DesignChanges, Fitting
from .kinds import COLUMN, PATH, SWITCH, TABLE, TEXT
from .model import ModelOptions
from .request import Request, argument, like, option
from .sweep import sweep_kind
from .types import FilePath, Named, TableSource
from .workers import WorkerOptions

PAPER_SIZE, FEWEST_UNITS = 32_100, 50
FIGURE_FORMATS = ("png", "pdf", "svg", "none")
_COVERAGE, _SIZE = kinds.share(all_allowed=True), kinds.whole(FEWEST_UNITS, 50_000_000)
_COVERAGES = kinds.several(_COVERAGE, least=1)
_Method = str | Callable[..., Any]


class CountryRequest(DesignChanges):
    design: str = option(
        kinds.choice("script", "table"), "the design of the authors' script, or of their Table S2", "script"
    )
    size: int = option(_SIZE, "number of units", PAPER_SIZE)
    hiding: str = option(kinds.choice("replace", "thin", "patches"), "how buildings are hidden", "replace")
    survey: float = option(_COVERAGE, "share of the units that are surveyed", 0.6)
    satellite: float = option(_COVERAGE, "share of the buildings that are seen", 0.8)
    seed: int = seed(0)
    replicate: int = option(kinds.whole(1), "number of the replicate", 1)


class SimulateRequest(Output, DesignChanges):
    design: str = option(
        kinds.choice("island", "script", "table"), "an island with rasters, or a study's design", "island"
    )
    size: int | None = option(_SIZE, f"number of units (default: 1500 on the island, else {PAPER_SIZE})")
    hiding: str = like(CountryRequest.hiding, default="thin")
    survey: float = like(CountryRequest.survey, default=0.3)
    satellite: float = like(CountryRequest.satellite, default=0.9)
    seed: int = seed(0)


_CENSUS = "a census in place of a simulated population"
_as_in_fit = partial(like, needs=("census",), of_model=False, section=_CENSUS)


class Census(Request):
    census: TableSource | None = option(
        TABLE,
        "table or vector file with the true people of every unit, to draw the surveys from",
        needs=("people", "buildings"),
        excludes=("sites", "units", "size"),
        section=_CENSUS,
    )
    people: str | None = option(COLUMN, "column of head counts", needs=("census",))
    buildings: str | None = option(COLUMN, "column of buildings", needs=("census",))
    id: str | None = _as_in_fit(ModelOptions.id)
    crs: Any = _as_in_fit(ModelOptions.crs)
    covariates: Sequence[str] = _as_in_fit(ModelOptions.covariates)
    exclude: Sequence[str] = _as_in_fit(ModelOptions.exclude)
    groups: Sequence[str] = _as_in_fit(ModelOptions.groups)
    totals_by: str | None = option(
        COLUMN, "column of the areas whose totals are scored (default: first group)", needs=("census",)
    )


class StudyOutput(Output):
    figures: str = option(
        kinds.choice(*FIGURE_FORMATS),
        "format of figures; none leaves out the page and table.md too",
        "png",
        section="output",
    )
    allow_mixed_code: bool = option(SWITCH, "join fits that different versions of popspde made", False)

    @property
    def folder(self) -> Path | None:
        return None if self.out is None else Path(self.out).expanduser()


_SWEPT = {name: CountryRequest.declared[name] for name in ("design", "hiding", "size")}


class StudyRequest(Census, WorkerOptions, StudyOutput, Fitting, DesignChanges, Reading):
    design: str = like(CountryRequest.design, section="scenarios")
    hiding: str = like(CountryRequest.hiding)
    methods: _Method | Iterable[_Method] | Mapping[str, _Method] = option(
        kinds.METHODS,
        "any population models, tsbhm@WEIGHT, joint_oracle or FILE.py:FUNCTION",
        (REFERENCE_MODEL, TWO_STEP_MODEL),
    )
    survey: float | Sequence[float] = option(
        _COVERAGES, "shares of units surveyed", (0.2, 0.4, 0.6, 0.8, 1.0)
    )
    satellite: float | Sequence[float] = option(
        _COVERAGES, "shares of buildings seen", (0.65, 0.7, 0.75, 0.8, 0.85, 0.9, 0.95, 1.0)
    )
    replicates: int = option(kinds.whole(1), "independent repeats of every scenario", 1)
    seed: int = seed(0)
    sweep: Named | None = option(
        sweep_kind(_SWEPT | Design.declared | Fitting.declared),
        "run the study for each of these values of a setting, as in field_range=0.3,1 or "
        "max_edge=0.3:4,0.6:4; repeat it to cross several settings",
        repeatable=True,
    )

    size: int | None = option(
        _SIZE,
        f"number of units (default: {PAPER_SIZE}, or as many as there are sites)",
        section="geography (the default is a synthetic archipelago)",
    )
    sites: TableSource | None = option(TABLE, "table or vector file of points to simulate on")
    x: str | None = option(COLUMN, "column of longitude in `sites` or `census`")
    y: str | None = option(COLUMN, "column of latitude in `sites` or `census`")
    units: TableSource | None = option(
        TABLE, "a finished population, in place of a simulated one", excludes=("sites", "size")
    )

    workers: int | None = like(
        WorkerOptions.workers, help="local processes (default: one for each core), or jobs for `cluster`"
    )
    shard: str | None = option(
        TEXT, "run part I of N, written I/N; merge the parts afterwards", metavar="I/N"
    )
    select: bool | None = like(Fitting.select, default=None)  # so that it has the flag --no-select too

    @property
    def geography(self) -> dict[str, TableSource]:
        """The table that gives the geography, if there is one, by the name of its option."""
        tables = {"sites": self.sites, "units": self.units, "census": self.census}
        return {name: table for name, table in tables.items() if table is not None}

    def check(self) -> None:
        if self.sites is None and self.census is None and (self.x or self.y):
            raise InputError(f"{'--x' if self.x else '--y'} needs --sites or --census too.")
        idle = [name for name in self.sweep or () if name in ("design", *POPULATION)]
        if idle and (self.units is not None or self.census is not None):
            raise InputError(f"The population is given, so {idle[0]} has no effect. Sweep another setting.")


class MergeRequest(StudyOutput):
    folders: FilePath | Iterable[FilePath] = argument(
        kinds.several(PATH, least=1, commas=False),
        "the folders of the shards; `out` may be one of them",
        kw_only=False,
        metavar="FOLDER",
    )
    allow_gaps: bool = option(SWITCH, "merge even though some fits are missing", False)
