import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from popspde.spde.design.grouped import GroupedDesign
from popspde.spde.design.matrix import DesignMatrix, padded
from popspde.spde.design.pattern import Entries, Pattern


@given(
    rows=st.sampled_from([0, 1, 5, 127, 128, 129, 700]),
    slots=st.integers(0, 9),
    fixed=st.integers(1, 9),
    levels=st.sampled_from([1, 2, 30]),
    seed=st.integers(0, 99),
)
def test_the_products_match_dense_algebra(rows, slots, fixed, levels, seed):
    random, size = np.random.default_rng(seed), slots * levels
    index = (random.integers(levels, size=(2 * rows, slots)) + levels * np.arange(slots)).astype(np.uint32)
    weight, dense = random.normal(size=index.shape), np.zeros((2 * rows, padded(fixed)))
    dense[:, :fixed] = random.normal(size=(2 * rows, fixed))
    chosen = random.permutation(2 * rows)[:rows]
    design = GroupedDesign(DesignMatrix(index, weight, dense, np.zeros(2 * rows), size, fixed), chosen)
    matrix = np.hstack([np.zeros((2 * rows, size)), dense[:, :fixed]])
    np.put_along_axis(matrix, index.astype(int), weight, axis=1)
    matrix, latent, by_row = matrix[chosen], random.normal(size=size + fixed), random.normal(size=rows)
    root = random.normal(size=(size + fixed,) * 2)
    pattern = Pattern(Entries(np.arange(size), np.arange(size)), [design])
    entries, placed = (pattern.rows, pattern.columns), pattern.rows_of[0]

    np.testing.assert_allclose(design.times(latent), matrix @ latent, atol=1e-9)
    np.testing.assert_allclose(design.transposed_times(by_row), by_row @ matrix, atol=1e-9)
    np.testing.assert_allclose(placed.gram(by_row), (by_row * matrix.T @ matrix)[entries], atol=1e-9)
    variances = placed.variances((root @ root.T)[entries])
    np.testing.assert_allclose(variances, ((matrix @ root) ** 2).sum(axis=1), atol=1e-9)
