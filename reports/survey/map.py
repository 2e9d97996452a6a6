"""Maps of a field survey, in metres with north up. They need no network: there is no background imagery."""

import numpy as np
import pandas as pd
import shapely

from ...models.surveys.geodesy import Area, LocalPlane
from ...models.surveys.results import Plan
from ..charts.axis import Axis
from ..charts.chart import LINE, Box, Chart, Dots, Label, LegendEntry, Lines, Mark, Subplot
from ..colours import BLACK, BLUE, GREEN, GREY, PALE, RED, WHITE

A4 = (8.27, 11.69)
_ROOFS = "Mapped roofs"
_LABEL_POINTS = 7.0
_PLACES_ON_A_SHEET = 80
_DIRECTIONS = np.array([(1, 1), (-1, 1), (1, -1), (-1, -1), (1.3, 0), (-1.3, 0), (0, 1.3), (0, -1.3)])


class _Map:
    """The ground within `extent`, fitted to a box. It collects the marks, and their legend."""

    def __init__(self, plane: LocalPlane, extent: np.ndarray, box: Box) -> None:
        self._plane, self._box, size = plane, box, np.array([box.width, box.height])
        self.point = max(1.18 * (np.ptp(extent, axis=0) / size).max(), 20.0) / 72  # in metres
        centre, half = (extent.min(axis=0) + extent.max(axis=0)) / 2, 36 * self.point * size
        self._low, self._high = centre - half, centre + half
        self.marks: list[Mark] = []
        self.legend: list[LegendEntry] = []

    def holds(self, points: np.ndarray) -> np.ndarray:
        return ((self._low < points) & (points < self._high)).all(axis=1)

    def add_dots(self, points: np.ndarray, look: LegendEntry, diameter: float) -> None:
        self.marks.append(Dots(points[:, 0], points[:, 1], look.colour, diameter, marker=look.marker))
        self.legend.append(look)

    def add_ground(self, area: Area | None, roofs: np.ndarray, label: str = _ROOFS) -> None:
        if area:
            rings = map(shapely.get_coordinates, shapely.get_rings(shapely.get_parts(area.shape)))
            self.marks += [Lines(ring[:, 0], ring[:, 1], BLACK, 1) for ring in rings]
            self.legend.append(LegendEntry("Boundary", BLACK, LINE))
        if len(roofs := roofs[self.holds(roofs)]):
            self.add_dots(roofs, LegendEntry(label, PALE, "s"), 1.5 if len(roofs) > 2000 else 2.5)

    def panel(self) -> Subplot:
        """With degrees, a frame, a scale bar and north."""
        (left, bottom), (right, top), point = self._low, self._high, self.point
        decade = 10 ** np.floor(np.log10((right - left) / 4))
        bar = max(step * decade for step in (1, 2, 5) if step * decade <= (right - left) / 4)
        x, y, north = left + 11 * point, bottom + 9 * point, right - 14 * point
        furniture: list[Mark] = [
            _rectangle(self._low, self._high, BLACK),
            Lines([x, x + bar], y, BLACK, 2.5),
            Label(x + bar, y, f"{bar:,.0f} m" if bar < 10_000 else f"{bar / 1000:,.0f} km", side=1),
            Lines(north, [top - 27 * point, top - 10 * point], BLACK, 1),
            Dots([north], [top - 10 * point], BLACK, 6, marker="^"),
            Label(north, top - 34 * point, "N", 10),
        ]
        return Subplot(self._box, self._degrees(0, "EW"), self._degrees(1, "NS"), self.marks + furniture)

    def _degrees(self, index: int, signs: str) -> Axis:
        ends = self._plane.to_degrees(np.linspace(self._low, self._high, 3))
        ends[:, 0] = np.unwrap(ends[:, 0], period=360)
        degrees = np.array(Axis((ends[0, index], ends[2, index]), intervals=7).ticks())
        places = np.tile(ends[1], (len(degrees), 1))
        places[:, index] = degrees
        digits = len(f"{degrees[1] - degrees[0]:.8f}".rstrip("0").partition(".")[2])
        names = [f"{abs(d):.{digits}f}°{signs[int(d < 0)]}" for d in (degrees + 180) % 360 - 180]
        metres = self._plane.to_metres(places)[:, index].tolist()
        return Axis((self._low[index], self._high[index]), names=names, places=metres, grid=True)


def _rectangle(low: np.ndarray, high: np.ndarray, colour: str) -> Lines:
    (left, bottom), (right, top) = low, high
    return Lines([left, right, right, left, left], [bottom, bottom, top, top, bottom], colour, 1.2)


def plan_maps(plan: Plan) -> list[Chart]:
    """The sheets of a plan of roofs or points."""
    numbers = plan.sample["name"].str.rsplit("-", n=1).str[-1]
    names = np.where(plan.sample["reserve"], "R" + numbers, numbers)
    what = "Random roofs" if plan.method == "roofs" else "Random points for a T-square survey"
    title = what + (f", {plan.area_m2 / 1e4:,.1f} ha" if plan.area_m2 else "") + f" (seed {plan.seed})"
    return numbered_maps(plan.sample, names, title, plan._area, plan._roofs)


def numbered_maps(
    sample: pd.DataFrame,
    names: np.ndarray,
    title: str,
    area: Area | None,
    others: np.ndarray | None,
    others_label: str = _ROOFS,
) -> list[Chart]:
    """A4 sheets with every place numbered as on the field sheet. Many get a key, then close-ups."""
    places = sample[["longitude", "latitude"]].to_numpy()
    plane = area.plane if area else LocalPlane(places)
    points, reserve = plane.to_metres(places), sample["reserve"].to_numpy()
    roofs = np.empty((0, 2)) if others is None else plane.to_metres(others)

    def sheet(extent: np.ndarray, title: str, key: list[Mark]) -> Chart:
        across, up = np.ptp(extent, axis=0)
        width, height = A4[::-1] if across > up else A4
        ground = _Map(plane, extent, Box(1, 0.7, width - 1.5, height - 1.8))
        ground.add_ground(area, roofs, others_label)
        shown = ground.holds(points)
        ground.add_dots(points[shown & ~reserve], LegendEntry("Visit", BLUE, "o"), 5)
        if reserve.any():
            look = LegendEntry("Reserve (R), to be used in order", RED, "^")
            ground.add_dots(points[shown & reserve], look, 6)
        ground.marks += key or _labels(points[shown], names[shown].tolist(), ground.point)
        heading = Label(width / 2, height - 0.6, title, 13)
        return Chart(height, [ground.panel()], ground.legend, [heading], width, above_legend=0.75)

    whole = np.vstack([points, roofs, shapely.get_coordinates(area.shape if area else None)])
    groups, key, close_ups = _sheets(points), list[Mark](), []
    if len(groups) == 1:
        return [sheet(whole, title, [])]
    for number, group in enumerate(groups, start=1):
        low, high = group.min(axis=0), group.max(axis=0)
        x, y = (low + high) / 2
        tile = [Dots([x], [y], colour, side, marker="s") for colour, side in ((GREEN, 18), (WHITE, 16))]
        key += [_rectangle(low, high, GREEN), *tile, Label(x, y, str(number), 10)]
        close_ups.append(sheet(group, f"{title}: sheet {number} of {len(groups)}", []))
    return [sheet(whole, f"{title}: key to the sheets", key), *close_ups]


def _sheets(points: np.ndarray) -> list[np.ndarray]:
    """Halve the ground along its longer side until each part's numbers fit on a page."""
    spread = np.ptp(points, axis=0)
    if len(points) <= _PLACES_ON_A_SHEET or spread.max() < 50:
        return [points]
    along = points[:, spread.argmax()]
    lower = along < (along.min() + along.max()) / 2
    return _sheets(points[lower]) + _sheets(points[~lower])


def tsquare_map(area: Area, rows: pd.DataFrame, roofs: np.ndarray | None) -> Chart:
    """Each walk from point to house to house, with those that break the T rule marked."""
    stops = [
        rows[[f"{stop}_longitude", f"{stop}_latitude"]].to_numpy() for stop in ("point", "first", "second")
    ]
    walks = np.stack([area.plane.to_metres(stop) for stop in stops], axis=1)
    extent = np.vstack([*walks, shapely.get_coordinates(area.shape)])
    ground = _Map(area.plane, extent, Box(0.8, 0.35, 6.0, 4.3))
    ground.add_ground(area, np.empty((0, 2)) if roofs is None else area.plane.to_metres(roofs))
    kept = rows["t_rule_kept"].to_numpy()
    for chosen, colour, marker, label in (
        (kept, BLUE, "o", "T rule kept"),
        (~kept, RED, "X", "T rule broken"),
    ):
        if chosen.any():
            ground.marks.append(Lines(walks[chosen, :, 0], walks[chosen, :, 1], colour, 0.9))
            ground.add_dots(walks[chosen, 0], LegendEntry(f"{label} ({chosen.sum():,})", colour, marker), 5)
    return Chart(5.0, [ground.panel()], ground.legend)


def _labels(points: np.ndarray, labels: list[str], metres_per_point: float) -> list[Mark]:
    """Put each label in the nearest spot clear of markers and earlier labels, with a line if it is far."""
    spots, marks = points / metres_per_point, list[Mark]()
    centres, halves = np.vstack([spots, spots]), np.full((2 * len(spots), 2), 2.5)
    reaches = np.repeat([2.5, 8, 15], len(_DIRECTIONS))[:, None]
    for number, (spot, label) in enumerate(zip(spots, labels, strict=True)):
        half = np.array([0.33 * len(label), 0.5]) * _LABEL_POINTS
        offsets = np.tile(_DIRECTIONS, (3, 1)) * (0.8 * half + reaches)
        overlap = half + halves - np.abs((spot + offsets)[:, None] - centres)
        best = int(overlap.clip(0).prod(axis=2).sum(axis=1).argmin())
        centres[len(spots) + number], halves[len(spots) + number] = spot + offsets[best], half
        x, y = (spot + offsets[best]) * metres_per_point
        marks.append(Label(x, y, label, _LABEL_POINTS))
        if best >= len(_DIRECTIONS):
            to_its_edge = offsets[best] * (1 - 1 / np.abs(offsets[best] / half).max())
            x, y = np.transpose([spot, spot + to_its_edge]) * metres_per_point
            marks.append(Lines(x, y, GREY, 0.4))
    return marks
