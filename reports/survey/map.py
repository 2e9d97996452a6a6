"""Maps of a field survey, in metres with north up. They need no network: there is no background imagery."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
import shapely
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Rectangle
from matplotlib.ticker import MaxNLocator

from ...models.surveys.geodesy import Area, LocalPlane
from ...models.surveys.results import Plan
from ..colours import BLUE, GREEN, GREY, RED
from ..style import new_figure

A4 = (8.27, 11.69)
_LABEL_POINTS = 7.0
_PLACES_ON_A_SHEET = 80
_DIRECTIONS = np.array([(1, 1), (-1, 1), (1, -1), (-1, -1), (1.3, 0), (-1.3, 0), (0, 1.3), (0, -1.3)])


def plan_maps(plan: Plan) -> Iterator[Figure]:
    """A4 sheets with every place numbered as on the field sheet. Many get a key, then close-ups."""
    places = plan.sample[["longitude", "latitude"]].to_numpy()
    plane = plan._area.plane if plan._area else LocalPlane(places)
    points = plane.to_metres(places)
    roofs = np.empty((0, 2)) if plan._roofs is None else plane.to_metres(plan._roofs)
    extent = np.vstack([points, roofs, shapely.get_coordinates(plan._area.shape if plan._area else None)])
    what = "Random roofs" if plan.method == "roofs" else "Random points for a T-square survey"
    title = what + (f", {plan.area_m2 / 1e4:,.1f} ha" if plan.area_m2 else "") + f" (seed {plan.seed})"
    groups = _sheets(points)
    crowded = len(groups) > 1
    figure = _plan_sheet(
        plan, plane, points, roofs, extent, title + ": key to the sheets" * crowded, not crowded
    )
    for number, group in enumerate(groups if crowded else [], start=1):
        corner, size = group.min(axis=0), np.ptp(group, axis=0)
        figure.axes[0].add_patch(Rectangle(corner, *size, fill=False, color=GREEN, lw=1.2, zorder=3))
        box = {"fc": "white", "ec": GREEN, "pad": 2}
        figure.axes[0].annotate(str(number), corner + size / 2, ha="center", va="center", bbox=box, zorder=4)
    yield figure
    for number, group in enumerate(groups if crowded else [], start=1):
        yield _plan_sheet(
            plan, plane, points, roofs, group, f"{title}: sheet {number} of {len(groups)}", True
        )


def _sheets(points: np.ndarray) -> list[np.ndarray]:
    """Halve the ground along its longer side until each part's numbers fit on a page."""
    spread = np.ptp(points, axis=0)
    if len(points) <= _PLACES_ON_A_SHEET or spread.max() < 50:
        return [points]
    along = points[:, spread.argmax()]
    lower = along < (along.min() + along.max()) / 2
    return _sheets(points[lower]) + _sheets(points[~lower])


def _plan_sheet(
    plan: Plan,
    plane: LocalPlane,
    points: np.ndarray,
    roofs: np.ndarray,
    extent: np.ndarray,
    title: str,
    numbered: bool,
) -> Figure:
    across, up = np.ptp(extent, axis=0)
    width, height = A4[::-1] if across > up else A4
    figure, axes = new_figure(width=width, height=height)
    figure.set_layout_engine("none")
    box = (width - 1.5, height - 1.9)
    axes.set_position((1.0 / width, 1.0 / height, box[0] / width, box[1] / height))
    metres_per_point = _frame(axes, plane, extent, box)
    _draw_ground(axes, plan._area, roofs[_in_view(axes, roofs)])
    shown, reserve = _in_view(axes, points), plan.sample["reserve"].to_numpy()
    axes.plot(*points[shown & ~reserve].T, "o", color=BLUE, ms=4, label="Visit")
    if reserve.any():
        label = "Reserve (R), to be used in order"
        axes.plot(*points[shown & reserve].T, "^", color=RED, mfc="white", ms=5, label=label)
    if numbered:
        numbers = plan.sample["name"].str.rsplit("-", n=1).str[-1]
        _label(
            axes, points[shown], np.where(reserve, "R" + numbers, numbers)[shown].tolist(), metres_per_point
        )
    axes.set_title(title, fontsize=13, pad=10)
    figure.legend(loc="lower center", bbox_to_anchor=(0.5, 0.35 / height), ncols=4)
    return figure


def _in_view(axes: Axes, points: np.ndarray) -> np.ndarray:
    low, high = np.transpose([axes.get_xlim(), axes.get_ylim()])
    return ((low < points) & (points < high)).all(axis=1)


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
        label = "Mapped roofs"
        axes.plot(
            *roofs.T,
            "s",
            color="#a8a8a8",
            ms=1.5 if len(roofs) > 2000 else 2.5,
            mew=0,
            label=label,
            rasterized=len(roofs) > 20_000,
        )


def _frame(axes: Axes, plane: LocalPlane, extent: np.ndarray, box: tuple[float, float]) -> float:
    """Fit the ground to a box in inches; add degrees, a scale bar and north. Gives the metres in a point."""
    metres_per_inch = max(1.18 * (np.ptp(extent, axis=0) / box).max(), 20.0)
    centre, half = (extent.min(axis=0) + extent.max(axis=0)) / 2, metres_per_inch * np.array(box) / 2
    ends = plane.to_degrees(np.array([centre - half, centre, centre + half]))
    ends[:, 0] = np.unwrap(ends[:, 0], period=360)
    for index, (axis, signs) in enumerate(((axes.xaxis, "EW"), (axes.yaxis, "NS"))):
        degrees = MaxNLocator(8, steps=[1, 2, 5, 10]).tick_values(ends[0, index], ends[2, index])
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
