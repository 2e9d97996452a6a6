"""Fitting a model to units at several times, and restoring it."""

from dataclasses import replace
from pkgutil import resolve_name
from typing import Any

import numpy as np
import pandas as pd

from ...errors import InputError, Note
from ..data.pieces import PIECE_KEYS
from ..data.times import NO_UNIT, Times, unit_keys
from ..data.units import BUILDINGS, FEWEST_SURVEYED, PEOPLE, TIME, UNIT
from ..method import Method, Predictor, SavedMethod, Task
from ..step import Step
from .counts import HeadCountHistory
from .model import EFFECT_KEYS, HISTORY_KEYS, PAIR_KEYS, PanelPosterior, TimePair, cross_section
from .sampling import PanelPredictor
from .time_effect import ASSUMED_LASTING, FEWEST_REPEATS, TimeEffect

Array = np.ndarray
_FEWEST_FOR_UPDATE = 50  # units with people at one time, and a count at the other


class Panel(PanelPosterior):
    def predictor(self, draws: int, seed: int) -> Predictor:
        return PanelPredictor(self, draws, seed)


def fit_panel(task: Task) -> Panel:
    entry, times = task.settings.entry, task.preprocessor.times
    assert times is not None
    table, rows = task.table, _one_row_of_each_unit(task.table)
    if (peopled := np.count_nonzero(table[PEOPLE].iloc[rows] > 0)) < FEWEST_SURVEYED:
        raise InputError(
            f"People were counted in only {peopled} distinct units. A model needs at least "
            f"{FEWEST_SURVEYED}: survey more units."
        )
    effect = TimeEffect.of(table, times, rows)
    base: Method = resolve_name(entry.fit)(replace(task, table=cross_section(table, rows, effect)))
    task.progress("Fitting the time effect")
    surveyed, plug_in = table[PEOPLE].notna().to_numpy(), np.zeros(len(table))
    plug_in[surveyed] = base.predictor(2, 0)(table[surveyed], outside="refuse", cells=False).plug_in
    step, history = effect.fit(task, plug_in), HeadCountHistory.of(table, plug_in).with_pieces(task.pieces)
    covariates = [name for name in base.steps["people"].terms.covariates if name in table]
    pairs, updates = list[TimePair](), list[Method]()
    if entry.update:
        pairs, fit_update = _pairs(task, times, history), resolve_name(entry.update[0])
        for pair in pairs:
            task.progress(f"Fitting the people {pair.name}")
            own = pair.table(table.iloc[pair.rows(table, history)], history)
            updates.append(fit_update(replace(task, table=own), covariates))
    panel = Panel(base, rows, effect, step, history, pairs, updates, int(np.count_nonzero(~surveyed)), times)
    task.notices += panel.time_notices(times.names) + _link_notices(table, times, step, history)
    return panel


def _one_row_of_each_unit(table: pd.DataFrame) -> Array:
    """A surveyed row if there is one, at the time with the most counts, and the latest among equals.

    A second count of a unit would vouch for the first, and the errors would seem smaller than they are.
    """
    surveyed, units = table[PEOPLE].notna(), table[UNIT].to_numpy()
    order = np.lexsort([table[TIME], surveyed.groupby(table[TIME].to_numpy()).transform("sum"), surveyed])[
        ::-1
    ]
    rows = order[~pd.Series(units[order]).duplicated().to_numpy() | (units[order] == NO_UNIT)]
    # An empty building count at any time needs a model of buildings, which BHM fits only on meeting one.
    gaps = table[BUILDINGS].isna().to_numpy()
    return np.union1d(rows, rows if gaps[rows].any() else np.flatnonzero(gaps)[:1])


def _pairs(task: Task, times: Times, history: HeadCountHistory) -> list[TimePair]:
    """The pairs of times that link an unsurveyed row to its unit's nearest count, and can be fitted.

    The last two surveyed times are always tried, for the sake of new tables and of validation.
    """
    table, pairs = task.table, []
    entries, people = history.nearest(table), table[PEOPLE].to_numpy()
    wanted = np.isnan(people) & (entries >= 0)
    links = pd.DataFrame({"source": history.times[entries[wanted]], "target": table[TIME].to_numpy()[wanted]})
    served = links.value_counts().to_dict()
    if len(last := np.unique(history.times)[-2:]) == 2:
        served.setdefault(tuple(last), 0)
    for (source, target), count in sorted(served.items()):
        counted = (history.times == source) & (history.buildings > 0) & ~np.isnan(history.plug_in)
        rate = None
        if task.settings.entry.uses_buildings and history.people[counted].any():
            rate = float(history.people[counted].sum() / history.buildings[counted].sum())
        name = f"in {times.name(target)} from {times.name(source)}"
        pair = TimePair(float(source), float(target), name, rate, int(count))
        if np.count_nonzero(people[pair.rows(table, history)] > 0) >= _FEWEST_FOR_UPDATE:
            pairs.append(pair)
    return pairs


def _link_notices(table: pd.DataFrame, times: Times, step: Step, history: HeadCountHistory) -> list[str]:
    notices, units = [], table[UNIT].to_numpy()
    if unlinked := np.count_nonzero(units == NO_UNIT):
        notices.append(
            f"{unlinked:,} rows could not be linked to the same unit at another time, so no count is carried "
            "over to them. Name a column of the units' codes with --id."
        )
    if not pd.Series(units[units != NO_UNIT]).duplicated().any():
        if not unlinked and len(times.names) > 1 and history.pieces is None:
            notices.append(
                "No unit appears at two times, so no count is carried over. If the units are the same, give "
                "each one the same --id at every time."
            )
    elif [UNIT] not in step.terms.groups:
        notices.append(
            Note(
                f"Fewer than {FEWEST_REPEATS} units have people counted at two times, too few to show how "
                "much of a unit's own effect lasts. Its correlation in time was assumed to be "
                f"{ASSUMED_LASTING}."
            )
        )
    return notices


def restore_panel(saved: SavedMethod) -> Panel:
    state, entry, times = saved.state, saved.preprocessor.settings.entry, saved.preprocessor.times
    assert times is not None

    def restored(function: str, part: dict[str, Any], suffix: str = "") -> Method:
        steps = {name: saved.saved_steps[name + suffix] for name in part["steps"]}
        return resolve_name(function)(saved._replace(state=part["method"], saved_steps=steps))

    pairs = [PAIR_KEYS.read(pair) for pair in state["pairs"]]
    updates = [
        restored(entry.update[1], part, f" {pair.name}")
        for pair, part in zip(pairs, state["updates"], strict=True)
        if entry.update
    ]
    base, step = restored(entry.restore, state["base"]), Step.from_state(saved.saved_steps["time"], None)
    effect, history = EFFECT_KEYS.read(state["effect"]), HISTORY_KEYS.read(state["history"])
    # The keys are made again, since later releases know more spellings of one id, such as 1e+05.
    keys = unit_keys(saved.frame, saved.preprocessor.settings)
    keys = keys[saved.frame[saved.preprocessor.settings.people].notna().to_numpy() & (keys != NO_UNIT)]
    history = replace(history, units=keys) if len(keys) == len(history.units) else history
    history = history.with_pieces(PIECE_KEYS.read(state["pieces"]) if "pieces" in state else None)
    return Panel(base, state["base_rows"], effect, step, history, pairs, updates, state["unsurveyed"], times)
