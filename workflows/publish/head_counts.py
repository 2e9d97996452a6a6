"""Find every unit whose estimate rests on a count of its own, and replace its draws."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from ...errors import InputError
from ...models.data.units import PEOPLE
from ...models.draws.calibration import Calibrated, scaling_of
from ...models.draws.units import UnitDraws
from ...models.publication.microaggregation import Microaggregated, microaggregate
from ...models.sums.population import SumsPopulation, ZoneSampler
from ...models.time.fitting import Panel
from ..predict.input import UnitRows
from ..predict.job import Job

Array = np.ndarray


class CountProtection:
    """`counts` has each unit's count, or the one of another time that its estimate is carried from."""

    def __init__(self, job: Job, rows: UnitRows, fewest: int) -> None:
        self._job, self._rows, self._fewest = job, rows, fewest
        model = job.model
        self._zoning = model.zoning if isinstance(model, SumsPopulation) else None
        self._sampler = job.sampler.unscaled if isinstance(job.sampler, ZoneSampler) else job.sampler
        self._table = model.preprocessor.apply(rows.frame, rows.crs)
        self.counts = self._table[PEOPLE].to_numpy(float, copy=True)
        self._carried = np.isnan(self.counts)
        if isinstance(model.method, Panel):
            history = model.method.history
            others = np.append(history.people, np.nan)[history.nearest(self._table)]
            self.counts[self._carried] = others[self._carried]
        self.held = ~np.isnan(self.counts)
        if self._zoning and rows.new and (self.held.any() or model.table[PEOPLE].notna().any()):
            raise InputError(
                "Head counts cannot be protected in new units of a disaggregation, whose zones' factors hold "
                "them. Leave out the table of units; `popspde disaggregate --keep` saves columns to total by."
            )
        self.protected: Microaggregated | None = None

    @cached_property
    def _modelled(self) -> UnitDraws:
        return self._sampler.without_counts(self._table, self._job.outside)

    def expected_people(self, people: Array) -> Array:
        """How far a crowded unit is spread beyond its buildings would otherwise give its count."""
        if not self.held.any():
            return people
        return np.where(self.held, np.nan_to_num(self._modelled.plug_in, posinf=0), people)

    def protect(self, draws: UnitDraws, areas: Sequence[Array]) -> UnitDraws:
        """Counts of another time may be public, so they never make up the number in a sum of this time's.

        A zone's total is shared afresh. Its unsurveyed units would else be that total less its counts.
        """
        self._job.progress("Protecting the head counts")
        counted = self._sampler.fitted() if self._zoning else draws
        self.protected = microaggregate(
            counted, self._modelled, self.counts, self._carried, areas, self._fewest
        )
        if self._zoning is None:
            return self.protected
        zones = self._zoning.slots(self._table)
        scaling = scaling_of(self.protected, zones, *self._zoning.targets(self._sampler.settings))
        return Calibrated(self.protected, zones, scaling)
