"""What each column of the results means. Stata allows a label 80 characters."""

import pandas as pd

_MEANINGS = {
    "id": "Code of the unit",
    "surveyed": "Whether the unit has a head count of all its people",
    "level": "Kind of area; all is the sum of every unit",
    "name": "Name of the area or the parameter",
    "group": "Group of people: F female, M male, T both; then the first and last age",
    "units": "Number of units, or of settled cells",
    "plug_in": "People at the posterior mean of the linear predictor; it has no interval",
    "mean": "Estimate: the mean of the posterior draws",
    "sd": "Standard deviation of the draws",
    "lower": "Lower end of the {level} interval",
    "median": "Median of the draws",
    "upper": "Upper end of the {level} interval",
    "corrected_buildings": "Expected true number of buildings",
    "hidden_chance": "Probability that over a quarter of the buildings are hidden",
    "surveyed_units": "Number of units with a head count",
    "cv": "Coefficient of variation: sd divided by mean",
    "reliability": "Grade: reliable, caution or unreliable",
    "basis": "What the figure rests on: counted, modelled, official or projected",
    "reason": "Why the grade is lower than the CV alone would make it",
    "counted": "People who were counted in the area",
    "time": "Time that the figure is for",
    "last_count": "Time of the last count, from which the figure is projected",
    "people": "Estimated number of people, as a whole number",
    "code": "Code of the area",
    "parent_level": "Kind of the area that holds this one",
    "parent": "Name of the area that holds this one",
    "parent_code": "Code of the area that holds this one",
    "status": "Whether the figure is published, withheld or has no estimate",
    "step": "Regression within the model",
    "term": "Random effect within the step",
    "label": "Label of the group",
    "value": "Value of the covariate at the knot",
    "official": "Official total",
    "modelled": "Model's total before calibration",
    "factor": "Official total divided by the model's",
}
_OF_PEOPLE = {"plug_in", "mean", "sd", "lower", "median", "upper", "counted", "official", "modelled"}
_OF_PARAMETERS = ("parameters", "effects")
_ABOVE = "chance_above_"


def column_labels(table: pd.DataFrame, level: float) -> dict[str, str]:
    """A column that came from the user's table has no label."""
    labels = {name: _MEANINGS[name].format(level=f"{100 * level:g}%") for name in table if name in _MEANINGS}
    limits = {name: name.removeprefix(_ABOVE) for name in table if name.startswith(_ABOVE)}
    return labels | {name: f"Probability of more than {limit} people" for name, limit in limits.items()}


def number_formats(title: str, table: pd.DataFrame) -> dict[str, str]:
    """Excel's, for the columns of the table of this name. The cells keep every digit."""
    formats = {}
    for name in table.select_dtypes("number"):
        if name in ("cv", "hidden_chance") or name.startswith(_ABOVE):
            formats[name] = "0.0%"
        elif title in _OF_PARAMETERS or name == "factor":
            formats[name] = "0.000"
        elif name in _OF_PEOPLE or name in ("units", "surveyed_units", "corrected_buildings"):
            formats[name] = "#,##0"
    return formats
