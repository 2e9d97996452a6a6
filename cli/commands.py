"""The commands. This file imports nothing, so that `popspde --help` is instant."""

# Each has its purpose, and its request as MODULE:CLASS within `popspde.options`.
COMMANDS = {
    "plan": ("Choose the units to survey, and forecast the precision", "plan:SurveyPlanRequest"),
    "prepare": (
        "Build a table of units from boundaries, a survey, footprints and rasters",
        "prepare:PrepareRequest",
    ),
    "fit": ("Estimate the people in every unit and district", "fit:FitRequest"),
    "validate": ("Cross-validate the models and say which to use", "fit:ValidateRequest"),
    "predict": ("Use a saved fit on new units, rasters or polygons", "predict:PredictRequest"),
    "disaggregate": (
        "Share the totals of zones among their units or grid cells",
        "disaggregate:DisaggregateRequest",
    ),
    "publish": ("Make a public release: tables, grids, a methods note and a map", "publish:PublishRequest"),
    "compare": ("Show what changed between two fits or two releases", "compare:CompareRequest"),
    "simulate": ("Write a simulated country to try the other commands on", "study:SimulateRequest"),
    "study": ("Run the simulation study that compares the methods", "study:StudyRequest"),
    "merge": ("Join the shards of a study", "study:MergeRequest"),
    "households": (
        "Estimate households and people by age and sex from census microdata",
        "households:HouseholdsRequest",
    ),
    "survey": ("Plan a rapid field survey, and estimate from it", ""),
    "survey size": ("Work out how many roofs to visit", "survey:SizeRequest"),
    "survey plan": (
        "Draw random roofs or points, as GPX, KML, shapefile, GeoPackage and a map",
        "survey:PlanRequest",
    ),
    "survey roofs": ("Estimate the population from a random sample of roofs", "survey:RoofsRequest"),
    "survey tsquare": ("Estimate the population from a T-square survey", "survey:TSquareRequest"),
    "survey sweep": ("Show precision against sample size for a fully counted place", "survey:SweepRequest"),
}


def commands_below(command: str = "") -> dict[str, str]:
    """The purpose of each word that may follow `popspde COMMAND`."""
    parts = {name.rpartition(" "): purpose for name, (purpose, _) in COMMANDS.items()}
    return {word: purpose for (start, _, word), purpose in parts.items() if start == command}


def call_of(command: str) -> str:
    """The public function that does a command's work."""
    return "popspde." + ("merge_study" if command == "merge" else command.replace(" ", "."))
