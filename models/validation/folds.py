"""Which surveyed units are held out together. No split looks at the size of a count."""

from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from ...errors import InputError, Note, name_rows
from ...labels import label_keys, natural_order
from ...options.fit import Split
from ...spde.columns import column
from ..draws.levels import group_columns, group_names

Array = np.ndarray
_USUAL_FOLDS = 5
_BLOCKS_PER_FOLD = 6
_MOST_FOLDS = 100  # unless more are asked for


@dataclass(frozen=True)
class Folds:
    codes: Array  # each row's fold; -1 where it is never held out
    names: list[str]
    clusters: Array  # rows that were dealt as one, and whose errors may go together
    description: str
    notices: list[str] = field(default_factory=list)


def make_folds(
    frame: pd.DataFrame,
    surveyed: Array,
    split: Split,
    seed: int,
    places: Array | None = None,
    length: str = "",
) -> Folds:
    """`places` are planar coordinates, in units called `length`."""
    count = split.folds or _USUAL_FOLDS
    if split.by:
        return _by_label(frame, surveyed, split, seed)
    if split.scheme == "random":
        return _dealt(np.arange(len(frame)), surveyed, count, seed, "single units")
    if places is None:
        raise InputError("Spatial blocks need coordinates. Name the x and y columns, or use another scheme.")
    size = split.block_size or _block_size(places[surveyed], _BLOCKS_PER_FOLD * count)
    what = f"square blocks {size:g} {length or 'coordinate units'} wide"
    return _dealt(_blocks(places - places[surveyed].min(axis=0), size), surveyed, count, seed, what)


def _blocks(places: Array, size: float) -> Array:
    cells = np.floor(places / size)
    return np.unique(cells[:, 0] + 1j * cells[:, 1], return_inverse=True)[1]


def _block_size(places: Array, wanted: int) -> float:
    """The widest blocks, to two digits, of which `wanted` hold a surveyed unit."""
    places = places - places.min(axis=0)
    wanted, size = min(wanted, len(np.unique(places, axis=0))), float(places.max()) or 1.0
    for _ in range(200):
        size = float(f"{size * 0.85:.2g}")
        if _blocks(places, size).max() + 1 >= wanted:
            break
    return size


def _dealt(clusters: Array, held: Array, count: int, seed: int, what: str) -> Folds:
    """Whole clusters go, largest first and equals in random order, to the fold that is smallest so far."""
    sizes = np.bincount(clusters[held], minlength=clusters.max() + 1)
    order = np.random.default_rng(seed).permutation(np.flatnonzero(sizes))
    if len(order) < count:
        raise InputError(
            f"The surveyed units make only {len(order):,} {what}: too few for {count:,} folds. Use fewer "
            f"folds{' or a smaller block_size' * ('blocks' in what)}."
        )
    fold_of, filled = np.full(len(sizes), -1), np.zeros(count, dtype=np.int64)
    for cluster in order[np.argsort(-sizes[order], kind="stable")]:
        fold_of[cluster] = filled.argmin()
        filled[fold_of[cluster]] += sizes[cluster]
    names = [str(number + 1) for number in range(count)]
    description = f"{len(order):,} {what}, dealt into {count:,} folds"
    return Folds(np.where(held, fold_of[clusters], -1), names, clusters, description)


def _by_label(frame: pd.DataFrame, surveyed: Array, split: Split, seed: int) -> Folds:
    by = str(split.by)
    codes, names = group_names(frame, by)
    blank = np.any(
        [label_keys(column(frame, name)) == "" for name in group_columns(by, frame.columns)], axis=0
    )
    held, kept = surveyed & ~blank, surveyed & blank
    present = sorted(np.unique(codes[held]), key=lambda code: natural_order(names[code]))
    if not present or (len(present) == 1 and not (kept.any() and split.scheme == "column")):
        raise InputError(
            f"Column {by!r} has {'only one' if present else 'no'} value among the surveyed units, so it "
            "cannot split them. Name another column."
        )
    if held.sum() < 2:
        raise InputError(
            f"Column {by!r} holds out a single unit, too few to compare methods. Label more units."
        )
    if split.folds is None and len(present) > _MOST_FOLDS:
        raise InputError(
            f"Column {by!r} has {len(present):,} values, and each would need a fit of every model. With the "
            f"group scheme, set `folds` to deal them into that many folds: 10, say, or {len(present)} for "
            "one each."
        )
    if split.folds is not None and split.folds != len(present):
        folds = _dealt(codes, held, split.folds, seed, f"groups of {by}")
    else:
        fold_of = np.full(len(names), -1)
        fold_of[present] = np.arange(len(present))
        grouped = split.scheme == "group"
        folds = Folds(
            np.where(held, fold_of[codes], -1),
            [names[code] for code in present],
            codes if grouped else np.arange(len(frame)),
            f"{len(present):,} groups of {by}, each left out in turn"
            if grouped
            else f"the folds in column {by}",
        )
    if kept.any():
        folds.notices.append(
            Note(
                f"Column {by!r} is empty in {kept.sum():,} of the surveyed units "
                f"({name_rows(frame.index[kept])}). They are in every fit and are never held out."
            )
        )
    return folds
