"""Fit the model to the totals of zones, to the head counts of clusters, or to both."""

from dataclasses import replace

from ..draws.patches import largest_side
from ..method import Task
from .method import SumsMethod
from .regressors import INFORMATIVE_SURVEY
from .rounds import fit_in_rounds
from .validation import validate_by_merging


def fit_sums(task: Task) -> SumsMethod:
    given = task.sums
    assert given is not None
    method = fit_in_rounds(task, given.sums, given.on_cells, given.spread)
    if given.areas is not None and len(given.areas) >= INFORMATIVE_SURVEY:
        method.spread = replace(method.spread, side=largest_side(given.areas))
    method.zoning = given.zoning
    if given.zoning and given.to_validate:
        task.progress("Validating: merging zones and sharing them out again")
        level, (names, totals) = given.zoning.totals.level, given.to_validate
        given.zoning.validation = validate_by_merging(
            task, level, names, totals, given.on_cells, given.spread
        )
    return method
