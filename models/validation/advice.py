"""Which model to use, in words."""

from .baselines import ALL_BASELINES
from .comparison import Comparison
from .scores import covered, mean_with_error, weights_of

_NEAR = 1.05  # A model this close to the best may be preferred for sounder intervals or totals.
_SHORTFALL = 0.03  # of coverage, below the intervals' level
_MOST_TOTAL_ERROR = 0.05
_FEW_CLUSTERS = 10


def advise(comparison: Comparison) -> tuple[str | None, str]:
    """The model to use, if any beats the naive baselines, and the reason."""
    models = [name for name in comparison.ranked if name not in ALL_BASELINES]
    if not models:
        return None, "No model can be recommended: each failed in at least one fold."
    naive, crps = comparison.best_baseline(), comparison.scores["crps"]
    better = [name for name in models if comparison.difference(name, naive).verdict == "better"]
    if not better:
        return None, " ".join(
            [_none_is_better(comparison, models[0], naive), *_weak_evidence(comparison, models[0])]
        )
    near = [name for name in better if crps[name] <= _NEAR * crps[better[0]]]
    level = [name for name in near if comparison.difference(name, better[0]).verdict != "worse"]
    chosen = min(level, key=lambda name: len(_flaws(comparison, name)))
    sentences = [
        f"Use {chosen}: its CRPS on held-out units is {_number(crps[chosen])}, against "
        f"{_number(crps[naive])} for {ALL_BASELINES[naive]} ({_in_words(comparison, chosen, naive)})."
    ]
    others = [name for name in models if name != chosen]
    if tied := [name for name in others if comparison.difference(chosen, name).verdict != "better"]:
        sentences.append(f"Its difference from {' and '.join(tied)} is within noise.")
    elif others:
        sentences.append(
            f"It also beats the next model, {others[0]} ({_in_words(comparison, chosen, others[0])})."
        )
    if chosen != better[0]:
        sentences.append(f"{better[0]} is passed over because {_flaws(comparison, better[0])[0]}.")
    if flaws := _flaws(comparison, chosen):
        sentences.append(f"Take care with {chosen}: {'; '.join(flaws)}.")
    return chosen, " ".join([*sentences, *_weak_evidence(comparison, chosen)])


def _none_is_better(comparison: Comparison, best: str, naive: str) -> str:
    difference, crps = comparison.difference(best, naive), comparison.scores["crps"]
    figures = (
        f"the best, {best}, has a CRPS of {_number(crps[best])} on held-out units against "
        f"{_number(crps[naive])} ({_in_words(comparison, best, naive)})"
    )
    if difference.verdict == "worse":
        return f"Use none of these models, as {ALL_BASELINES[naive]} does better: {figures}."
    care = f", with care: {'; '.join(flaws)}" if (flaws := _flaws(comparison, best)) else ""
    noise = f"No model is shown to beat {ALL_BASELINES[naive]}: {figures}, which is within noise."
    return f"{noise} If you need a model, take {best}{care}."


def _flaws(comparison: Comparison, name: str) -> list[str]:
    """Only those too large to be sampling error."""
    units, flaws = comparison.units[name], []
    clusters, weights = comparison.clusters[units.index], weights_of(units)
    coverage, _, margin = mean_with_error(covered(units), clusters, weights)
    wanted = comparison.level
    least, percent = wanted - _SHORTFALL, f"{100 * wanted:g}%"
    if coverage < least and coverage + margin < wanted:
        flaws.append(f"its {percent} intervals hold only {coverage:.0%} of the held-out counts")
    bias, _, margin = mean_with_error(units["mean"] - units["people"], clusters, weights)
    error = comparison.scores.loc[name, "total_error"]
    # A mean that rests on a few huge values has a huge margin too, which must not excuse it.
    if (abs(error) > _MOST_TOTAL_ERROR and abs(bias) > margin) or error > 1:
        flaws.append(
            f"its total of the held-out units is {abs(error):,.0%} too {'high' if error > 0 else 'low'}"
        )
    for level, totals in comparison.totals[comparison.totals["model"] == name].groupby("level", sort=False):
        share = covered(totals).mean()
        if share < min(least, wanted - 3 * (wanted * (1 - wanted) / len(totals)) ** 0.5):
            what = "the folds' totals" if level == "all" else f"the totals by {level}"
            flaws.append(
                f"its {percent} intervals hold only {covered(totals).sum():,} of {len(totals):,} of {what}"
            )
    naive = comparison.best_baseline("mae")
    if comparison.difference(name, naive, "mae").verdict == "worse":
        flaws.append(f"its MAE is above that of {ALL_BASELINES[naive]}")
    return flaws


def _weak_evidence(comparison: Comparison, name: str) -> list[str]:
    count = len(set(comparison.clusters[comparison.units[name].index]))
    few = f"The standard errors rest on only {count} held-out groups, blocks or units."
    return [few] if count < _FEW_CLUSTERS else []


def _in_words(comparison: Comparison, name: str, other: str) -> str:
    difference = comparison.difference(name, other)
    return f"difference {_number(abs(difference.mean))}, standard error {_number(difference.se)}"


def _number(value: float) -> str:
    return f"{value:,.0f}" if 99.95 <= value < 1e15 else f"{value:.3g}"
