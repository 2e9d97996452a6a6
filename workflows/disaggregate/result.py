"""From a model that was fitted to sums to its result, and to the folder that holds it."""

from contextlib import nullcontext
from pathlib import Path
from typing import Any

import pandas as pd

from ...files.output import output_folder, write_run_record
from ...files.saved_fit import FILE_NAME
from ...models.sums.population import SumsPopulation, Zoning
from ...models.sums.validation import validation_scores
from ...options.predict import PREDICT
from ...options.types import TableSource
from ..common.output import write_tables
from ..common.results import Prediction
from ..fit.result import Fit
from ..predict.predict import read_prediction, run_prediction
from ..predict.sums import left_out

_OF_PREDICT = ("polygons", "polygon_name", "within", "formats", "progress")


class SumsResult(Fit):
    """While it is in memory, a fit to rasters predicts from the same rasters unless it is given others."""

    _layers: dict[str, Any] | None = None

    def predict(self, units: TableSource | None = None, **arguments: Any) -> Prediction:
        """As `popspde.predict`, with this fit."""
        same = self._layers if self._layers and units is None and not arguments.get("rasters") else {}
        return super().predict(units, **same | arguments)

    def _further_tables(self) -> dict[str, pd.DataFrame]:
        return {"parameters": self.parameters}


class Disaggregation(SumsResult):
    """The people of each unit or cell, which add up to the zones' totals in every draw."""

    @property
    def _zoning(self) -> Zoning:
        model = self._fitted.model
        assert isinstance(model, SumsPopulation) and model.zoning
        return model.zoning

    @property
    def mismatches(self) -> pd.DataFrame:
        """The zones and totals that lack each other, and the zones with people and no building."""
        return self._zoning.mismatches.copy()

    @property
    def validation(self) -> pd.DataFrame | None:
        """The errors of this model and of two peers on merged zones; None if there was no validation."""
        zones = self._zoning.validation
        return None if zones is None else validation_scores(zones)

    def _further_tables(self) -> dict[str, pd.DataFrame]:
        tables = {
            "mismatches": self.mismatches if len(self.mismatches) else None,
            "validation": self.validation,
            "validation_zones": self._zoning.validation,
        }
        return super()._further_tables() | {
            name: table for name, table in tables.items() if table is not None
        }


def input_files(given: dict[str, Any]) -> list[Any]:
    layers = [*dict(given["rasters"] or {}).values(), *dict(given["group_polygons"] or {}).values()]
    return [*(given.get(name) for name in ("units", "totals", "zones", "boundaries", "polygons")), *layers]


def finish(result: SumsResult, command: str, given: dict[str, Any]) -> None:
    """Estimate the cells or the polygons, if there are any, and write the results."""
    out, fitted, say = given["out"], result._fitted, given["progress"] or (lambda message: None)
    # A fit to rasters is not whole until its cells are totalled, so only a fit to units can be rescued.
    rescue = None if fitted.grid else result.save
    writing = out is not None and output_folder(out, given["overwrite"], input_files(given), rescue=rescue)
    with writing or nullcontext() as folder:
        if fitted.grid or given.get("polygons") is not None:
            _predict(result, given, folder)
        say("Drawing the estimates")
        notices = result._outcome.notices
        if folder is not None:
            result.save(folder / FILE_NAME)
            say("Writing the results")
            write_tables(folder, result, given["formats"], **result._further_tables())
            write_run_record(folder, command, given, checks=fitted.checks(), notices=notices)


def _predict(result: SumsResult, given: dict[str, Any], folder: Path | None) -> None:
    fitted, model = result._fitted, result._fitted.model
    assert isinstance(model, SumsPopulation)
    asked = {name: option.default for name, option in PREDICT.items()} | {"fit": result}
    asked |= {name: given[name] for name in _OF_PREDICT if name in given}
    if asked["polygons"] is None and not given["group_polygons"]:
        asked["within"] = None  # It served only the zones, which hold it themselves.
    if fitted.grid:
        asked |= {"totals_by": fitted.totals_by, **(result._layers or {})}
    _, job, ground = read_prediction(asked)
    outcome = run_prediction(job, ground, asked, folder)
    outcome.notices = [notice for notice in outcome.notices if notice not in left_out(model)]
    outcome.levels = model.with_unplaced(outcome.levels)
    if fitted.grid:
        fitted.grid.levels, fitted.grid.overview = outcome.levels, outcome.overview
        fitted.grid.notices = list(outcome.notices)
    outcome.notices = list(dict.fromkeys([*fitted.notices, *model.notices, *outcome.notices]))
    result._outcome = outcome
