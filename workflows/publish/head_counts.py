"""Find every unit whose estimate rests on a count of its own, and draw the units without those counts."""

from functools import cached_property

import numpy as np

from ...errors import InputError
from ...models.data.auxiliary import LISTED
from ...models.data.units import BUILDINGS, PEOPLE
from ...models.draws.levels import group_names
from ...models.draws.units import GivenDraws, UnitDraws
from ...models.publication.sensitivity import margin_of_imitation
from ..predict.input import UnitRows
from ..predict.job import Job

_TRACE = 1e-9  # of people, so that a counted unit has cells even where the model expects nobody


class HeadCounts:
    """`counted` units have a whole or partial head count, and `carried` ones follow another count.

    A count of 0 is neither.
    """

    def __init__(self, job: Job, rows: UnitRows, fewest: int) -> None:
        model = job.model
        self._job, self.fewest, self._table = job, fewest, rows.checked(model)
        self.counted = (self._table.filter([PEOPLE, LISTED]) > 0).any(axis=1).to_numpy()
        unknown = self._table[PEOPLE].isna().to_numpy() & ~self.counted
        self.carried = (model.carried_counts(self._table) > 0) & unknown
        self.held = self.counted | self.carried
        if model.method.zoning and rows.new and (self.held.any() or model.method.head_counts(model.table)):
            raise InputError(
                "Head counts cannot be protected in new units of a disaggregation. A reader could work them "
                "out from the factors that scale the zones. Leave out the table of units; "
                "`popspde disaggregate --keep` saves columns to total by."
            )

    @cached_property
    def modelled(self) -> UnitDraws:
        """As if none had been surveyed. A zone's total is shared afresh: its factor follows its counts."""
        sampler = self._job.sampler
        with np.errstate(over="ignore", invalid="ignore"):
            source, trace = sampler.without_counts(self._table, self._job.request.outside), _TRACE * self.held
        draws = GivenDraws(lambda rows: source.at(rows) + trace[rows, None], len(source))
        draws.plug_in, draws.level = np.nan_to_num(source.plug_in, posinf=0) + trace, source.level
        return sampler.scaled_afresh(draws)

    def margin_of_imitation(self, levels: list[np.ndarray]) -> float:
        """`levels` have each unit's areas. A reader can learn the effects of all but the smallest areas."""
        table, terms = self._table, self._job.model.method.steps["people"].terms
        groups = [group_names(table, ":".join(names))[0] for names in terms.labelled()]
        most = max((codes.max() for codes in levels), default=0)
        with np.errstate(divide="ignore"):
            logs = [np.log(table[BUILDINGS])] * self._job.model.settings.entry.uses_buildings
        known = [np.zeros(len(table)), *logs, *(table[name] for name in terms.covariates if name in table)]
        larger = [codes for codes in (*levels, *groups) if codes.max() < most]
        return margin_of_imitation(self.modelled.plug_in, np.column_stack(known), larger)
