"""The figures of a fit's group effects, smooth curves and field."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from ..maps import frame_map, height_ratio
from ..style import DIVERGING, GREY, MARKERS, PALETTE, new_figure, plain_numbers, printable, without_layout
from .contents import Contents

_MOST_NAMED = 12  # groups whose labels are written
_PANEL = 2.1  # inches high


def shown_effects(contents: Contents) -> pd.DataFrame:
    """Those on people and on buildings. The steps that only adjust them are left to the table."""
    effects = contents.effects()
    return effects[[step.split(" ")[0] in ("people", "buildings") for step in effects["step"]]]


def effects_figure(contents: Contents) -> tuple[Figure, str]:
    effects = shown_effects(contents)
    terms, steps = (
        effects.groupby("term", sort=False),
        sorted(set(effects["step"]), key=lambda s: s != "people"),
    )
    columns = min(terms.ngroups, 2)
    rows = -(-terms.ngroups // columns)
    height = _PANEL * rows + 0.3
    figure, panels = new_figure(rows, columns, height=height, squeeze=False)
    without_layout(figure)
    figure.subplots_adjust(0.13, 0.35 / height, 0.98, 1 - 0.55 / height, wspace=0.35, hspace=0.4)
    for axes, (term, own) in zip(panels.ravel(), terms, strict=False):
        axes.set_title(str(term), y=1)
        axes.locator_params(nbins=4)
        if own["value"].notna().any():
            _curves(axes, own, steps)
            if (scale := contents.fit.preprocessor.scales[str(term)]).sign > 0 and scale.end >= 0:
                axes.set_xscale("symlog", linthresh=scale.end + scale.shift)
            plain_numbers(axes.xaxis)
        else:
            _groups(axes, own, steps)
    for axes in panels.ravel()[terms.ngroups :]:
        axes.remove()
    keys = {
        line.get_label(): line for axes in figure.axes for line in axes.lines if line.get_label() in steps
    }
    figure.legend(keys.values(), [f"On {step}" for step in keys], loc="upper center", ncols=3)
    return figure, (
        f"Group effects and smooth curves on the log scale, with {100 * contents.fit.settings.level:g}% "
        "intervals: 0.1 means about 10% more. Groups are in order of their effect. effects.csv has the "
        "numbers and every label."
    )


def _curves(axes: Any, effects: pd.DataFrame, steps: list[str]) -> None:
    axes.axhline(0, color=GREY, linewidth=0.6)
    for step, own in effects.groupby("step", sort=False):
        colour = PALETTE[steps.index(str(step)) % len(PALETTE)]
        axes.fill_between(own["value"], own["lower"], own["upper"], color=colour, alpha=0.2, linewidth=0)
        axes.plot(own["value"], own["mean"], color=colour, label=step)


def _groups(axes: Any, effects: pd.DataFrame, steps: list[str]) -> None:
    ranked = effects.assign(rank=effects["step"].map(steps.index)).sort_values(["rank", "mean"])
    labels = pd.Index(ranked["label"].unique())
    named = len(labels) <= _MOST_NAMED and printable(labels)
    axes.axvline(0, color=GREY, linewidth=0.6)
    for number, (step, own) in enumerate(ranked.groupby("step", sort=False)):
        own, look = own.iloc[:: -(-len(own) // 500)], steps.index(str(step)) % len(PALETTE)
        places, style = labels.get_indexer(own["label"]) - 0.25 * number, {"color": PALETTE[look]}
        axes.hlines(places, own["lower"], own["upper"], linewidth=1 if named else 0.4, alpha=0.6, **style)
        axes.plot(own["mean"], places, MARKERS[look], markersize=3 if named else 1.5, label=step, **style)
    if named:
        axes.set_yticks(range(len(labels)), [name if len(name) <= 12 else f"{name[:11]}…" for name in labels])
    else:
        axes.set(yticks=[], ylabel=f"{len(labels):,} groups")


def field_figure(contents: Contents) -> tuple[Figure, str]:
    grid, mean, sd = contents.field()
    (west, south, east, north), lon_lat = grid.extent.bounds, grid.crs.is_geographic
    extent = west, east, south, north
    height = float(np.clip(2.9 * height_ratio(extent, lon_lat), 1.2, 4.0)) + 0.9
    figure, panels = new_figure(1, 2, height=height)
    without_layout(figure)
    figure.subplots_adjust(0.11, 0.8 / height, 0.97, 1 - 0.1 / height, wspace=0.08)
    limit = float(np.nanmax(np.abs(mean), initial=1e-6))
    looks: list[dict[str, Any]] = [{"cmap": DIVERGING, "vmin": -limit, "vmax": limit}, {"cmap": "magma_r"}]
    for at, (axes, values, name) in enumerate(zip(panels, (mean, sd), ("mean", "SD"), strict=True)):
        image = axes.imshow(values, extent=extent, interpolation="nearest", **looks[at])
        frame_map(axes, extent, lon_lat)
        axes.locator_params(nbins=3)
        axes.set(**{"yticks": []} if at else {})
        key = figure.add_axes((0.24 + 0.45 * at, 0.28 / height, 0.25, 0.1 / height))
        figure.colorbar(image, key, orientation="horizontal")
        key.locator_params(nbins=3)
        key.tick_params(labelsize=8)
        key.text(-0.04, 0.5, f"Field's {name}", fontsize=9, ha="right", va="center", transform=key.transAxes)
    return figure, (
        "The spatial field of people on the log scale: what place adds to the model's other terms (left), "
        "and its posterior standard deviation (right). field_mean.tif and field_sd.tif have the values."
    )
