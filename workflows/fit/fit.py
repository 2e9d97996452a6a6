"""From a table of units, or from surveyed clusters on rasters, to the people in every place."""

from ...models.data.settings import ignored_options
from ...models.registry import CLUSTER_SUMS, models_taking
from ...options.calls import takes
from ...options.fit import FitRequest
from ...results.fitted import Fitted
from ..common.output import check_formats
from ..common.units import read_units
from .result import Fit, load_fit
from .stages import check_request, finish, fit_units

__all__ = ["Fit", "fit", "load_fit"]


@takes(FitRequest)
def fit(request: FitRequest) -> Fit:
    """Estimate the people in every unit and district, from a survey of some units and building counts.

    A Bayesian hierarchical model is fitted to the surveyed units, and predicts the others. A surveyed unit
    keeps its count. An option that the chosen model does not use is named in `notices`.

    With `rasters`, the units are the polygons of surveyed clusters. Each count is taken as the sum of its
    cells, and every settled cell is predicted. Those grids are written only to `out`.

    Returns
    -------
    Fit
        The estimates, with their intervals, are in `units` and `totals`, and the effects and
        hyperparameters in `parameters`. `notices` holds the warnings and notes.

    Examples
    --------
    >>> import popspde
    >>> units = popspde.simulate(size=300).units
    >>> result = popspde.fit(
    ...     units, people="people", buildings="buildings", x="lon", y="lat", totals_by=["province"]
    ... )
    >>> totals = result.totals[["level", "name", "mean", "lower", "upper"]]
    """
    request = check_request(request, CLUSTER_SUMS if request.rasters else request.model)
    if request.rasters:
        from .cells import fit_cells

        check_formats(request.formats, placed=False)
        fitted = fit_cells(request, request.totals_by, None, [])
    else:
        request.say("Reading the units")
        fitted = fit_units(
            request, read_units(request, request.model, [*request.totals_by, *request.keep]), None
        )
        fitted.arguments["model"] = request.model
        fitted.notices += _unused_options(request, fitted)
    result = Fit(fitted)
    finish(request, result)
    return result


def _unused_options(request: FitRequest, fitted: Fitted) -> list[str]:
    model, notices = request.model, ignored_options(request, [request.model])
    if request.weights and not fitted.model.settings.weighted:
        notices.append(
            f"The {model} model is fitted without the survey weights. They serve only the design-based "
            "estimate, the checks and the leave-one-out scores. The models that use them are: "
            f"{', '.join(models_taking('weights'))}."
        )
    if "buildings" not in fitted.model.method.steps:
        notices += [
            f"{name} ({request.declared[name].flag}) was ignored: this fit needed no model of the building "
            "counts."
            for name in request.changed()
            if name.startswith("building_") and model in models_taking(name)
        ]
    return notices
