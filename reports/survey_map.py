"""Maps of a field survey, in metres with north up. They need no network: there is no background imagery."""

import numpy as np
import pandas as pd
import shapely
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from ..models.surveys.geodesy import Area, LocalPlane
from ..models.surveys.results import Plan
from .style import BLUE, GREY, RED, new_figure

A4 = (8.27, 11.69)
_LABEL_POINTS = 7.0
_DIRECTIONS = np.array([(1, 1), (-1, 1), (1, -1), (-1, -1), (1.3, 0), (-1.3, 0), (0, 1.3), (0, -1.3)])


def plan_map(plan: Plan) -> Figure:
    """An A4 sheet, turned to suit the area, with every place numbered as on the field sheet."""
    places = plan.sample[["longitude", "latitude"]].to_numpy()
    plane = plan._area.plane if plan._area else LocalPlane(places)
    points = plane.to_metres(places)
    roofs = np.empty((0, 2)) if plan._roofs is None else plane.to_metres(plan._roofs)
    extent = np.vstack([points, roofs, shapely.get_coordinates(plan._area.shape if plan._area else None)])
    across, up = np.ptp(extent, axis=0)
    width, height = A4[::-1] if across > up else A4
    figure, axes = new_figure(width=width, height=height)
    figure.set_layout_engine("none")
    box = (width - 1.5, height - 1.9)
    axes.set_position((1.0 / width, 1.0 / height, box[0] / width, box[1] / height))
    _draw_ground(axes, plan._area, roofs)
    reserve = plan.sample["reserve"].to_numpy()
    axes.plot(*points[~reserve].T, "o", color=BLUE, ms=4, label=f"Visit ({(~reserve).sum():,})")
    if reserve.any():
        label = f"Reserve, to be used in order ({reserve.sum():,})"
        axes.plot(*points[reserve].T, "^", color=RED, mfc="white", ms=5, label=label)
    metres_per_point = _frame(axes, plane, extent, box)
    numbers = plan.sample["name"].str.rsplit("-", n=1).str[-1]
    _label(axes, points, np.where(reserve, "R" + numbers, numbers).tolist(), metres_per_point)
    what = "Random roofs" if plan.method == "roofs" else "Random points for a T-square survey"
    ground = f", {plan.area_m2 / 1e4:,.1f} ha" if plan.area_m2 else ""
    axes.set_title(f"{what}{ground} (seed {plan.seed})", fontsize=13, pad=10)
    figure.legend(loc="lower center", bbox_to_anchor=(0.5, 0.35 / height), ncols=4)
    return figure


def tsquare_map(area: Area, rows: pd.DataFrame, roofs: np.ndarray | None) -> Figure:
    """Each walk from point to house to house, with those that break the T rule marked."""
    stops = [
        rows[[f"{stop}_longitude", f"{stop}_latitude"]].to_numpy() for stop in ("point", "first", "second")
    ]
    walks = np.stack([area.plane.to_metres(stop) for stop in stops], axis=1)
    figure, axes = new_figure(height=5.0)
    figure.set_layout_engine("none")
    box = (6.1, 4.2)
    axes.set_position((0.8 / 7, 0.7 / 5, box[0] / 7, box[1] / 5))
    _draw_ground(axes, area, np.empty((0, 2)) if roofs is None else area.plane.to_metres(roofs))
    kept = rows["t_rule_kept"].to_numpy()
    for chosen, colour, marker, label in (
        (kept, BLUE, "o", "T rule kept"),
        (~kept, RED, "X", "T rule broken"),
    ):
        if chosen.any():
            axes.plot(*walks[chosen].T, color=colour, lw=0.9)
            axes.plot(*walks[chosen, 0].T, marker, color=colour, ms=4, label=f"{label} ({chosen.sum():,})")
    _frame(axes, area.plane, np.vstack([*walks, shapely.get_coordinates(area.shape)]), box)
    figure.legend(loc="lower center", ncols=4)
    return figure


def _draw_ground(axes: Axes, area: Area | None, roofs: np.ndarray) -> None:
    for number, ring in enumerate(shapely.get_rings(shapely.get_parts(area.shape)) if area else []):
        axes.plot(*shapely.get_coordinates(ring).T, color="black", lw=1, label=None if number else "Boundary")
    if len(roofs):
        label = f"Mapped roofs ({len(roofs):,})"
        axes.plot(*roofs.T, "s", color="#b0b0b0", ms=1.5, mew=0, label=label, rasterized=len(roofs) > 20_000)


def _frame(axes: Axes, plane: LocalPlane, extent: np.ndarray, box: tuple[float, float]) -> float:
    """Fit the ground to a box in inches; add degrees, a scale bar and north. Gives the metres in a point."""
    metres_per_inch = max(1.18 * (np.ptp(extent, axis=0) / box).max(), 10.0)
    centre, half = (extent.min(axis=0) + extent.max(axis=0)) / 2, metres_per_inch * np.array(box) / 2
    ends = plane.to_degrees(np.array([centre - half, centre, centre + half]))
    ends[:, 0] = np.unwrap(ends[:, 0], period=360)
    for index, (axis, signs) in enumerate(((axes.xaxis, "EW"), (axes.yaxis, "NS"))):
        degrees = MaxNLocator(6, steps=[1, 2, 5, 10]).tick_values(ends[0, index], ends[2, index])
        places = np.tile(ends[1], (len(degrees), 1))
        places[:, index] = degrees
        digits = max(-int(np.floor(np.log10(degrees[1] - degrees[0]) + 1e-6)), 0)
        labels = [f"{abs(d):.{digits}f}°{signs[int(d < 0)]}" for d in (np.array(degrees) + 180) % 360 - 180]
        axis.set_ticks(plane.to_metres(places)[:, index], labels)
    (left, bottom), (right, top) = centre - half, centre + half
    axes.set(xlim=(left, right), ylim=(bottom, top))
    axes.spines[:].set_visible(True)
    axes.grid(True)
    decade = 10 ** np.floor(np.log10(half[0] / 2))
    bar = max(step * decade for step in (1, 2, 5) if step * decade <= half[0] / 2)
    x, y = left + 0.15 * metres_per_inch, bottom + 0.12 * metres_per_inch
    axes.plot([x, x + bar], [y, y], color="black", lw=2.5, solid_capstyle="butt")
    axes.annotate(f"{bar:,.0f} m", (x + bar, y), (4, 0), textcoords="offset points", va="center", fontsize=8)
    tip = (right - 0.2 * metres_per_inch, top - 0.08 * metres_per_inch)
    arrow = {"arrowstyle": "-|>", "color": "black"}
    axes.annotate("N", tip, (0, -30), textcoords="offset points", ha="center", arrowprops=arrow, fontsize=10)
    return metres_per_inch / 72


def _label(axes: Axes, points: np.ndarray, labels: list[str], metres_per_point: float) -> None:
    """Put each label in the nearest spot clear of markers and earlier labels, with a line if it is far."""
    spots = points / metres_per_point
    centres, halves = np.vstack([spots, spots]), np.full((2 * len(spots), 2), 2.5)
    reaches = np.repeat([2.5, 8, 15], len(_DIRECTIONS))[:, None]
    for number, (spot, label) in enumerate(zip(spots, labels, strict=True)):
        half = np.array([0.33 * len(label), 0.5]) * _LABEL_POINTS
        offsets = np.tile(_DIRECTIONS, (3, 1)) * (0.8 * half + reaches)
        overlap = half + halves - np.abs((spot + offsets)[:, None] - centres)
        best = int(overlap.clip(0).prod(axis=2).sum(axis=1).argmin())
        centres[len(spots) + number], halves[len(spots) + number] = spot + offsets[best], half
        line = {"arrowstyle": "-", "color": GREY, "lw": 0.4, "shrinkA": 0, "shrinkB": 2}
        axes.annotate(
            label,
            tuple(points[number]),
            tuple(offsets[best]),
            textcoords="offset points",
            ha="center",
            va="center",
            fontsize=_LABEL_POINTS,
            bbox={"pad": 0, "fc": "none", "ec": "none"},
            arrowprops=line if best >= len(_DIRECTIONS) else None,
        )
