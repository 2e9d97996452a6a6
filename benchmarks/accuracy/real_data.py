"""Held-out accuracy on real data, as the Markdown tables of docs/accuracy.md.

python benchmarks/accuracy/real_data.py cameroon|refits|png|nigeria TABLE

TABLE is a CSV file with one row for each unit, and these columns. docs/accuracy.md names the sources.

    cameroon    people, buildings, lon, lat; the labels region, settlement, source (the survey) and fold;
                the covariates conflict, explosions, water, herbaceous, roads, markets, slope and lights.
    refits      The same table. This case compares leave-one-out scores with those of real refits.
    png         TOTPOP2000 (people), REGHH (households), PROV_KEY, geom_lon and geom_lat.
    nigeria     N (people), A (settled hectares), x1 to x6, and the labels type, region, state and local.
"""

import argparse
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.spatial import KDTree
from scipy.stats import gaussian_kde
from sklearn.ensemble import RandomForestRegressor

from popspde.models.data.projection import Projection
from popspde.models.data.settings import ModelSettings
from popspde.models.draws.summaries import SUMMARY_COLUMNS, summary_array
from popspde.models.population import fit_population
from popspde.models.registry import unit_models
from popspde.models.validation import Split
from popspde.models.validation.baselines import BASELINES, baseline_forecaster
from popspde.models.validation.comparison import Comparison
from popspde.models.validation.folds import Folds, make_folds
from popspde.models.validation.forecasts import (
    Forecast,
    ForecastBlock,
    ModelForecaster,
    forecast_of,
    settings_for,
)
from popspde.models.validation.held_out import hold_out
from popspde.models.validation.scores import covered

FORESTS = {"forest of people": False, "forest of people per building": True}
CAMEROON_COVARIATES = ["conflict", "explosions", "water", "herbaceous", "roads", "markets", "slope", "lights"]
SURVEYED_SHARE = HIDDEN_SHARE = 0.2
REFITTED = 100


def forest_forecaster(settings, per_building):
    """A forest for log people, or for log people per building, on the models' inputs.

    Out-of-bag residuals give the intervals, and turn logarithms into a mean.
    """

    def forecast(training, rows):
        numbers = [settings.buildings, *settings.covariates, *filter(None, [settings.x, settings.y])]
        labels = {
            name: training[name.split(":")].astype(str).agg(":".join, axis=1) for name in settings.groups
        }
        inputs = training[numbers].join(pd.get_dummies(pd.DataFrame(labels))).to_numpy(dtype=float)
        offset = per_building * np.log1p(training[settings.buildings].to_numpy())
        logs = np.log1p(training[settings.people].to_numpy()) - offset
        known = ~np.isnan(logs)
        # Breiman's defaults for regression.
        forest = RandomForestRegressor(
            300, min_samples_leaf=5, max_features=1 / 3, oob_score=True, random_state=0
        ).fit(inputs[known], logs[known])
        residuals, centres = logs[known] - forest.oob_prediction_, forest.predict(inputs[rows])
        return Forecast(_forest_blocks(rows, centres + offset[rows], residuals, settings.draws))

    return forecast


def _forest_blocks(rows, centres, residuals, count):
    random = np.random.default_rng(0)
    for part in np.array_split(np.arange(len(rows)), -(-len(rows) // 1000)):
        draws = np.expm1(centres[part, None] + random.choice(residuals, (len(part), count))).clip(0)
        summary = summary_array(draws)
        summary[:, SUMMARY_COLUMNS.index("median")] = np.expm1(centres[part])
        yield ForecastBlock(rows[part], summary, draws, draws)


def compare(frame, settings, folds, totals_by=(), **replaced):
    cache = {}
    forecasters = {model: ModelForecaster(settings_for(model, settings), cache) for model in unit_models()}
    forecasters |= {name: forest_forecaster(settings, ratio) for name, ratio in FORESTS.items()}
    forecasters |= {name: baseline_forecaster(name, settings) for name in BASELINES}
    held = hold_out(frame, settings, folds, forecasters | replaced, totals_by)
    for row in held.folds[held.folds["failure"] != ""].itertuples():
        print(f"FAILED: {row.model}, fold {row.fold}: {row.failure}\n")
    return held, Comparison(held, folds.clusters)


def show(title, rows):
    table = pd.DataFrame(rows).fillna("")
    lines = [table.columns, ["---"] * table.shape[1], *table.to_numpy()]
    print(f"{title}\n\n" + "".join(f"| {' | '.join(map(str, line))} |\n" for line in lines), flush=True)


def number(value):
    return f"{value:,.0f}" if abs(value) >= 99.95 else f"{value:.1f}"


def overall(result, level=None):
    for name in result.units:
        scores, gap = result.scores.loc[name], result.difference(name, "joint", "mae")
        row = {
            "Method": name,
            "MAE": number(scores["mae"]),
            "MAE minus the joint model's": "" if name == "joint" else f"{gap.mean:+,.1f} ± {gap.se:,.1f}",
            "CRPS": number(scores["crps"]),
            "Error of the total": f"{scores['total_error']:+,.1%}",
            "Coverage": f"{scores['coverage']:.1%}",
        }
        if level:
            totals = result.totals[(result.totals["model"] == name) & (result.totals["level"] == level)]
            row[f"Totals by {level} covered"] = f"{covered(totals).sum()} of {len(totals)}"
        yield row


def cameroon_inputs(path):
    frame = pd.read_csv(path)
    settings = ModelSettings(
        people="people",
        buildings="buildings",
        x="lon",
        y="lat",
        covariates=CAMEROON_COVARIATES,
        groups=["settlement", "source"],
    )
    return frame, settings


def cameroon(path):
    frame, settings = cameroon_inputs(path)
    folds = make_folds(frame, np.ones(len(frame), dtype=bool), Split(scheme="column", by="fold"), 0)
    _, result = compare(frame, settings, folds, ["region"])
    places = Projection.suited_to(frame, "lon", "lat", None).apply(frame, "lon", "lat")
    masks = (folds.codes == code for code in range(len(folds.names)))
    distances = np.concatenate([KDTree(places[~held]).query(places[held])[0] for held in masks])
    print(f"Median distance from a held-out area to a training one: {np.median(distances):.1f} km.\n")
    show(f"Cameroon, all five folds ({len(frame):,} areas).", overall(result, "region"))


def hidings(households, random):
    chosen = random.random(len(households)) < HIDDEN_SHARE
    thinned = random.binomial(households.astype(int), random.random(len(households)))
    return {
        "nothing": households,
        "set to 1": np.where(chosen, np.minimum(households, 1), households),
        "thinned": np.where(chosen, thinned, households),
    }


def png(path):
    columns = {"TOTPOP2000": "people", "REGHH": "households", "PROV_KEY": "province"}
    frame = pd.read_csv(path).rename(columns=columns)
    frame = frame[[*columns.values(), "geom_lon", "geom_lat"]].dropna().reset_index(drop=True)
    settings = ModelSettings(
        people="people", buildings="buildings", x="geom_lon", y="geom_lat", groups=["province"]
    )
    random = np.random.default_rng(0)
    unsurveyed = random.random(len(frame)) >= SURVEYED_SHARE
    folds = Folds(np.where(unsurveyed, 0, -1), ["unsurveyed"], np.arange(len(frame)), "")
    households, fits = frame["households"].to_numpy(), []

    def joint(training, rows):
        fits.append(fit_population(training, settings))
        return forecast_of(fits[-1], fits[-1].unit_draws, rows)

    scores, flags = [], []
    for hiding, seen in hidings(households, random).items():
        fits.clear()
        _, result = compare(frame.assign(buildings=seen), settings, folds, ["province"], joint=joint)
        scores += [{"Hidden": hiding} | row for row in overall(result, "province")]
        for fit in fits:
            flagged, hidden = fit.unit_draws.extras["hidden_chance"] > 0.5, seen < 0.75 * households
            for units, among in (("surveyed", ~unsurveyed), ("unsurveyed", unsurveyed)):
                flags.append({"Hidden": hiding, "Units": units} | flag_scores(flagged[among], hidden[among]))
    show(f"Papua New Guinea: {unsurveyed.sum():,} units predicted from {(~unsurveyed).sum():,}.", scores)
    show("Papua New Guinea: the joint model's flags.", flags)


def flag_scores(flagged, hidden):
    return {
        "Share hidden": f"{hidden.mean():.1%}",
        "Share flagged": f"{flagged.mean():.1%}",
        "Hidden units found": f"{flagged[hidden].mean():.1%}" if hidden.any() else "",
        "Flags that are right": f"{hidden[flagged].mean():.1%}" if flagged.any() and hidden.any() else "",
    }


def nigeria(path):
    frame = pd.read_csv(path)
    settings = ModelSettings(
        people="N",
        buildings="A",
        covariates=[f"x{number}" for number in range(1, 7)],
        groups=["type", "region", "region:state", "region:state:local"],
    )
    folds = make_folds(frame, np.ones(len(frame), dtype=bool), Split(), 0)
    show(f"Nigeria: {folds.description}.", overall(compare(frame, settings, folds, ["region"])[1], "region"))


def refits(path):
    """CPO and PIT from one fit, against a new fit without each unit."""
    frame, settings = cameroon_inputs(path)
    frame = frame.sample(REFITTED, random_state=0).reset_index(drop=True)
    rows = []
    for model in ("bhm", "joint"):
        own = replace(settings, model=model, covariates=["lights"], mesh_vertices=100, draws=20_000)
        quick, real = fit_population(frame, own).pointwise(), []
        for row, count in frame["people"].items():
            draws = fit_population(frame.assign(people=frame["people"].drop(row)), own).draws([row])[0]
            density = gaussian_kde(np.log(draws), 0.1).logpdf(np.log(count))[0] - np.log(count)
            real.append((density, np.mean(draws < count)))
        log_cpo, pit = np.array(real).T
        # A kernel density means nothing beyond the last few draws.
        inside = np.minimum(pit, 1 - pit) * own.draws >= 10
        quick_cpo, log_cpo = quick["log_cpo"][inside], log_cpo[inside]
        gaps = (quick_cpo - log_cpo).abs(), (quick["pit"] - pit).abs()
        rows.append(
            {
                "Model": model,
                "Areas with a density": inside.sum(),
                "Log score, one fit": f"{-quick_cpo.mean():.3f}",
                "Log score, refits": f"{-log_cpo.mean():.3f}",
                "Gap in log CPO: median; largest": f"{gaps[0].median():.3f}; {gaps[0].max():.2f}",
                "Gap in PIT: median; largest": f"{gaps[1].median():.3f}; {gaps[1].max():.3f}",
            }
        )
    show(f"Leave-one-out scores of {REFITTED} Cameroon areas.", rows)


def main():
    cases = {case.__name__: case for case in (cameroon, refits, png, nigeria)}
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("case", choices=cases)
    parser.add_argument("table", type=Path)
    args = parser.parse_args()
    cases[args.case](args.table)


if __name__ == "__main__":
    main()
