"""The options of `simulate`, `study` and `merge`."""

from dataclasses import replace

from ..models.registry import REFERENCE_MODEL, TWO_STEP_MODEL
from . import kinds
from .common import OUTPUT, READ_OPTIONS, seed
from .kinds import COLUMN, NOT_NEGATIVE, PATH, POSITIVE, SWITCH, TABLE, TAIL, TEXT
from .model import ModelOptions
from .option import Option, Options, section
from .sweep import sweep_kind
from .workers import WorkerOptions

PAPER_SIZE, FEWEST_UNITS = 32_100, 50
FIGURE_FORMATS = ("png", "pdf", "svg", "none")
_COVERAGE, _SIZE = kinds.share(all_allowed=True), kinds.whole(FEWEST_UNITS, 50_000_000)
_HIDINGS, _DESIGNS = kinds.choice("replace", "thin", "patches"), kinds.choice("script", "table")
_COVERAGES = kinds.several(_COVERAGE, least=1)
_SIX, _TWO = kinds.several(kinds.number(), count=6), kinds.several(POSITIVE, count=2)

# POPULATION, _MESH and _HIDING are the fields of `Design`, with the values of the script design.
POPULATION = section(
    "population (script and table designs)",
    Option("provinces", kinds.whole(1), "number of provinces, assigned at random", 24),
    Option(
        "settlement_shares",
        kinds.several(POSITIVE, least=1),
        "share of units in each settlement type",
        (0.084, 0.8, 0.116),
    ),
    Option("folded_covariates", SWITCH, "x2 and x4 are |N(0, 1)| in place of N(0, 1)", True),
    Option("x3_mean", POSITIVE, "mean of the Poisson covariate x3", 2.0),
    Option(
        "building_coefficients",
        _SIX,
        "intercept and five slopes of log buildings",
        (8.5, 0.16, 0.25, 0.21, 0.18, 0.0935),
    ),
    Option(
        "people_coefficients",
        _SIX,
        "intercept and five slopes of log people",
        (5.65, 0.01, 0.12, 0.02, 0.003, 0.012),
    ),
    Option("field_range", POSITIVE, "range of the Matern field that both counts share, in degrees", 0.3),
    Option("field_sd", NOT_NEGATIVE, "nominal standard deviation of that field", 1.0),
    Option("building_noise_sd", NOT_NEGATIVE, "sd of a unit's own effect on log buildings", 0.05),
    Option("people_noise_sd", NOT_NEGATIVE, "sd of a unit's own effect on log people", 0.15),
    Option("shared_noise", SWITCH, "both counts take the same draw of the unit effect", False),
)
_MESH = section(
    "mesh (script and table designs; in degrees)",
    Option("max_edge", _TWO, "longest mesh edge among the units, and outside them", (0.6, 4.0)),
    Option(
        "mesh_offset",
        _TWO,
        "reach of the fine mesh beyond the units, and of the coarse beyond that",
        (1.0, 3.0),
    ),
)
_HIDING = section(
    "hiding",
    Option("hidden_count", kinds.whole(0), "count that a wholly hidden unit is given", 1),
    Option("patch_range", POSITIVE, "range of the field whose peaks are the hidden patches", 1.0),
    Option("canopy_range", POSITIVE, "range of the canopy field", 2.0),
    Option("canopy_effect", NOT_NEGATIVE, "fall in the log odds of being seen per sd of canopy", 1.0),
    Option("canopy_noise_sd", NOT_NEGATIVE, "sd of the error in the canopy covariate", 0.5),
)
DESIGN = POPULATION | _MESH | _HIDING
FITTING = section(
    "fitting",
    Option("draws", kinds.whole(20, 100_000), "number of posterior draws behind each interval", 1000),
    Option("own_weight", kinds.number(0, 1), "weight that step 1 of TSBHM leaves on a unit's own count", 0.5),
    Option("priors", kinds.choice("inla", "pc"), "priors of BHM and TSBHM", "inla"),
    Option("select", SWITCH, "select covariates by AIC and VIF in every fit", False),
    Option("range_prior", TAIL, "r and a in P(range < r) = a", (0.3, 0.05), metavar="R,A"),
    Option("field_sd_prior", TAIL, "u and a in P(field sd > u) = a", (1.0, 0.05), metavar="U,A"),
)


def _unset(options: Options) -> Options:
    """The same options with no default, so that the value of the chosen design holds."""
    return {
        name: replace(option, default=None, help=option.meaning.replace("(default:", "(script design:"))
        for name, option in options.items()
    }


def _scenario(hiding: str, survey: float, satellite: float) -> tuple[Option, ...]:
    return (
        Option("hiding", _HIDINGS, "how buildings are hidden", hiding),
        Option("survey", _COVERAGE, "share of the units that are surveyed", survey),
        Option("satellite", _COVERAGE, "share of the buildings that are seen", satellite),
        seed(0),
    )


_DESIGN = Option("design", _DESIGNS, "the design of the authors' script, or of their Table S2", "script")
_COUNTRY = section(
    "",
    Option(
        "design",
        kinds.choice("island", "script", "table"),
        "an island with rasters, or a study's design",
        "island",
    ),
    Option("size", _SIZE, f"number of units (default: 1500 on the island, else {PAPER_SIZE})"),
    *_scenario("thin", 0.3, 0.9),
)
SIMULATE = _COUNTRY | OUTPUT | _unset(DESIGN)
SIMULATE_COUNTRY = _unset(DESIGN) | section(
    "",
    _DESIGN,
    Option("size", _SIZE, "number of units", PAPER_SIZE),
    *_scenario("replace", 0.6, 0.8),
    Option("replicate", kinds.whole(1), "number of the replicate", 1),
)

_SCENARIOS = section(
    "scenarios",
    _DESIGN,
    Option("hiding", _HIDINGS, "how buildings are hidden", "replace"),
    Option(
        "methods",
        kinds.METHODS,
        "any population models, tsbhm@WEIGHT, joint_oracle or FILE.py:FUNCTION",
        (REFERENCE_MODEL, TWO_STEP_MODEL),
    ),
    Option("survey", _COVERAGES, "shares of units surveyed", (0.2, 0.4, 0.6, 0.8, 1.0)),
    Option(
        "satellite",
        _COVERAGES,
        "shares of buildings seen",
        (0.65, 0.7, 0.75, 0.8, 0.85, 0.9, 0.95, 1.0),
    ),
    Option("replicates", kinds.whole(1), "independent repeats of every scenario", 1),
    seed(0),
)
_GEOGRAPHY = section(
    "geography (the default is a synthetic archipelago)",
    Option("size", _SIZE, f"number of units (default: {PAPER_SIZE}, or as many as there are sites)"),
    Option("sites", TABLE, "table or vector file of points to simulate on"),
    Option("x", COLUMN, "column of longitude in `sites` or `census`"),
    Option("y", COLUMN, "column of latitude in `sites` or `census`"),
    Option("units", TABLE, "a finished population, in place of a simulated one", excludes=("sites", "size")),
)
CENSUS = section(
    "a census in place of a simulated population",
    Option(
        "census",
        TABLE,
        "table or vector file with the true people of every unit, to draw the surveys from",
        needs=("people", "buildings"),
        excludes=("sites", "units", "size"),
    ),
    *(
        replace(option, needs=("census",))
        for option in (
            Option("people", COLUMN, "column of head counts"),
            Option("buildings", COLUMN, "column of buildings"),
            *(
                replace(ModelOptions.declared[name], of_model=False)
                for name in ("id", "crs", "covariates", "exclude", "groups")
            ),
            Option("totals_by", COLUMN, "column of the areas whose totals are scored (default: first group)"),
        )
    ),
)
_SWEPT = {name: (_SCENARIOS | _GEOGRAPHY)[name] for name in ("design", "hiding", "size")} | DESIGN | FITTING
_SWEEP = section(
    "scenarios",
    Option(
        "sweep",
        sweep_kind(_SWEPT),
        "run the study for each of these values of a setting, as in field_range=0.3,1 or "
        "max_edge=0.3:4,0.6:4; repeat it to cross several settings",
        repeatable=True,
    ),
)
_WORKERS = WorkerOptions.declared | section(
    "where to run",
    replace(
        WorkerOptions.declared["workers"],
        help="local processes (default: one for each core), or jobs for `cluster`",
    ),
    Option("shard", TEXT, "run part I of N, written I/N; merge the parts afterwards", metavar="I/N"),
)
_RESULTS = OUTPUT | section(
    "output",
    Option(
        "figures",
        kinds.choice(*FIGURE_FORMATS),
        "format of figures; none leaves out the page too",
        "png",
    ),
    Option("allow_mixed_code", SWITCH, "join fits that different versions of popspde made", False),
)
STUDY = (
    _SCENARIOS | _SWEEP | _GEOGRAPHY | CENSUS | _WORKERS | _RESULTS | FITTING | _unset(DESIGN) | READ_OPTIONS
)
STUDY["select"] = replace(FITTING["select"], default=None)  # so that it has the flag --no-select too
MERGE = _RESULTS | section(
    "",
    Option(
        "folders",
        kinds.several(PATH, least=1, commas=False),
        "the folders of the shards; `out` may be one of them",
        metavar="FOLDER",
        required=True,
        positional=True,
    ),
    Option("allow_gaps", SWITCH, "merge even though some fits are missing", False),
)
