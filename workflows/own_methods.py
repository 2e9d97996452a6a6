"""A user's own method, written as for `study`, as one more forecaster in `validate`."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import ndtri

from ..errors import ConvergenceError, InputError
from ..models.data.settings import ModelSettings
from ..models.data.units import fitted_counts
from ..models.draws.summaries import SUMMARY_COLUMNS, summary_array
from ..models.registry import unit_models
from ..models.validation.baselines import ALL_BASELINES
from ..models.validation.forecasts import Forecast, ForecastBlock
from ..options.design import Fitting
from ..options.kinds import listed
from ..simulation.country.geography import study_mesh
from ..simulation.design import lengths_for, make_design
from ..simulation.interface import CensusColumns, Estimate, MethodFunction, Scenario
from ..simulation.study.built_in import BuiltIn
from ..simulation.study.methods import StudyMethod, find_methods
from ..simulation.study.scoring import complete
from ..spde.inference.draws import block_rows
from ..spde.mesh import Mesh
from .common.scenario import scenario_table
from .common.units import Units

Array = np.ndarray
_MEAN, _MEDIAN, _LOWER, _UPPER = map(SUMMARY_COLUMNS.index, ("mean", "median", "lower", "upper"))


def split_methods(*asked: Any) -> tuple[list[str], dict[str, StudyMethod]]:
    """The names of models, and the user's own methods, from arguments that may hold both."""
    names, own = [], dict[str, StudyMethod]()
    for entries in asked:
        for entry in entries.items() if isinstance(entries, Mapping) else listed(entries, commas=True):
            if isinstance(entry, str) and ":" not in entry:
                names.append(entry)
                continue
            (method,) = find_methods(
                dict([entry]) if isinstance(entry, tuple) else [entry], Fitting()
            ).values()
            if isinstance(method.function, BuiltIn):
                raise InputError(f"A model cannot be renamed here. Use any of: {', '.join(unit_models())}.")
            if method.name in (*own, *ALL_BASELINES):
                raise InputError(f"Two methods are called {method.name}. Write NAME= before one of them.")
            own[method.name] = method
    return names, own


@dataclass(frozen=True)
class OwnForecaster:
    function: MethodFunction
    table: pd.DataFrame
    columns: CensusColumns
    mesh: Mesh | None
    settings: ModelSettings
    cache: dict[Any, Any] = field(default_factory=dict)

    def __call__(self, training: pd.DataFrame, rows: Array) -> Forecast:
        settings = self.settings
        units = self.table.assign(people=fitted_counts(training, settings))
        scenario = Scenario(
            units=units.copy(),
            mesh=self.mesh,  # type: ignore[arg-type]
            seed=settings.seed,
            draws=settings.draws,
            cache=self.cache,
            simulated=False,
            **self.columns._asdict(),
        )
        try:
            return Forecast(list(self._blocks(complete(self.function(scenario), units), rows)))
        except ImportError:
            raise
        except (Exception, SystemExit) as error:
            raise ConvergenceError(f"{type(error).__name__}: {' '.join(str(error).split())}") from error

    def _blocks(self, estimate: Estimate, rows: Array) -> Iterator[ForecastBlock]:
        count, level = self.settings.draws, self.settings.level
        random = np.random.default_rng([self.settings.seed, int(rows[0])])
        for first in range(0, len(rows), block_rows(count)):
            at = rows[first : first + block_rows(count)]
            people = np.asarray(estimate.people)[at]
            if callable(estimate.draws):
                given = np.asarray(estimate.draws(at), dtype=float)
                draws = given[:, np.arange(count) % given.shape[1]]
                summary = summary_array(draws, level)
            else:
                sides = (estimate.lower, estimate.upper)
                lower, upper = (people if side is None else np.asarray(side)[at] for side in sides)
                draws = _two_piece_normal(people, lower, upper, random.standard_normal((len(at), count)))
                summary = summary_array(draws, level)
                quantiles = ndtri(0.5 + level * np.array([[-0.5, 0, 0.5]]))
                summary[:, [_LOWER, _MEDIAN, _UPPER]] = _two_piece_normal(people, lower, upper, quantiles)
            summary[:, _MEAN] = people
            yield ForecastBlock(at, summary, draws, draws)


def _two_piece_normal(median: Array, lower: Array, upper: Array, normals: Array) -> Array:
    """Each half is scaled so that `lower` and `upper` are the 2.5% and 97.5% quantiles."""
    reach = np.where(normals < 0, (median - lower)[:, None], (upper - median)[:, None])
    return median[:, None] + reach * normals / ndtri(0.975)


def own_forecasters(
    methods: Mapping[str, StudyMethod], read: Units, level: str | None
) -> dict[str, OwnForecaster]:
    if not methods:
        return {}
    points = mesh = None
    if places := read.places:
        points = np.column_stack(places.points_in(4326) if places.crs else (places.x, places.y))
        mesh = study_mesh(points, make_design(**lengths_for(points)))
    table, columns, _ = scenario_table(read.frame, read.settings, points, level)
    return {
        name: OwnForecaster(one.function, table, columns, mesh, read.settings)
        for name, one in methods.items()
    }
