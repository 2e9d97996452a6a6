"""The figures of the validation page. Most have one panel for each model."""

from dataclasses import replace

import numpy as np
import pandas as pd

from ...models.validation import Validation
from ..charts.axis import Axis
from ..charts.chart import Chart, Dots, Fills, Lines, Mark
from ..charts.colour_scale import ColourScale
from ..charts.layout import Plot, laid_out
from ..charts.marks import bars, dodge, forest, series
from ..colours import BLUE, BLUE_TO_RED, PALE, RED

_CROWDED = 600  # units, above which a map averages them
_SQUARES = 44  # along the longer side of such a map
_PIT_BINS = 20


def _by_model(result: Validation, table: pd.DataFrame) -> dict[str, pd.DataFrame]:
    """Best first, and without the baselines."""
    scores = result.comparison
    names = scores.loc[~scores["baseline"] & (scores["units"] > 0), "model"]
    return {name: table[table["model"] == name] for name in names}


def predicted_and_counted(result: Validation) -> Chart:
    models = _by_model(result, result.units)
    points = {name: units[["median", "people"]].clip(lower=1).to_numpy().T for name, units in models.items()}
    x, plots = Axis.around(*points.values(), label="People predicted", log=True), []
    for name, (predicted, counted) in points.items():
        faint = float(np.clip(15 / np.sqrt(len(counted)), 0.08, 0.8))
        marks: list[Mark] = [Dots(predicted, counted, BLUE, 2.2, faint), Lines(x.limits, x.limits, RED)]
        plots.append(Plot(x, replace(x, label="People counted (0 shown as 1)"), marks, name))
    return laid_out(plots, 4, 3, ratio=1)


def pit_histograms(result: Validation) -> Chart:
    histograms = {}
    for name, units in _by_model(result, result.units).items():
        bins = _PIT_BINS if len(units) >= 20 * _PIT_BINS else _PIT_BINS // 2
        heights, edges = np.histogram(units["pit"], bins, (0, 1), density=True, weights=units.get("weight"))
        histograms[name] = bars(edges[:-1] + 0.5 / bins, heights, BLUE, 1 / bins)
    x = Axis((0, 1), "Share of draws below the count", intervals=2)
    y = Axis.from_zero(*(own.y for own in histograms.values()), label="Density")
    plots = [Plot(x, y, [own, Lines((0, 1), 1, RED)], name) for name, own in histograms.items()]
    return laid_out(plots, 4, 1.8, ratio=0.75)


def fold_totals(result: Validation) -> Chart:
    totals = result.totals[(result.totals["level"] == "all") & (result.totals["people"] > 0)]
    models, folds = _by_model(result, totals), pd.Index(result.folds["fold"].unique()[::-1])
    y, looks = Axis.of_names(folds, "Fold held out"), series(models)
    marks: list[Mark] = [Lines(1, y.limits)]
    ratios = [own[["mean", "lower", "upper"]].div(own["people"], axis=0) for own in models.values()]
    for own, ratio, look, shift in zip(models.values(), ratios, looks, dodge(len(looks)), strict=True):
        at = folds.get_indexer(own["fold"]) - shift
        marks += forest(at, ratio["mean"], ratio["lower"], ratio["upper"], look)
    x = Axis.around(
        1, *ratios, label="Predicted / counted", log=pd.concat(ratios).max(axis=None) > 4, grid=True
    )
    height = float(np.clip(len(folds) * (0.1 + 0.06 * len(models)), 1.5, 8))
    return laid_out([Plot(x, y, marks)], 1, height, looks)


def residual_maps(result: Validation) -> Chart:
    assert result._places is not None
    east, north = result._places.T
    ratios = np.log2((result.units["people"] + 1) / (result.units["median"] + 1))
    models = _by_model(result, result.units.assign(east=east, north=north, ratio=ratios))
    reach = int(np.clip(np.ceil(next(iter(models.values()))["ratio"].abs().quantile(0.9)), 1, 4))
    scale = ColourScale("Counted / predicted", BLUE_TO_RED, limits=(-reach, reach), intervals=2 * reach)
    key = scale.fitted(ratios.to_numpy())
    span = max(np.ptp(east), np.ptp(north)) or 1.0
    names = ("Kilometres east of the centre", "Kilometres north") if result._length else "xy"
    x, y = (_map_axis(own, span, name) for own, name in zip((east, north), names, strict=True))
    plots = []
    for name, units in models.items():
        points = units[["east", "north", "ratio"]]
        if len(points) > _CROWDED:
            squares = np.rint(points[["east", "north"]] * _SQUARES / span) * span / _SQUARES
            points = points.assign(**squares).groupby(["east", "north"], as_index=False).mean()
        rims = Dots(points["east"], points["north"], PALE, 4.2)  # or a ratio of 1 would be white on white
        marks = [rims, rims._replace(colour=key.shades(points["ratio"].to_numpy()), diameter=3.7)]
        plots.append(Plot(x, y, marks, name))
    key = replace(key, axis=replace(key.axis, text=_power_of_two))
    return laid_out(plots, 2, 3.2, ratio=np.ptp(y.limits) / np.ptp(x.limits), key=key)


def _map_axis(places: np.ndarray, span: float, label: str) -> Axis:
    """A narrow country gets room around it."""
    middle, half = (places.min() + places.max()) / 2, max(np.ptp(places), 0.45 * span) / 2 + 0.03 * span
    return Axis((middle - half, middle + half), label)


def _power_of_two(power: float) -> str:
    return f"1/{2**-power:g}" if power < 0 else f"{2**power:g}"


def variograms(result: Validation) -> Chart:
    # Units at one place are a bin at distance 0, which a log axis cannot show.
    distances = result.variogram["distance"].clip(lower=result.variogram["distance"].max() / 1e4 or 1)
    x = Axis.around(distances, label=f"Distance{' (km)' * bool(result._length)}", log=True)
    y, plots = Axis.from_zero(result.variogram[["semivariance", "chance_upper"]], label="Semivariance"), []
    for name, bins in _by_model(result, result.variogram.assign(distance=distances)).items():
        at, values = bins["distance"].to_numpy(), bins["semivariance"]
        ends = np.append(bins["chance_lower"], bins["chance_upper"].to_numpy()[::-1])
        band = Fills(np.append(at, at[::-1]), ends, "#dddddd")
        if len(at):
            plots.append(Plot(x, y, [band, Lines(at, values, BLUE), Dots(at, values, BLUE, 3.5)], name))
    return laid_out(plots, 4, 2, ratio=0.8)
