"""The draws of a fitted model for any table, with the undercount and the zones' totals of its fit."""

from functools import cached_property

import numpy as np
import pandas as pd

from ..errors import InputError
from ..spde.memory import release_freed_memory
from ..spde.threads import serial_blas
from .auxiliary.model import Auxiliary
from .auxiliary.sampling import AuxiliaryPredictor
from .data.auxiliary import count_columns
from .data.settings import ModelSettings
from .data.times import NO_UNIT
from .data.undercount import UndercountDraws
from .data.units import PEOPLE, UNIT, Preprocessor
from .draws.calibration import Calibrated, Scaling, scaling_of
from .draws.predictive import PredictiveDraws
from .draws.units import UnitDraws
from .method import Method, ModelPrediction
from .step import LARGE_TABLE

Array = np.ndarray


class Sampler:
    """Draws of the latent effects. Tables drawn through one sampler are joint, so they can be added.

    In a fit to zones' totals, each draw of each zone is scaled by the factor that makes the fitted rows add
    up to its total.
    """

    def __init__(
        self,
        method: Method,
        auxiliary: Auxiliary | None,
        preprocessor: Preprocessor,
        table: pd.DataFrame,
        settings: ModelSettings,
    ) -> None:
        self._method, self._preprocessor, self._table = method, preprocessor, table
        self.settings, self._undercounts, own = settings, UndercountDraws(settings), preprocessor.settings
        if method.zoning and method.on_cells and (settings.draws, settings.seed) != (own.draws, own.seed):
            raise InputError(
                f"This fit holds the zones' factors for its own {own.draws:,} draws and seed {own.seed}. "
                "Leave out --draws and --seed, or give them to `popspde disaggregate`."
            )
        with serial_blas():
            self._predictor = method.predictor(settings.draws, settings.seed)
            if auxiliary:
                self._predictor = AuxiliaryPredictor(
                    auxiliary, self._predictor, table, settings.draws, settings.seed
                )

    @cached_property
    def unscaled(self) -> PredictiveDraws:
        """The fitted rows, before they are scaled to any zones' totals."""
        method, table = self._method, self._table
        with serial_blas():
            plug_in, extras, draws = self._predictor(table, outside="refuse", cells=False)
            prediction = ModelPrediction(
                method.fitted_plug_in(plug_in), method.fitted_extras(table, extras), draws
            )
        if len(table) > LARGE_TABLE:
            release_freed_memory()
        return PredictiveDraws(prediction, table, self.settings, self._undercounts)

    def fitted(self) -> UnitDraws:
        return self._scaled(self.unscaled, self._table)

    def new(
        self,
        frame: pd.DataFrame,
        *,
        crs: str | None = None,
        outside: str = "refuse",
        cells: bool = False,
        keys: Array | None = None,
        scaled: bool = True,
    ) -> UnitDraws:
        """Other rows, with the fitted table's columns; any that have a head count keep it.

        With `cells`, rows are grid cells: people are buildings as counted times the fitted density.
        Tables that are added together need different `keys`, whole numbers that fix each row's noise.
        """
        table = self._preprocessor.apply(frame, crs)
        draws = self._of_table(table, outside, cells, keys)
        return self._scaled(draws, table) if scaled else draws

    def without_counts(self, table: pd.DataFrame, outside: str) -> UnitDraws:
        """The rows of a checked table, unscaled, as if none had been surveyed at any time."""
        unlinked = {UNIT: np.uint64(NO_UNIT)} if UNIT in table else {}
        blank = dict.fromkeys([PEOPLE, *count_columns(self.settings)], np.nan)
        return self._of_table(table.assign(**blank, **unlinked), outside)

    def scaled_afresh(self, draws: UnitDraws) -> UnitDraws:
        """Other draws of the fitted rows, with factors of their own."""
        zoning = self._method.zoning
        return Calibrated(draws, zoning.slots(self._table), self._scaling_of(draws)) if zoning else draws

    def _of_table(
        self, table: pd.DataFrame, outside: str, cells: bool = False, keys: Array | None = None
    ) -> UnitDraws:
        with serial_blas():
            prediction = self._predictor(table, outside=outside, cells=cells)
        return PredictiveDraws(prediction, table, self.settings, self._undercounts, keys)

    def _scaled(self, draws: UnitDraws, table: pd.DataFrame) -> UnitDraws:
        zoning = self._method.zoning
        return Calibrated(draws, zoning.slots(table), zoning.scaling or self._scaling) if zoning else draws

    @cached_property
    def _scaling(self) -> Scaling:
        return self._scaling_of(self.unscaled)

    def _scaling_of(self, draws: UnitDraws) -> Scaling:
        zoning, settings = self._method.zoning, self.settings
        assert zoning is not None
        return scaling_of(draws, zoning.slots(self._table), *zoning.targets(settings.draws, settings.seed))
