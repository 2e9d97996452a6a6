"""Scale each draw so that the zones add up to official totals.

Counted people, also in a partly listed unit, stay as they are where the others can plausibly make up the rest
of the total. Elsewhere all are scaled by one factor: after growth, a census with one blank unit would
otherwise put all the growth there.

A total that is uncertain, such as a projection, is log-normal, and each draw is scaled to a draw of it.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri

from ...errors import InputError, name_some
from ...labels import label_keys
from ...spde.noise import Stream, text_keys
from ..saved_keys import SavedKeys
from .summaries import ratio
from .totals import Level, members_of
from .units import UnitDraws

Array = np.ndarray
_MOST_UNEQUAL = 2.0  # times what one factor for all would give the uncertain rows
_TAILS = (0.005, 0.995)
_ROOM_IN_SDS = (
    3.0  # of an uncertain total, that the uncertain rows must hold if they are to take all its error
)


def official_errors(names: Sequence[str], cv: Array, draws: int, seed: int) -> Array:
    """(zones, draws) log-normal factors with these CVs, independent between zones. Each row's mean is 1.

    They are the distribution's quantiles, in an order that the seed and the zone's name fix.
    """
    order = (
        Stream(seed, "official totals").uniforms(text_keys(label_keys(list(names))), draws).argsort(axis=1)
    )
    errors = np.exp(np.sqrt(np.log1p(cv**2))[:, None] * ndtri((np.arange(draws) + 0.5) / draws)[order])
    return errors / errors.mean(axis=1, keepdims=True)


@dataclass(frozen=True)
class Scaling:
    """One entry for each zone; `factors` and `fallback` have one for each zone and draw."""

    official: Array  # NaN leaves a zone as it is
    modelled: Array  # the mean before scaling
    keeps_counts: Array
    factors: Array
    fallback: Array  # people for each of the plug-in estimate, in the draws that put nobody in the zone
    plug_in_factors: Array

    @classmethod
    def to(
        cls, official: Array, free: Level, counted: Array, plug_in: Array, errors: Array | None = None
    ) -> "Scaling":
        """`free` totals the uncertain rows and `counted` the others; `plug_in` totals both.

        `errors` are those of `official_errors`, where the totals are not exact.
        """
        given = ~np.isnan(official)
        room = np.where(given, official - counted, 0)
        keeps_counts = ~given | np.where(
            free.plug_in > 0, _plausible(room, free, counted), np.abs(room) <= 1e-9 * counted
        )
        drawn = official[:, None]
        if errors is not None:
            drawn, sd = drawn * errors, official * errors.std(axis=1)
            keeps_counts &= ~((counted > 0) & (sd > 0) & (room < _ROOM_IN_SDS * sd))
        wanted = np.where(given[:, None], np.maximum(drawn - (keeps_counts * counted)[:, None], 0), 0)
        held = free.draws + np.where(keeps_counts, 0, counted)[:, None]
        if (unplaceable := ~keeps_counts & (counted == 0)).any():
            names = name_some(name for name, bad in zip(free.names, unplaceable, strict=True) if bad)
            raise InputError(
                f"There is an official total for {names}, but no settled unit or cell to put those people "
                "in. Remove that total, or add the missing units."
            )
        factors = np.where(given[:, None], ratio(wanted, held), 1)
        fallback = np.where(held > 0, 0, ratio(wanted, free.plug_in[:, None]))
        plug_in_factors = np.where(given, ratio(official, plug_in), 1)
        return cls(
            official, free.draws.mean(axis=1) + counted, keeps_counts, factors, fallback, plug_in_factors
        )


SCALING_KEYS = SavedKeys(
    Scaling, "official", "modelled", "keeps_counts", "factors", "fallback", "plug_in_factors"
)


def _plausible(room: Array, free: Level, counted: Array) -> Array:
    """Whether `room` is in the uncertain rows' 99% interval, or near what scaling all alike gives them."""
    lower, upper = np.quantile(free.draws, _TAILS, axis=1)
    mean = free.draws.mean(axis=1)
    alike = (room + counted) * ratio(mean, mean + counted, 1)
    return ((room >= lower) & (room <= upper)) | (
        (room >= alike / _MOST_UNEQUAL) & (room <= alike * _MOST_UNEQUAL)
    )


def scaling_of(
    draws: UnitDraws, zones: Array, names: list[str], official: Array, errors: Array | None = None
) -> Scaling:
    free, members = Level.empty("", names, draws.count), members_of(zones, len(names))
    floor = np.broadcast_to(draws.floor, len(draws))
    free.count(members, np.where(draws.certain, 0, draws.plug_in))
    for rows, block, _ in draws.blocks(np.flatnonzero(~draws.certain), summarise=False):
        free.add(members, rows, block)
    free.draws -= (floor @ members)[:, None]
    return Scaling.to(official, free, (draws.known + floor) @ members, draws.plug_in @ members, errors)


class Calibrated(UnitDraws):
    """`zones` gives each row's place in `scaling`."""

    floor: Array

    def __init__(self, source: UnitDraws, zones: Array, scaling: Scaling) -> None:
        self._source, self._zones, self._scaling = source, zones, scaling
        self.count, self.people, self.surveyed = source.count, source.people, source.surveyed
        self.level = source.level
        self.certain = source.certain & scaling.keeps_counts[zones]
        self.plug_in, self.extras = source.plug_in * scaling.plug_in_factors[zones], source.extras
        self.listed, self.floor = source.listed, source.floor * scaling.keeps_counts[zones]
        self._has_fallback = bool(scaling.fallback.any())

    def at(self, rows: Array) -> Array:
        zones, free = self._zones[rows], ~self.certain[rows, None]
        factors = np.where(free, self._scaling.factors[zones], 1)
        out = self._source.at(rows) * factors
        if (floor := self.floor[rows, None]).any():
            out += floor * (1 - factors)
        if self._has_fallback:
            out += free * self._source.plug_in[rows, None] * self._scaling.fallback[zones]
        return out
