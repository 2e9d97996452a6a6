"""What a total rests on, and its grade from all that is known: its CV, the checks and the survey's reach."""

from collections.abc import Collection, Mapping, Sequence

import numpy as np
import pandas as pd

from ..draws.levels import ALL
from ..draws.reliability import CAUTION, GRADES, UNRELIABLE
from ..draws.summaries import ratio
from ..draws.totals import Level

Array = np.ndarray
COUNTED, MODELLED, OFFICIAL, PROJECTED = "counted", "modelled", "official", "projected"
_MOST_MODELLED = 0.1  # of a total's people, above which the checks bear on it
_MOST_FAR = 0.1  # of a total's people; above it, intervals held clearly less often in complete censuses
_MISSED_BY_CHANCE = 0.01
# The best grade after a failed check, and the reason. A reason names no unit, since it is published.
_OF_CHECKS = {
    "mean_matches_survey": (UNRELIABLE, "The model does not reproduce the survey's counts."),
    "mean_near_plug_in": (UNRELIABLE, "The model's means rest on a few very large draws."),
    "near_ratio_estimate": (UNRELIABLE, "The estimates are far from the survey's people per building."),
    "agrees_with_ratio_estimate": (CAUTION, "The model disagrees with the design-based estimate."),
    "area_totals_match_survey": (CAUTION, "In some areas, the model does not reproduce the survey's counts."),
    "survey_like_other_units": (CAUTION, "The surveyed places are unlike the others."),
    "intervals_cover": (CAUTION, "The model's intervals hold too few of the survey's counts."),
    "beats_guessing": (CAUTION, "The model predicts the survey's counts poorly."),
    "enough_surveyed": (CAUTION, "Too few units were surveyed to test the model."),
    "no_influential_count": (CAUTION, "A doubtful head count moves the estimates by itself."),
    "no_influential_auxiliary_count": (CAUTION, "A doubtful partial count or proxy moves the estimates."),
    "auxiliary_counts_agree": (CAUTION, "The partial counts or the proxies disagree with the head counts."),
    "no_influential_zone": (CAUTION, "A doubtful official total moves the estimates by itself."),
    "as_good_as_shares_by_buildings": (CAUTION, "The model shares totals worse than building counts do."),
    "hidden_share_settled": (CAUTION, "The model cannot tell hidden buildings from absent ones."),
    **dict.fromkeys(
        ("buildings_converged", "people_converged", "change_converged"),
        (CAUTION, "The fit did not converge."),
    ),
}
FAR = "Some of its people live far from the survey, or in places unlike any that were surveyed."
_CUT = "Its border cuts counted units, whose people were shared by buildings. The interval leaves that out."
MISSED = "The survey missed this area."


def missed_areas(level: Level, whole: Level) -> Array:
    """Those with no head count, where a simple random sample of this size would nearly always have one."""
    shares = dict(zip(whole.times or [""], ratio(whole.surveyed, whole.units), strict=True))
    share = np.array([shares[time] for time in level.times or [""]])
    return (level.surveyed == 0) & (level.counted == 0) & ((1 - share) ** level.units < _MISSED_BY_CHANCE)


def clustering_notices(levels: Sequence[Level], with_effects: Collection[str | None]) -> list[str]:
    """Of the levels that have missed areas, and no effect in the model."""
    return [
        f"The survey is clustered: it missed {missed:,} of the {len(level.names):,} areas of {level.name}. "
        f"Their intervals may be too narrow. Add {level.name} to --groups, so that its areas may differ."
        for level in levels[1:]
        if level.name not in with_effects and (missed := int(missed_areas(level, levels[0]).sum())) > 1
    ]


def graded(
    totals: pd.DataFrame,
    levels: Sequence[Level],
    flags: Mapping[str, bool],
    official: Array | None,
    projected_times: Collection[str],
) -> pd.DataFrame:
    """The table of `totals_table`, with its final `reliability` and with `basis`, `reason` and `counted`.

    `official` marks the totals that were given, and is None if the estimates were scaled to none.
    """
    counted, unsurveyed, far = (
        np.concatenate([getattr(level, name) for level in levels])
        for name in ("counted", "unsurveyed", "far")
    )
    basis, people = _basis(totals, official, projected_times), totals["plug_in"].fillna(0).to_numpy()
    shared = (basis == COUNTED) & np.array([name in level.cut for level in levels for name in level.names])
    basis[shared] = MODELLED
    estimated = np.isin(basis, (MODELLED, PROJECTED))
    modelled = estimated & (unsurveyed > _MOST_MODELLED * people)
    doubts = [(modelled, *_OF_CHECKS[name]) for name in _OF_CHECKS if not flags.get(name, True)]
    doubts.append((estimated & (far > _MOST_FAR * people), CAUTION, FAR))
    doubts.append((shared, CAUTION, _CUT))
    if official is None:
        missed = np.concatenate([missed_areas(level, levels[0]) for level in levels])
        doubts.append((estimated & missed, CAUTION, MISSED))
    else:  # The official totals have set the level, whatever the model made of it.
        doubts = [(which, CAUTION, reason) for which, _, reason in doubts]
    by_cv = pd.Index(GRADES).get_indexer(totals["reliability"])
    ranks, reasons = by_cv.copy(), np.full(len(totals), "", dtype=object)
    for which, grade, reason in dict((doubt[2], doubt) for doubt in doubts).values():
        lowered = which & (by_cv < GRADES.index(grade))
        ranks[lowered] = np.maximum(ranks[lowered], GRADES.index(grade))
        reasons[lowered] += f" {reason}"
    return totals.assign(
        reliability=np.array([*GRADES, None])[ranks],
        basis=basis,
        reason=[reason.strip() for reason in reasons],
        counted=counted,
    )


def _basis(totals: pd.DataFrame, official: Array | None, projected_times: Collection[str]) -> Array:
    """None for a total that has no estimate."""
    basis = np.full(len(totals), MODELLED, dtype=object)
    if "time" in totals:
        basis[totals["time"].isin(projected_times)] = PROJECTED
    if official is not None:
        basis[totals["cv"] == 0] = OFFICIAL
    basis[(totals["units"] > 0) & (totals["surveyed_units"] == totals["units"])] = COUNTED
    if official is not None and official.any():
        whole_level = totals["level"].isin(totals["level"][official])
        basis[official | ((totals["level"] == ALL) & official[whole_level].all())] = OFFICIAL
    basis[totals["mean"].isna()] = None
    return basis
