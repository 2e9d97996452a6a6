"""All that a fit holds, and its way to and from a saved file."""

from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from ..errors import InputError
from ..files.saved_fit import DAMAGED, has_checksum, read_saved_fit, saved_fit_path, write_saved_fit
from ..files.sources import about
from ..grids.places import Places
from ..models.draws.estimates import Estimates, estimate
from ..models.draws.levels import with_parts
from ..models.population import PopulationFit
from ..models.saved_keys import SavedKeys
from ..options.types import FilePath
from ..spde.inference.check import Check
from .effects import effects_table

if TYPE_CHECKING:
    from .field import FieldGrid
    from .grid_record import GridRecord

_CHECK = SavedKeys(Check, "flags", "advice")


@dataclass
class Fitted:
    """`arguments` are those the fit was given; `notices`, those from reading its input."""

    model: PopulationFit
    places: Places | None
    arguments: dict[str, Any]
    notices: list[str]
    grid: "GridRecord | None" = None  # of a model that was fitted at the cells of rasters
    known_check: Check | None = None  # Without it, the fit is checked when that is first asked for.

    @property
    def command(self) -> str:
        """The command that makes such a fit."""
        return "disaggregate" if self.model.method.zoning else "fit"

    @property
    def totals_by(self) -> list[str]:
        return self.arguments.get("totals_by", [])

    @cached_property
    def estimates(self) -> Estimates:
        return self.model.estimate(self.totals_by)

    @property
    def check(self) -> Check:
        if self.known_check is None:
            # The checks use these draws. A fault in the totals is raised again when those are read.
            with suppress(InputError):
                _ = self.grid or self.estimates
            self.known_check = self.model.check
        return self.known_check

    @cached_property
    def pointwise(self) -> pd.DataFrame:
        return self.model.pointwise()

    @cached_property
    def effects(self) -> pd.DataFrame:
        return effects_table(self.model)

    @cached_property
    def field(self) -> "FieldGrid":
        from .field import field_grid

        return field_grid(self.model)

    def save(self, path: FilePath) -> None:
        frame = self.model.frame
        kept = [
            name for name in with_parts([*self.totals_by, *self.arguments.get("keep", [])]) if name in frame
        ]
        content = {
            "model": self.model.state(kept),
            "rows": frame.index.to_numpy() if frame.index.dtype.kind in "iu" else None,
            "places": self.places and self.places.state(),
            "check": _CHECK.write(self.check),
            "arguments": self.arguments,
            "notices": self.notices,
        }
        if self.grid:
            content["grid"] = self.grid.state()
        write_saved_fit(content, path)

    @classmethod
    def load(cls, source: FilePath) -> "Fitted":
        path = saved_fit_path(source)
        content = read_saved_fit(path)
        with about(path):
            try:
                model = PopulationFit.from_state(content["model"])
                if content["rows"] is not None:
                    model.frame.index = content["rows"]
                places = content["places"] and Places.from_state(content["places"])
                check = _CHECK.read(content["check"])
                fitted = cls(model, places, content["arguments"], content["notices"], known_check=check)
                if "grid" in content:
                    from .grid_record import GridRecord

                    fitted.grid = GridRecord.from_state(content["grid"])
                if not has_checksum(path):
                    fitted._try_out()
            except (MemoryError, OSError, ImportError):
                raise
            except Exception as error:
                raise InputError(DAMAGED) from error
        return fitted

    def _try_out(self) -> None:
        """Use every part once, so that a changed one fails now, and not in the middle of a result."""
        model, places, frame = self.model, self.places, self.model.frame
        for step in model.method.steps.values():
            # Compiled code does not check its indices.
            posterior, points = step.posterior, len(step.posterior.weights)
            _require(posterior.means.shape == posterior.modes.shape == (points, step.model.size))
            _require(posterior.thetas.shape == (points, len(step.model.hypers)))
            _require(np.isfinite(posterior.latent_mean).all())
        if places is not None:
            _require(places.x.shape == places.y.shape == (len(frame),))
            _require(places.shapes is None or len(places.shapes) == len(frame))
        texts = [*self.notices, *model.notices, *self.check.advice, *self.totals_by]
        _require(all(isinstance(text, str) for text in texts))
        _require(all(isinstance(flag, bool) for flag in self.check.flags.values()))
        _require(len(model.parameters))
        estimate(model.sampler(draws=20).fitted(), frame, model.ids, self.totals_by)


def _require(holds: object) -> None:
    if not holds:
        raise ValueError("The parts of the fit do not belong together.")
