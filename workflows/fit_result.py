"""The result of `fit`."""

from functools import cached_property
from pathlib import Path
from typing import Any

import pandas as pd

from ..errors import InputError
from ..files.saved_fit import DAMAGED, read_saved_fit, saved_fit_path, write_saved_fit
from ..files.sources import FilePath, about
from ..models.bottom_up import Estimates, PopulationFit
from ..spde.inference.check import Check
from .fit_places import Places


class Fit:
    def __init__(
        self, model: PopulationFit, places: Places | None, totals_by: list[str], notices: list[str]
    ) -> None:
        self._model, self._places, self._totals_by, self._read = model, places, totals_by, notices

    @cached_property
    def _estimates(self) -> Estimates:
        return self._model.estimate(self._totals_by)

    @property
    def units(self) -> pd.DataFrame:
        return self._estimates.units

    @property
    def totals(self) -> pd.DataFrame:
        return self._estimates.totals

    @property
    def parameters(self) -> pd.DataFrame:
        return self._model.parameters

    @property
    def check(self) -> Check:
        return self._model.check

    @property
    def notices(self) -> list[str]:
        return [*self._read, *self._model.notices, *self._estimates.notices, *self.check.advice]

    def save(self, path: FilePath) -> Path:
        from .fit_input import with_parts

        keep = [name for name in with_parts(self._totals_by) if name in self._model.frame]
        content: dict[str, Any] = {
            "model": self._model.state(keep),
            "places": self._places and self._places.state(),
            "totals_by": self._totals_by,
            "notices": self._read,
        }
        write_saved_fit(content, path)
        return Path(path)


def load_fit(path: FilePath) -> Fit:
    file = saved_fit_path(path)
    content = read_saved_fit(file)
    with about(file):
        try:
            places = content["places"] and Places.from_state(content["places"])
            return Fit(
                PopulationFit.from_state(content["model"]), places, content["totals_by"], content["notices"]
            )
        except (LookupError, TypeError, ValueError):
            raise InputError(DAMAGED) from None
