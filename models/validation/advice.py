"""Which model to use, in words."""

from .baselines import BASELINES
from .comparison import Contest, Gap
from .scores import covered, mean_with_error

_NEAR = 1.05  # A model this close to the best may be preferred for sounder intervals or totals.
_LEAST_COVERAGE = 0.92
_MOST_TOTAL_ERROR = 0.05
_FEW_CLUSTERS = 10


def advise(contest: Contest) -> tuple[str | None, str]:
    """The model to use, if any beats the naive baselines, and the reason."""
    models = [name for name in contest.ranked if name not in BASELINES]
    if not models:
        return None, "No model can be recommended: each failed in at least one fold."
    naive, crps = contest.best_baseline(), contest.scores["crps"]
    winners = [name for name in models if contest.gap(name, naive).verdict == "better"]
    if not winners:
        return None, " ".join([_none_wins(contest, models[0], naive), *_weak_evidence(contest, models[0])])
    near = [name for name in winners if crps[name] <= _NEAR * crps[winners[0]]]
    level = [name for name in near if contest.gap(name, winners[0]).verdict != "worse"]
    chosen = min(level, key=lambda name: len(_flaws(contest, name)))
    sentences = [
        f"Use {chosen}: its CRPS on held-out units is {_number(crps[chosen])}, against "
        f"{_number(crps[naive])} for {BASELINES[naive]} ({_difference(contest.gap(chosen, naive))})."
    ]
    rivals = [name for name in models if name != chosen]
    if tied := [name for name in rivals if contest.gap(chosen, name).verdict != "better"]:
        sentences.append(f"Its difference from {' and '.join(tied)} is within noise.")
    elif rivals:
        sentences.append(
            f"It also beats the next model, {rivals[0]} ({_difference(contest.gap(chosen, rivals[0]))})."
        )
    if chosen != winners[0]:
        sentences.append(f"{winners[0]} is passed over because {_flaws(contest, winners[0])[0]}.")
    if flaws := _flaws(contest, chosen):
        sentences.append(f"Take care with {chosen}: {'; '.join(flaws)}.")
    return chosen, " ".join([*sentences, *_weak_evidence(contest, chosen)])


def _none_wins(contest: Contest, best: str, naive: str) -> str:
    gap, crps = contest.gap(best, naive), contest.scores["crps"]
    figures = (
        f"the best, {best}, has a CRPS of {_number(crps[best])} on held-out units against "
        f"{_number(crps[naive])} ({_difference(gap)})"
    )
    if gap.verdict == "worse":
        return f"Use none of these models, as {BASELINES[naive]} does better: {figures}."
    care = f", with care: {'; '.join(flaws)}" if (flaws := _flaws(contest, best)) else ""
    noise = f"No model is shown to beat {BASELINES[naive]}: {figures}, which is within noise."
    return f"{noise} If you need a model, take {best}{care}."


def _flaws(contest: Contest, name: str) -> list[str]:
    """Only those too large to be chance."""
    units, flaws = contest.units[name], []
    clusters = contest.clusters[units.index]
    coverage, _, margin = mean_with_error(covered(units), clusters)
    if coverage < _LEAST_COVERAGE and coverage + margin < 0.95:
        flaws.append(f"its 95% intervals hold only {coverage:.0%} of the held-out counts")
    bias, _, margin = mean_with_error(units["mean"] - units["people"], clusters)
    error = contest.scores.loc[name, "total_error"]
    # A mean that rests on a few huge values has a huge margin too, which must not excuse it.
    if (abs(error) > _MOST_TOTAL_ERROR and abs(bias) > margin) or error > 1:
        flaws.append(
            f"its total of the held-out units is {abs(error):,.0%} too {'high' if error > 0 else 'low'}"
        )
    for level, totals in contest.totals[contest.totals["model"] == name].groupby("level", sort=False):
        share = covered(totals).mean()
        if share < min(_LEAST_COVERAGE, 0.95 - 3 * (0.95 * 0.05 / len(totals)) ** 0.5):
            what = "the folds' totals" if level == "all" else f"the totals by {level}"
            flaws.append(
                f"its 95% intervals hold only {covered(totals).sum():,} of {len(totals):,} of {what}"
            )
    naive = contest.best_baseline("mae")
    if contest.gap(name, naive, "mae").verdict == "worse":
        flaws.append(f"its MAE is above that of {BASELINES[naive]}")
    return flaws


def _weak_evidence(contest: Contest, name: str) -> list[str]:
    count = len(set(contest.clusters[contest.units[name].index]))
    few = f"The standard errors rest on only {count} held-out groups, blocks or units."
    return [few] if count < _FEW_CLUSTERS else []


def _difference(gap: Gap) -> str:
    return f"difference {_number(abs(gap.mean))}, standard error {_number(gap.se)}"


def _number(value: float) -> str:
    return f"{value:,.0f}" if 99.95 <= value < 1e15 else f"{value:.3g}"
