"""Point location by nested grids: a crowded cell holds a finer grid, so graded meshes stay quick."""

import numpy as np

from ..compiled import kernel

_CROWDED = 12
_MOST_LEVELS = 8
# Fans of slivers do not thin out in smaller cells, so the index stops growing at this size per triangle.
_MOST_ENTRIES = 40


class Locator:
    """Finds the triangle under each point. `corners` is (triangles, 3, 2), anticlockwise."""

    def __init__(self, corners: np.ndarray) -> None:
        flat = corners.reshape(-1, 2)
        low, high = np.array([[column.min(), column.max()] for column in flat.T]).T
        # A point computed to lie on an edge misses it by a few roundings of the coordinates.
        self._tolerance = float(16 * np.spacing(np.abs([low, high]).max()) + 1e-12 * (high - low).max())
        self._corners = corners
        boxes = np.concatenate([low - self._tolerance, high - low + 2 * self._tolerance])[None, :]
        starts, members = np.array([0, len(corners)]), np.arange(len(corners))
        grids, inner_grids, counts, lists = [], [], [], []
        divided, cell_count, grid_count = np.array([0]), 0, 0
        while len(divided):
            sides = np.ceil(1.2 * np.sqrt(np.diff(starts)[divided])).astype(np.int64)
            first = np.cumsum(sides**2) - sides**2
            boxes = np.column_stack([boxes[:, :2], boxes[:, 2:] / sides[:, None]])
            starts, members = _cell_members(
                corners, boxes, sides, (divided, starts, members), self._tolerance
            )
            grids.append(np.column_stack([boxes[:, :2], 1 / boxes[:, 2:], sides, first + cell_count]))
            counts.append(np.diff(starts))
            lists.append(members)
            cell_count, grid_count = cell_count + len(counts[-1]), grid_count + len(divided)
            has_room = len(grids) < _MOST_LEVELS and sum(map(len, lists)) < _MOST_ENTRIES * len(corners)
            divided = np.flatnonzero((counts[-1] > _CROWDED) & has_room)
            inner_grids.append(np.full(len(counts[-1]), -1))
            inner_grids[-1][divided] = grid_count + np.arange(len(divided))
            boxes = _cell_boxes(divided, boxes, sides, first)
        self._index = (
            np.concatenate(grids),
            np.concatenate(inner_grids),
            np.cumsum(np.concatenate([[0], *counts])),
            np.concatenate(lists),
        )

    def locate(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        found, weights = np.full(len(points), -1), np.zeros((len(points), 3))
        readable = points.view()
        readable.flags.writeable = False  # One array type, so one compilation.
        _locate(readable, self._corners, *self._index, self._tolerance, found, weights)
        return found, weights


def _cell_boxes(cells: np.ndarray, boxes: np.ndarray, sides: np.ndarray, first: np.ndarray) -> np.ndarray:
    """The corner, width and height of some cells of one level's grids."""
    grid = np.searchsorted(first, cells, side="right") - 1
    row, column = np.divmod(cells - first[grid], sides[grid])
    size = boxes[grid, 2:]
    return np.column_stack([boxes[grid, :2] + np.column_stack([column, row]) * size, size])


def _cell_members(
    corners: np.ndarray, boxes: np.ndarray, sides: np.ndarray, parents: tuple, tolerance: float
) -> tuple[np.ndarray, np.ndarray]:
    """Share each parent cell's triangles among the cells of its grid: count first, then fill."""
    counts = np.zeros((sides**2).sum(), np.int64)
    _fill_cells(corners, boxes, sides, parents, tolerance, counts, counts[:0])
    starts = np.append(0, np.cumsum(counts))
    members = np.empty(starts[-1], np.int64)
    _fill_cells(corners, boxes, sides, parents, tolerance, starts[:-1].copy(), members)
    return starts, members


@kernel
def _fill_cells(
    corners: np.ndarray,
    boxes: np.ndarray,
    sides: np.ndarray,
    parents: tuple,
    tolerance: float,
    ends: np.ndarray,
    members: np.ndarray,
) -> None:
    """Move each cell's end on by its triangles, and list them unless `members` is empty."""
    (divided, parent_starts, parent_members), first = parents, 0
    for grid in range(len(divided)):
        left, bottom, width, height = boxes[grid, 0], boxes[grid, 1], boxes[grid, 2], boxes[grid, 3]
        side = sides[grid]
        for entry in range(parent_starts[divided[grid]], parent_starts[divided[grid] + 1]):
            t = parent_members[entry]
            lowest = min(corners[t, 0, 1], corners[t, 1, 1], corners[t, 2, 1]) - bottom - tolerance
            highest = max(corners[t, 0, 1], corners[t, 1, 1], corners[t, 2, 1]) - bottom + tolerance
            for row in range(max(int(lowest / height), 0), min(int(highest / height) + 1, side)):
                below, above = row * height - tolerance, (row + 1) * height + tolerance
                west, east = side * width, -width
                for k in range(3):  # The triangle's extent within this row of cells.
                    x, y = corners[t, k, 0] - left, corners[t, k, 1] - bottom
                    dx = corners[t, (k + 1) % 3, 0] - corners[t, k, 0]
                    dy = corners[t, (k + 1) % 3, 1] - corners[t, k, 1]
                    if dy != 0 and min(y, y + dy) <= above and max(y, y + dy) >= below:
                        enters = x + dx * min(max((below - y) / dy, 0.0), 1.0)
                        leaves = x + dx * min(max((above - y) / dy, 0.0), 1.0)
                        west, east = min(west, enters, leaves), max(east, enters, leaves)
                stop = min(int((east + tolerance) / width + 1), side)
                for column in range(max(int((west - tolerance) / width), 0), stop):
                    cell = first + row * side + column
                    if members.size:
                        members[ends[cell]] = t
                    ends[cell] += 1
        first += side * side


@kernel
def _locate(
    points: np.ndarray,
    corners: np.ndarray,
    grids: np.ndarray,
    inner_grids: np.ndarray,
    starts: np.ndarray,
    members: np.ndarray,
    tolerance: float,
    found: np.ndarray,
    weights: np.ndarray,
) -> None:
    for point in range(len(points)):
        x, y = points[point, 0], points[point, 1]
        across, up = (x - grids[0, 0]) * grids[0, 2], (y - grids[0, 1]) * grids[0, 3]
        if not (-1 <= across <= grids[0, 4] + 1 and -1 <= up <= grids[0, 4] + 1):
            continue
        grid, cell = np.int64(0), 0
        while grid >= 0:
            side = int(grids[grid, 4])
            column = min(max(int((x - grids[grid, 0]) * grids[grid, 2]), 0), side - 1)
            row = min(max(int((y - grids[grid, 1]) * grids[grid, 3]), 0), side - 1)
            cell = int(grids[grid, 5]) + row * side + column
            grid = inner_grids[cell]
        for lenient in range(2):
            for entry in range(starts[cell], starts[cell + 1]):
                t = members[entry]
                ax, ay = corners[t, 0, 0] - x, corners[t, 0, 1] - y
                bx, by = corners[t, 1, 0] - x, corners[t, 1, 1] - y
                cx, cy = corners[t, 2, 0] - x, corners[t, 2, 1] - y
                a, b, c = bx * cy - by * cx, cx * ay - cy * ax, ax * by - ay * bx
                if min(a, b, c) >= 0 or (
                    lenient
                    and a >= -tolerance * (abs(bx - cx) + abs(by - cy))
                    and b >= -tolerance * (abs(cx - ax) + abs(cy - ay))
                    and c >= -tolerance * (abs(ax - bx) + abs(ay - by))
                ):
                    a, b, c = max(a, 0.0), max(b, 0.0), max(c, 0.0)
                    share = 1 / (a + b + c)
                    found[point] = t
                    weights[point, 0], weights[point, 1], weights[point, 2] = a * share, b * share, c * share
                    break
            if found[point] >= 0:
                break
