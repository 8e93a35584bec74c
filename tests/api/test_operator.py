"""The transform as a linear operator."""

import itertools
import pickle

import adrt
import numpy as np
import pytest
from scipy.sparse.linalg import aslinearoperator, lsqr
from support import assert_same, dense_matrix, random_image

from adrt_cli import AdrtError, AdrtWarning, NotExactError, Operator, inverse

SETS = [*(c for n in range(1, 5) for c in itertools.combinations(range(4), n)), (3, 0, 2)]


@pytest.mark.parametrize("quadrants", SETS, ids=str)
def test_the_adjoint_identity_on_oblong_batches_of_four(kernel, rng, quadrants):
    for shape in [(5, 13), (40, 3)]:
        op = Operator(shape, quadrants, np.float64)
        x, y = (random_image(rng, (4, *s), "i1") for s in (shape, op.sinogram_shape))
        sums, totals = op.forward(x), op.backproject(y)
        assert (sums.shape, totals.shape) == (y.shape, x.shape)
        assert_same((sums * y).sum(axis=(1, 2, 3)), (x * totals).sum(axis=(1, 2)))
        assert_same(op.inverse(sums), x.astype(float))


@pytest.mark.parametrize("quadrants", [(1,), (3, 0), (0, 1, 2, 3)])
def test_it_is_the_matrix_of_the_definition(quadrants):
    op = aslinearoperator(Operator((5, 7), quadrants))
    matrix = dense_matrix((5, 7))[list(quadrants)].reshape(-1, 35)
    assert (op.shape, op.dtype) == (matrix.shape, np.float32)
    assert np.array_equal(op @ np.eye(35), matrix)
    assert np.array_equal(op.T @ np.eye(len(matrix)), matrix.T)


def test_lsqr_finds_the_image(rng):
    image = rng.random((20, 30))
    op = Operator(image.shape, dtype=np.float64)
    found = lsqr(aslinearoperator(op), op.matvec(image.ravel()), atol=1e-12, btol=1e-12)[0]
    np.testing.assert_allclose(found, image.ravel(), atol=1e-8)


@pytest.mark.parametrize("dtype", ["f4", "f8"])
@pytest.mark.parametrize("pixels", ["?", "u1", "i2", "i8", "f2", "f4", "f8"])
def test_types_never_depend_on_the_values(rng, dtype, pixels):
    op = Operator((8, 8), dtype=dtype)
    image = rng.integers(0, 9, (8, 8)).astype(pixels)
    sums = op.forward(image)
    assert_same(sums, adrt.adrt(image.astype(dtype)))
    assert op.backproject(sums.astype(pixels)).dtype == dtype
    assert_same(op.inverse(sums), image.astype(dtype))
    assert_same(op.inverse(sums, dtype=pixels), image)


def test_out_is_filled_and_returned(rng):
    op, images = Operator((16, 16)), rng.random((2, 3, 16, 16), "f4")
    sums, totals = np.full((2, 3, 4, 31, 16), np.nan, "f4"), np.full_like(images, np.nan)
    assert op.forward(images, out=sums) is sums
    assert op.backproject(sums, out=totals) is totals
    assert_same(sums[1], adrt.adrt(images[1]))
    np.testing.assert_allclose(totals[1], adrt.utils.truncate(adrt.bdrt(sums[1])).sum(1), 1e-6)


@pytest.mark.parametrize("quadrants", [(0, 2), (1, 2, 3), (3, 2, 1, 0)])
def test_rounded_sums_of_several_quadrants_get_least_squares(rng, quadrants):
    op, image = Operator((12, 16), quadrants), rng.random((12, 16))
    with pytest.warns(AdrtWarning, match="least squares"):
        np.testing.assert_allclose(op.inverse(op.forward(image)), image, atol=1e-4)
    with pytest.raises(NotExactError):
        op.inverse(op.forward(image), method="exact")


def test_it_can_be_sent_to_another_process():
    op = Operator((3, 4), [2, 1], "f8")
    copy = pickle.loads(pickle.dumps(op))
    assert repr(copy) == "Operator((3, 4), quadrants=(2, 1), dtype='float64')"
    assert_same(copy.forward(np.eye(3, 4)), op.forward(np.eye(3, 4)))


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: Operator(8), "image_shape"),
        (lambda: Operator((0, 8)), "image_shape"),
        (lambda: Operator((1, 40000)), "32768"),
        (lambda: Operator((4, 4), 2), "quadrants"),
        (lambda: Operator((4, 4), ()), "quadrants"),
        (lambda: Operator((4, 4), (1, 1)), "each once"),
        (lambda: Operator((4, 4), (4,)), "quadrant"),
        (lambda: Operator((4, 4), dtype=int), "float32 or float64"),
        (lambda: Operator((4, 4), threads=0), "threads"),
        (lambda: Operator((4, 4)).forward(np.ones((4, 3))), r"\(4, 4\).*\(4, 3\)"),
        (lambda: Operator((4, 4)).forward(np.full((4, 4), np.nan)), "NaN"),
        (lambda: Operator((4, 4)).forward(np.ones((4, 4)), np.ones((4, 7, 4))), "float32"),
        (lambda: Operator((4, 4), [2]).backproject(np.ones((7, 4))), r"\(1, 7, 4\)"),
        (lambda: Operator((4, 4), [2]).inverse(np.ones((4, 7, 4))), r"\(1, 7, 4\)"),
        (lambda: Operator((4, 4)).matvec(np.ones((4, 4))), r"\(16,\)"),
        (lambda: Operator((4, 4)).rmatvec(np.ones(16)), r"\(112,\)"),
    ],
)
def test_bad_arguments(call, message):
    with pytest.raises(AdrtError, match=message):
        call()


def test_damp_is_the_root_of_four_times_the_adrt_packages_ridge(rng):
    """That package's examples solve (A^T A / 4 + ridge) x = A^T y / 4, with its own operators."""
    ridge, noisy = 3.0, rng.normal(adrt.adrt(rng.random((8, 8))))

    def mean_backprojection(sums):
        return adrt.utils.truncate(adrt.bdrt(sums)).mean(axis=-3)

    units = np.eye(64).reshape(64, 8, 8)
    normal = mean_backprojection(adrt.adrt(units)).reshape(64, 64) + ridge * np.eye(64)
    expected = np.linalg.solve(normal, mean_backprojection(noisy).ravel()).reshape(8, 8)
    found = inverse(noisy, method="lsq", damp=np.sqrt(4 * ridge), tol=1e-12)
    np.testing.assert_allclose(found, expected, atol=1e-9)
