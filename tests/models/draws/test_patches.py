import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from popspde.grids.windows import WINDOW_SIDE
from popspde.models.draws.patches import LARGEST_SIDE, patch_sides


@given(st.integers(1, 14), st.integers(1, 14), st.floats(0, 200))
def test_each_patch_is_the_largest_square_within_the_limit(height, width, limit):
    counts = np.random.default_rng(height).choice([np.nan, 0, 1, 9], (height, width))
    rows, columns = np.nonzero(counts > 0)

    def held(row, column, side):
        return np.nansum(counts[row - row % side :, column - column % side :][:side, :side])

    for row, column, side in zip(rows, columns, patch_sides(counts, rows, columns, limit), strict=True):
        assert side == 1 or held(row, column, side) <= limit
        assert side == LARGEST_SIDE or held(row, column, 2 * side) > limit


def test_no_patch_straddles_two_windows():
    assert WINDOW_SIDE % LARGEST_SIDE == 0
