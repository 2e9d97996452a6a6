"""What `predict` may do with a model that was fitted to sums."""

from typing import Any

from ...errors import InputError, Note
from ...models.draws.zones import NO_ZONE
from ...models.sums.population import SumsPopulation
from ..common.fitted import Fitted


def check_ground(fitted: Fitted, given: dict[str, Any]) -> list[str]:
    """A fit to cells predicts only cells, and a fit to units only units. Returns the notices."""
    if not isinstance(model := fitted.model, SumsPopulation):
        return []
    if model.on_cells and not given["rasters"]:
        flags = " ".join(
            f"--{name.replace('_', '-')} {','.join(fitted.arguments[name])}"
            for name in ("rasters", "group_polygons")
            if fitted.arguments.get(name)
        )
        raise InputError(
            f"This model was fitted at the cells of rasters, which it does not hold. Add: {flags}"
        )
    if given["rasters"] and not model.on_cells:
        raise InputError(
            "This model was fitted to units, so it does not carry to cells. Share its estimates among the "
            "cells with --share BUILDINGS.tif, or run `popspde disaggregate` with --rasters."
        )
    notices = left_out(model)
    if given["units"] is not None:
        notices.append(
            Note(
                "Each unit is scaled by its zone's factor in the fit, so a part of a zone gets a part of its "
                "total. Units that replace the fitted ones add up only roughly, unless --calibrate is given."
            )
        )
    return notices


def left_out(model: SumsPopulation) -> list[str]:
    rows = model.zoning.mismatches if model.zoning else None
    if rows is None or not (people := rows["total"][rows["kind"] == NO_ZONE].sum()):
        return []
    return [f"The {people:,.0f} people of the totals that match no zone are not in this prediction."]
