"""The operator as a matrix, against the matrix built by brute force."""

import numpy as np
import pytest
from scipy.sparse.linalg import aslinearoperator, lsqr
from support import assert_same, dense_matrix

from adrt_cli import AdrtError, Operator

SHAPE, QUADRANTS = (3, 5), [3, 1]


@pytest.fixture
def op():
    return Operator(SHAPE, QUADRANTS, np.float64)


@pytest.fixture(scope="module")
def matrix():
    return dense_matrix(SHAPE)[QUADRANTS].reshape(-1, 15).astype(float)


@pytest.mark.parametrize("columns", [(), (1,), (4,)])
def test_products_with_vectors_and_matrices(rng, op, matrix, columns):
    x, y = (rng.integers(-9, 9, (length, *columns)) for length in matrix.shape[::-1])
    assert_same(op @ x, matrix @ x)
    assert_same(op.T @ y, matrix.T @ y)
    assert_same(op.H @ y, matrix.T @ y)
    assert_same(op.T.T @ x, matrix @ x)
    assert_same(y.T @ op, y.T @ matrix)
    assert_same(x.T @ op.T, x.T @ matrix.T)
    assert_same(aslinearoperator(op.T) @ y, matrix.T @ y)


def test_scipys_solvers_take_it_and_its_transpose(rng, op, matrix):
    for ours, dense in [(op, matrix), (op.T, matrix.T)]:
        target = rng.normal(size=len(dense))
        found = lsqr(ours, target, atol=1e-14, btol=1e-14, iter_lim=500)[0]
        np.testing.assert_allclose(found, np.linalg.lstsq(dense, target)[0], atol=1e-9)


@pytest.mark.parametrize("shape", [(), (14,), SHAPE, (15, 2, 2)])
def test_a_wrong_shape_gets_both_shapes(op, shape):
    x = np.ones(shape)
    for product, matrix in [(lambda: op @ x, op), (lambda: op.T @ x, op.T), (lambda: x @ op, op)]:
        with pytest.raises(AdrtError) as caught:
            product()
        assert str(matrix.shape) in str(caught.value) and str(shape) in str(caught.value)
