"""Joint predictive draws of units at several times."""

from collections.abc import Callable

import numpy as np
import pandas as pd

from ...spde.noise import Stream
from ..data.times import NO_UNIT
from ..data.units import BUILDINGS, TIME, UNIT
from ..method import ModelPrediction
from .model import PanelPosterior
from .shares import share_errors
from .time_effect import TimeDraws, lasting, residual_variance

Array = np.ndarray
Drawing = Callable[[Array, Array], Array]  # as `ModelPrediction.draws`
_MOST_GROWTH = 2.0  # Beyond it, a unit's further buildings hold as many people as any others.


class PanelPredictor:
    """A row is drawn from an update if one links it to its unit's nearest count, and else from the base."""

    def __init__(self, model: PanelPosterior, draws: int, seed: int) -> None:
        self._model, self._count, self._seed = model, draws, seed
        self._base = model.base.predictor(draws, seed)
        self._updates = [
            update.predictor(draws, seed + (number << 64)) for number, update in enumerate(model.updates, 1)
        ]
        centre = np.isin(model.time_step.rows, model.base_rows)
        self._time = TimeDraws(model.effect, model.time_step, centre, draws, seed)
        self._lasting, self._change_sd = lasting(model.time_step)
        if model.history.pieces:
            self._share_errors = share_errors(model.history, residual_variance(model.time_step), draws, seed)

    def __call__(self, table: pd.DataFrame, *, outside: str, cells: bool) -> ModelPrediction:
        model, history = self._model, self._model.history
        base = self._base(table, outside=outside, cells=cells)
        entries = np.full(len(table), -1) if cells else history.nearest(table)
        times = table[TIME].to_numpy()
        sources = np.append(history.times, np.nan)[entries]
        plug_in, from_base = self._moved(base, table, entries, np.where(entries < 0, times, sources), cells)
        parts: list[tuple[Array, Drawing]] = []
        updated = np.zeros(len(table), dtype=bool)
        for pair, predictor in zip(model.pairs, self._updates, strict=True):
            if (mine := (sources == pair.source) & (times == pair.target)).any():
                own = predictor(pair.table(table[mine], history), outside=outside, cells=False)
                plug_in[mine], updated = own.plug_in, updated | mine
                parts.append((np.where(mine, np.cumsum(mine) - 1, -1), own.draws))
        parts.append((np.where(updated, -1, np.arange(len(table))), from_base))

        def draws(rows: Array, keys: Array) -> Array:
            out = np.empty((len(rows), self._count))
            for positions, drawing in parts:
                if (mine := positions[rows] >= 0).any():
                    out[mine] = drawing(positions[rows[mine]], keys[mine])
            if (redrawn := entries[rows] >= history.counted).any():
                out[redrawn] *= self._share_errors(entries[rows[redrawn]])
            return out

        return ModelPrediction(plug_in, base.extras, draws)

    def _moved(
        self, base: ModelPrediction, table: pd.DataFrame, entries: Array, sources: Array, cells: bool
    ) -> tuple[Array, Drawing]:
        """The cross-section at each row's time, in which a unit's residual lasts with probability rho.

        A unit with a count at another time then keeps that count, moved by the change in its prediction. For
        one without, two times share their random numbers with that probability. Either way rho is the
        correlation between the times, and the errors need not be normal for the means to be right.
        """
        history, rho, count, sd = self._model.history, self._lasting, self._count, self._change_sd
        effect, effects = self._time.of(table)
        linked, units = entries >= 0, table[UNIT].to_numpy()
        kept, added = np.zeros((2, len(table)))
        before, now = history.plug_in[entries[linked]], base.plug_in[linked]
        # A redrawn unit has no prediction at the other time, so its buildings give the change.
        fewer = (history.buildings[entries[linked]] + 0.5) / (table[BUILDINGS].to_numpy()[linked] + 0.5)
        before = np.maximum(np.where(np.isnan(before), now * np.nan_to_num(fewer, nan=1), before), 1e-9)
        kept[linked] = history.people[entries[linked]] * np.minimum(now / before, _MOST_GROWTH)
        added[linked] = np.maximum(now - _MOST_GROWTH * before, 0)
        earlier, earliers = (
            self._time.of(table.assign(**{TIME: sources})) if linked.any() else (effect, effects)
        )
        plug_in = np.where(linked, rho * (kept * np.exp(-earlier) + added - base.plug_in), 0) + base.plug_in
        picks, changes = Stream(self._seed, "lasting"), Stream(self._seed, "change")

        def draws(rows: Array, keys: Array) -> Array:
            out = base.draws(rows, keys)
            if (mine := ~linked[rows] & (units[rows] != NO_UNIT) & (not cells)).any():
                shared = picks.uniforms(keys[mine], count) < np.sqrt(rho)
                out[mine] = np.where(shared, base.draws(rows[mine], units[rows[mine]]), out[mine])
            if (mine := linked[rows]).any():
                own = rows[mine]
                carried = kept[own, None] * np.exp(-earliers(own)) + added[own, None]
                carried *= np.exp(sd * (changes.normals(keys[mine], count) - sd / 2))
                out[mine] = np.where(picks.uniforms(keys[mine], count) < rho, carried, out[mine])
            return out * np.exp(effects(rows))

        return plug_in * np.exp(effect), draws
