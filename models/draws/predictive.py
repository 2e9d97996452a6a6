"""The posterior predictive draws of a fitted model, with the head counts and the survey's undercount."""

import numpy as np
import pandas as pd

from ...spde.noise import Stream
from ..data.auxiliary import LISTED
from ..data.settings import ModelSettings
from ..data.undercount import UndercountDraws
from ..data.units import surveyed_people, undercount_of
from ..method import ModelPrediction
from .units import UnitDraws

Array = np.ndarray


class PredictiveDraws(UnitDraws):
    """Joint draws of the people in a table's rows. A surveyed unit keeps its count, plus any undercount.

    A row's own noise is fixed by the seed and its key: by default, its position.
    """

    def __init__(
        self,
        prediction: ModelPrediction,
        table: pd.DataFrame,
        settings: ModelSettings,
        undercounts: UndercountDraws,
        keys: Array | None = None,
    ) -> None:
        people = surveyed_people(table)
        self._prediction, self.people, self.count = prediction, people, settings.draws
        self.level = settings.level
        self.listed = self.floor = np.nan_to_num(table[LISTED].to_numpy()) if LISTED in table else 0.0
        self._keys = np.arange(len(people)) if keys is None else keys
        self.undercount = undercount_of(table, settings)
        self._missed, self._undercounts = Stream(settings.seed, "missed"), np.any(self.undercount)
        self._odds = undercounts.odds(self.undercount)
        self.surveyed = ~np.isnan(people)
        self.plug_in = np.where(people == 0, 0, prediction.plug_in) / (1 - self.undercount)
        self.extras, self.model_plug_in = prediction.extras, prediction.plug_in
        self.certain = self.surveyed & (self.undercount == 0)

    def at(self, rows: Array) -> Array:
        surveyed = self.surveyed[rows]
        if not surveyed.any():
            out = self._prediction.draws(rows, self._keys[rows])
            return out * (1 + self._odds(rows)) if self._undercounts else out
        out = np.repeat(self.people[rows, None], self.count, axis=1)
        if not surveyed.all():
            out[~surveyed] = self.at(rows[~surveyed])
        if self._undercounts:
            # Those missed are negative binomial; a log-normal of the same mean and variance stands in.
            odds = self._odds(rows[surveyed])
            expected = out[surveyed] * odds
            variance = np.log1p((1 + odds) / np.maximum(expected, 1e-9))
            normals = self._missed.normals(self._keys[rows[surveyed]], self.count)
            out[surveyed] += expected * np.exp(np.sqrt(variance) * normals - variance / 2)
        return out
