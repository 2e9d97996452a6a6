"""The latent Gaussian model of people per building, fitted to sums with a weighted gamma likelihood."""

import math
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from scipy.sparse import csr_array

from ...spde.families import Gamma
from ...spde.inference.laplace import Laplace
from ...spde.mesh import Mesh
from ...spde.priors import GammaPrecision
from ...spde.sums.iteration import find_mode, infer_sums
from ...spde.sums.model import SumModel
from ..frames import frame_from_state, frame_state
from ..step import FIXED_PRECISION, POSTERIOR_KEYS, RESPONSE, TERMS_KEYS, WEIGHT, Step, Terms

Array = np.ndarray
_ROUGHLY = 0.01  # how far the shares may still move while the weights are being found
_LEAST_FIRST_SD = 0.02


class SumStep(Step):
    """Sum j has the shape a w_j. The gamma prior of a has the mean 1 / cv^2 and the shape `certainty`."""

    model: SumModel

    def __init__(
        self,
        terms: Terms,
        design: pd.DataFrame,
        mapping: csr_array,
        totals: pd.DataFrame,
        mesh: Mesh | None,
        cv: float,
        certainty: float,
    ) -> None:
        family = Gamma(weights=WEIGHT, prior=GammaPrecision(certainty, certainty * cv**2))
        frame, objects = design[terms.columns()], terms.objects(mesh)
        model = SumModel(frame, totals, mapping, RESPONSE, objects, family, fixed_precision=FIXED_PRECISION)
        # A few sums that happen to agree would start the search with every sd near 0.
        latest = [-2 * math.log(cv), *[-2 * math.log(_LEAST_FIRST_SD)] * len(model.hypers)]
        model.hypers = [
            hyper if hyper.name == "field_range" else replace(hyper, start=min(hyper.start, start))
            for hyper, start in zip(model.hypers, latest, strict=False)
        ]
        super().__init__(terms, model, model.observed)
        self._prior = [cv, certainty]

    @property
    def cv(self) -> float:
        """That of a sum with the weight 1."""
        return math.exp(-self.posterior.thetas[0, 0] / 2)

    def refit(self, weights: Array, integrate: bool | None = None) -> None:
        """Without `integrate`, the mode is found only roughly."""
        model, like = self.model, vars(self).get("posterior")
        model.totals = model.totals.assign(**{WEIGHT: weights})
        model.data, self._cavity = model.family.observe(model.totals, RESPONSE), None
        self.laplace, self.posterior = (
            find_mode(model, like, _ROUGHLY) if integrate is None else infer_sums(model, integrate, like)
        )

    def state(self) -> dict[str, Any]:
        """Without the rows' design, which is made again from the table."""
        mapping = self.model.mapping
        return {
            "terms": TERMS_KEYS.write(self.terms),
            "mapping": {"values": mapping.data, "rows": mapping.indices, "starts": mapping.indptr},
            "totals": frame_state(self.model.totals),
            "prior": self._prior,
            "linearised_at": self.model.linearised_at,
            "posterior": POSTERIOR_KEYS.write(self.posterior),
        }

    @classmethod
    def restored(cls, state: dict[str, Any], design: pd.DataFrame, mesh: Mesh | None) -> "SumStep":
        totals, parts = frame_from_state(state["totals"]), state["mapping"]
        mapping = csr_array((parts["values"], parts["rows"], parts["starts"]), (len(totals), len(design)))
        mapping.check_format()
        step = cls(TERMS_KEYS.read(state["terms"]), design, mapping, totals, mesh, *state["prior"])
        step.model.linearise(state["linearised_at"])
        step.laplace, step.posterior = Laplace(step.model), POSTERIOR_KEYS.read(state["posterior"])
        return step
