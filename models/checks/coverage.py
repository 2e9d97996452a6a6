"""Whether the rows that a model learnt from, which are called `seen`, are like those that it estimates."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from scipy.spatial import KDTree

from ...errors import name_some
from ...spde.inference.check import Finding
from ..data.auxiliary import has_auxiliary
from ..data.units import BUILDINGS, EAST, NORTH, PEOPLE, WEIGHTS
from ..data.weights import unsurveyed_weights
from ..method import Evidence
from ..nearest import nearest_points
from ..step import Step
from .estimated import Estimated

Array = np.ndarray
FAR_SD = 3.0
_SIGNIFICANT, _LEAST_DIFFERENCE = 4.0, 0.25  # in standard errors, and in standard deviations of the ranks
_NEIGHBOUR = 4
_BEYOND_SD = 0.5
_FAR_TIMES = 3.0
_MOST_SHARE = 0.25
_MOST_HELD = 0.01  # of the people, in rows whose covariates were held within the survey's range


def balance_finding(
    table: pd.DataFrame,
    evidence: Evidence,
    estimated: Estimated,
    columns: list[str],
    weighted: bool,
    advice: str,
) -> Finding:
    """A weighted rank-sum test of each column, between the surveyed rows and the others.

    Cells count by their buildings, since a survey draws clusters of them.
    """
    counts, modelled, unlike = evidence.counts, estimated.modelled, []
    surveyed = counts[PEOPLE].notna().to_numpy()
    weights = (
        unsurveyed_weights(counts[WEIGHTS].to_numpy(), surveyed) if weighted else np.ones(surveyed.sum())
    )
    of_seen, of_others = weights, estimated.copies[modelled]
    if evidence.members is not None:
        of_seen = (weights @ evidence.members * table[BUILDINGS].to_numpy())[evidence.seen]
        of_others = of_others * estimated.table[BUILDINGS].to_numpy()[modelled]
        weights = weights * counts[BUILDINGS].to_numpy()

    def compared() -> Iterator[tuple[str, Array]]:
        def both(name: str) -> Array:
            return np.append(
                table[name].to_numpy()[evidence.seen], estimated.table[name].to_numpy()[modelled]
            )

        yield from ((name, both(name)) for name in columns)
        if estimated.own and not estimated.of_cells and EAST in table:
            yield "distances to their neighbours", _spacing(np.column_stack([both(EAST), both(NORTH)]))

    for name, values in compared() if modelled.any() else ():
        ranks = pd.Series(values).rank(pct=True).fillna(0.5).to_numpy()
        ours, theirs = np.split(ranks, [len(of_seen)])
        difference = np.average(ours, weights=of_seen) - np.average(theirs, weights=of_others)
        se = np.sqrt(weights @ weights / weights.sum() ** 2 + 1 / len(theirs))
        if abs(difference) > max(_SIGNIFICANT * se, _LEAST_DIFFERENCE) * ranks.std() + 1e-9:
            more, less = (
                ("more buildings", "fewer buildings")
                if name == BUILDINGS
                else (f"higher {name}", f"lower {name}")
            )
            unlike.append(more if difference > 0 else less)
    return (
        "survey_like_other_units",
        not unlike,
        f"The surveyed {estimated.things} differ from the others: they have {name_some(unlike)}. If they "
        f"also differ in ways that the table does not show, every total is biased. {advice}",
    )


def _spacing(places: Array) -> Array:
    """Each place's distance to a near neighbour, which tells towns from the countryside."""
    spacing = np.empty(len(places))
    for rows, lengths, _ in nearest_points(places, places, _NEIGHBOUR + 1, settle_ties=False):
        spacing[rows] = lengths[:, -1]
    return spacing


def _beyond_range(seen: pd.DataFrame, others: pd.DataFrame, fitted: pd.DataFrame) -> Array:
    beyond = np.zeros(len(others), dtype=bool)
    for name in fitted:
        parts = (part[name].to_numpy() for part in (seen, others, fitted))
        ours, theirs, every = map(np.log1p, parts) if name == BUILDINGS else parts
        if not np.isnan(ours).all():
            margin = _BEYOND_SD * np.nanstd(every)
            beyond |= (theirs > np.nanmax(ours) + margin) | (theirs < np.nanmin(ours) - margin)
    return beyond


def far_away(seen: Array, centres: Array, places: Array) -> Array:
    """Much further from all that were `seen` than nearly any centre is from its fifth neighbour."""
    some = centres[:: -(-len(centres) // 2000)]
    spacing = KDTree(centres, balanced_tree=False).query(some, [min(6, len(centres))])[0]
    reach, both = _FAR_TIMES * np.quantile(spacing, 0.95), np.vstack([seen, places])
    # A place is near if a seen one shares its square of this side, which spares most of the searches.
    far = np.ones(len(places), dtype=bool)
    if 1e-9 * np.ptp(both) < reach:
        columns, rows = ((both - both.min(axis=0)) / (0.7 * reach)).astype(np.int64).T
        squares = pd.Index(columns << 32 | rows)
        far = ~squares[len(seen) :].isin(squares[: len(seen)])
    if far.any():
        far[far] = np.isinf(
            KDTree(seen, balanced_tree=False).query(places[far], distance_upper_bound=reach)[0]
        )
    return far


def far_rows(table: pd.DataFrame, evidence: Evidence, rows: pd.DataFrame, columns: list[str]) -> Array:
    """Which `rows` have no count of any kind, and lie far from all that were seen in place or in a column."""
    placed = [EAST, NORTH] * (EAST in table)
    far, seen = (
        rows[PEOPLE].isna().to_numpy() & ~has_auxiliary(rows),
        table[[*columns, *placed]].iloc[evidence.seen],
    )
    others = rows[[*columns, *placed]][far]
    beyond = _beyond_range(seen, others, table[columns])
    if placed and len(others):
        centres = seen if evidence.members is None else evidence.counts
        beyond |= far_away(*(part[placed].to_numpy() for part in (seen, centres, others)))
    far[far] = beyond
    return far


def distance_finding(
    table: pd.DataFrame, evidence: Evidence, estimated: Estimated, columns: list[str]
) -> Finding:
    far = far_rows(table, evidence, estimated.table, columns)
    people = estimated.copies * estimated.means
    share = people[far].sum() / people.sum() if people.any() else 0
    return (
        "near_survey",
        not share > _MOST_SHARE,
        f"{share:.0%} of the estimated people live in {estimated.things} that are far from every surveyed "
        f"one, in place, in buildings or in a covariate ({estimated.name(far)}). The survey cannot test the "
        "model there: survey some of those places.",
    )


def range_finding(step: Step, table: pd.DataFrame, evidence: Evidence, estimated: Estimated) -> Finding:
    beyond, names, modelled = np.zeros(len(estimated.table), dtype=bool), list[str](), estimated.modelled
    for name in (name for name in step.terms.covariates if name in table and not name.startswith("(")):
        seen, values = table[name].to_numpy()[evidence.seen], estimated.table[name].to_numpy()
        excess = np.abs(values - values.clip(seen.min(), seen.max()))
        far = (
            modelled
            & (excess > FAR_SD)
            & ((excess * abs(step.slope(name)) > 0.5) | (name in step.terms.smooth))
        )
        beyond, names = beyond | far, names + [name] * bool(far.any())
    held, people = set(names) <= set(step.terms.bounded), estimated.copies * estimated.means
    advice = (
        "and was held at the edge of their range. Check those values."
        if held
        else "and moves the estimate a long way. Check those values, or take the covariate's logarithm."
    )
    return (
        "covariates_within_survey",
        not names or (held and people[beyond].sum() < _MOST_HELD * people.sum()),
        f"In {estimated.name(beyond)}, {' or '.join(names)} lies far outside what the surveyed units "
        f"show, {advice}",
    )
