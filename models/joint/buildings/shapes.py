"""Which components a mixture needs: each is kept only if it lowers BIC."""

from collections.abc import Iterator

import numpy as np

from .likelihood import fit_mixture
from .mixture import PARTLY_HIDDEN, SEEN, VACANT, WHOLLY_HIDDEN, Evidence, Mixture

Array = np.ndarray
_MOST_ROWS = 6000  # ample for a dozen parameters
_FEWEST_FOR_TAILS = 50
_WIDEST_ERROR = 12.0  # the sd of a tail, over that of the centre
_NARROWEST_START = 0.15  # Within one count's interval a narrower component has no slope to follow.


def single_normal(residuals: Array) -> Mixture:
    centre = np.median(residuals)
    sd = max(1.48 * np.median(np.abs(residuals - centre)), 0.5 * residuals.std(), 0.02)
    return Mixture(np.array([SEEN]), np.ones(1), np.array([centre]), np.array([sd]), 0.3)


def _with_tail(mixture: Mixture) -> Mixture:
    last = np.flatnonzero(mixture.kinds == SEEN)[-1]
    return mixture.adding(SEEN, 0.15 * mixture.shares[last], mixture.means[0], 2 * mixture.sds[last])


def fit_errors(evidence: Evidence, start: Mixture | None, most: int) -> Mixture:
    """Refit `start`, and add wider normals, up to `most` in all, while each lowers BIC."""
    best = fit_mixture(start or single_normal(evidence.logs - evidence.surface), evidence, _WIDEST_ERROR)
    while len(best[0].kinds) < most and len(evidence.logs) >= _FEWEST_FOR_TAILS:
        wider = fit_mixture(_with_tail(best[0]), evidence, _WIDEST_ERROR)
        if wider[1] <= best[1]:
            break
        best = wider
    return best[0]


def _level_component(mixture: Mixture, kind: int, evidence: Evidence, members: Array) -> Mixture:
    """Start a component on some rows, and the SEEN part afresh on the rest if they were many."""
    share, logs = min(members.mean(), 0.95), evidence.logs[members]
    if share > 0.05 and len(mixture.kinds) == 1 and (~members).sum() > 2:
        mixture = single_normal((evidence.logs - evidence.surface)[~members])
    return mixture.adding(kind, share, logs.mean(), max(logs.std(), _NARROWEST_START))


def _commonest_low(evidence: Evidence) -> Array:
    """The rows around the most crowded log count that lies well below its surface."""
    logs = evidence.logs
    low = np.sort(
        logs[logs - evidence.surface <= min(np.quantile(logs - evidence.surface, 0.3), -0.3) + 1e-9]
    )
    if not len(low):
        return np.zeros(len(logs), dtype=bool)
    low = low[: max(1, int(np.searchsorted(low, np.median(low), side="right")))]
    crowd = np.searchsorted(low, low + 0.1) - np.searchsorted(low, low - 0.1)
    return np.abs(logs - low[np.argmax(crowd)]) < 0.3


def _additions(mixture: Mixture, evidence: Evidence, kinds: tuple[int, ...]) -> Iterator[Mixture]:
    residuals = evidence.logs - evidence.surface
    missing = [kind for kind in kinds if np.count_nonzero(mixture.kinds == kind) < (2 if kind == SEEN else 1)]
    favoured = np.zeros((4, len(residuals))) if evidence.tilt is None else evidence.tilt - evidence.tilt[SEEN]
    if WHOLLY_HIDDEN in missing:
        for members in (_commonest_low(evidence), favoured[WHOLLY_HIDDEN] > 4):
            if members.any():
                yield _level_component(mixture, WHOLLY_HIDDEN, evidence, members)
    if VACANT in missing and (members := favoured[VACANT] > 0).any():
        yield _level_component(mixture, VACANT, evidence, members)
    if PARTLY_HIDDEN in missing:
        truth, spread = mixture.truth(evidence) if evidence.truth is None else evidence.truth
        losses, seen = evidence.logs - truth, (mixture.kinds == SEEN) @ mixture.expand(evidence).chance > 0.5
        members = seen & (losses < -np.maximum(np.sqrt(spread), 0.4))
        if members.sum() > 2:
            alone = len(mixture.kinds) == 1 and (~members).sum() > 2
            base = single_normal(residuals[~members]) if alone else mixture
            yield base.adding(
                PARTLY_HIDDEN, min(members.mean(), 0.9), losses[members].mean(), losses[members].std() + 0.05
            )
    if SEEN in missing and len(residuals) >= _FEWEST_FOR_TAILS:
        yield _with_tail(mixture)


def fit_counts(evidence: Evidence, start: Mixture | None, kinds: tuple[int, ...]) -> tuple[Mixture, float]:
    """Add components of `kinds`, and take any away, while that pays. With no kinds, only refit."""
    best = fit_mixture(start or single_normal(evidence.logs - evidence.surface), evidence)
    tried = {tuple(sorted(best[0].kinds))}
    while kinds:
        mixture, count = best[0], len(best[0].kinds)
        removals = [mixture.only(np.arange(count) != dropped) for dropped in range(1, count)]
        starts = [
            s
            for s in (*_additions(mixture, evidence, kinds), *removals)
            if tuple(sorted(s.kinds)) not in tried
        ]
        tried |= {tuple(sorted(start.kinds)) for start in starts}
        better = max(
            (fit_mixture(start, evidence) for start in starts), key=lambda pair: pair[1], default=best
        )
        if better[1] <= best[1]:
            break
        best = better
    return best


def suspects(evidence: Evidence, flags: Array) -> Iterator[dict[int, Array]]:
    """Ways to set rows aside as hidden, by kind, from the counts alone: the boldest first, then none."""
    counted = np.flatnonzero(~np.isnan(evidence.logs))
    flat = evidence._replace(surface=np.full(len(flags), np.quantile(evidence.logs[counted], 0.75)))
    mixture, _ = fit_counts(flat.take(some_rows(counted)), None, (WHOLLY_HIDDEN, PARTLY_HIDDEN, SEEN))
    kinds = np.full(len(flags), SEEN)
    kinds[counted] = mixture.kinds[mixture.expand(flat.take(counted)).chance.argmax(axis=0)]
    aside = {kind: kinds == kind for kind in (WHOLLY_HIDDEN, PARTLY_HIDDEN) if (kinds == kind).any()}
    while aside:
        yield dict(aside)
        last = aside.popitem()[1]
        # Counts far below all the others are beyond any field, so there is nothing more to try.
        if (
            not aside
            and np.quantile(evidence.logs[last], 0.99)
            < np.quantile(evidence.logs[counted][~last[counted]], 0.001) - 2
        ):
            return
    flagged = (flags == 1) & ~np.isnan(evidence.logs)
    yield {WHOLLY_HIDDEN: flagged} if flagged.any() else {}


def starting_mixture(evidence: Evidence, kept: Array, aside: dict[int, Array]) -> Mixture:
    residuals = evidence.logs - evidence.surface
    mixture = single_normal(residuals[kept])
    for kind, members in aside.items():
        values = (residuals if kind == PARTLY_HIDDEN else evidence.logs)[members]
        mixture = mixture.adding(
            kind, min(members.mean(), 0.95), values.mean(), max(values.std(), _NARROWEST_START)
        )
    return mixture


def some_rows(counted: Array, surveyed: Array | None = None) -> Array:
    """Enough rows to learn a mixture from. Surveyed ones say the most, so they get half the room."""
    random = np.random.default_rng(0)
    known = counted[:0] if surveyed is None else counted[np.isin(counted, surveyed)]
    first = random.permutation(known)[: _MOST_ROWS // 2]
    rest = random.permutation(counted[~np.isin(counted, first)])[: _MOST_ROWS - len(first)]
    return np.sort(np.concatenate([first, rest]))
