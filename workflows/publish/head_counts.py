"""Find every unit whose estimate rests on a count of its own, and replace its draws."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from ...errors import InputError
from ...models.data.units import PEOPLE
from ...models.draws.units import UnitDraws
from ...models.publication.microaggregation import Microaggregated, microaggregate
from ..predict.input import UnitRows
from ..predict.job import Job

Array = np.ndarray


class CountProtection:
    """`counts` has each unit's count, or the one of another time that its estimate is carried from."""

    def __init__(self, job: Job, rows: UnitRows, fewest: int) -> None:
        model = job.model
        self._job, self._fewest, self._table = job, fewest, rows.checked(model)
        self._carried = self._table[PEOPLE].isna().to_numpy()
        self.counts = np.where(self._carried, model.method.carried_counts(self._table), self._table[PEOPLE])
        self.held = ~np.isnan(self.counts)
        if model.method.zoning and rows.new and (self.held.any() or model.method.head_counts(model.table)):
            raise InputError(
                "Head counts cannot be protected in new units of a disaggregation. A reader could work them "
                "out from the factors that scale the zones. Leave out the table of units; "
                "`popspde disaggregate --keep` saves columns to total by."
            )
        self.protected: Microaggregated | None = None

    @cached_property
    def _modelled(self) -> UnitDraws:
        return self._job.sampler.without_counts(self._table, self._job.request.outside)

    def expected_people(self, people: Array) -> Array:
        """How far a crowded unit is spread beyond its buildings would otherwise give its count."""
        if not self.held.any():
            return people
        return np.where(self.held, np.nan_to_num(self._modelled.plug_in, posinf=0), people)

    def protect(self, draws: UnitDraws, areas: Sequence[Array]) -> UnitDraws:
        """Counts of another time may be public, so they never make up the number in a sum of this time's.

        A zone's total is shared afresh. Its unsurveyed units would else be that total less its counts.
        """
        self._job.request.say("Protecting the head counts")
        sampler = self._job.sampler
        counted = sampler.unscaled if self._job.model.method.zoning else draws
        self.protected = microaggregate(
            counted, self._modelled, self.counts, self._carried, areas, self._fewest
        )
        return sampler.scaled_afresh(self.protected)
