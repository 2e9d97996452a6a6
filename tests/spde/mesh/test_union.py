import sys

import numpy as np
import pytest
import shapely

from popspde.spde.mesh.union import union_of_boxes


@pytest.mark.parametrize("count", [1, 9, 60, 400])
def test_the_union_is_that_of_geos_and_on_linux_starts_at_the_same_corners(count):
    random = np.random.default_rng(count)
    column, row = np.divmod(random.choice(500, count, replace=False), 50)
    boxes = shapely.box(3 * column, row, 3 * column + random.integers(1, 3, count), row + 1)
    ours, theirs = union_of_boxes(boxes), shapely.union_all(boxes)
    assert ours.equals(theirs)
    if sys.platform == "linux":
        assert ours.wkb == theirs.wkb
