"""Planes in bands, against whole planes and the `adrt` package."""

import adrt
import numpy as np
import pytest
from support import assert_same, padded, random_image

import adrt_cli
from adrt_cli.arrays import StoredPlane, is_zero_rows
from adrt_cli.shapes import sinogram_plane_shape
from adrt_cli.transform import bands
from adrt_cli.transform.exact import agreed_inverse, exact_inverse
from adrt_cli.transform.forward import ForwardTransform
from adrt_cli.transform.grid import on_grid


@pytest.fixture(autouse=True)
def low_bands(monkeypatch):
    """Small planes then have several bands, whose height is no multiple of a tile's."""
    monkeypatch.setattr(bands, "_LEAST_ROWS", 100)
    monkeypatch.setattr(bands, "_BAND_SUMS", 0)


def stored(plane):
    def read_rows(first, rows):
        rows[...] = plane[first : first + len(rows)]

    return StoredPlane(plane.shape, plane.dtype, read_rows)


def summed_bands(image, dtype, quadrant, threads=1, section=None):
    plane = sinogram_plane_shape(image.shape, quadrant, section)
    buffers = np.full(bands.buffer_shape(plane, section), 7, dtype)
    return ForwardTransform(image, buffers.dtype, threads, section).bands(quadrant, buffers)


def joined_bands(image, dtype, quadrant, threads=1, section=None):
    each = summed_bands(image, dtype, quadrant, threads, section)
    return np.concatenate([band.copy() for band in each])


@pytest.mark.parametrize("section", [None, 1, 4, 16])
def test_the_reached_rows_are_just_those_that_are_not_zero(section):
    for size in np.ndindex(10, 10):
        for quadrant in range(4) if min(size) else ():
            plane = adrt_cli.forward(np.ones(size, "u1"), quadrant, section=section)
            reached = bands.reached_rows(size, quadrant, section)
            assert list(reached) == np.flatnonzero(plane.any(axis=1)).tolist(), (size, quadrant)


def test_the_bands_make_up_the_peers_plane(kernel, rng):
    image = random_image(rng, (150, 300), "u1")
    for quadrant, plane in enumerate(adrt.adrt(padded(image).astype("f4"))):
        assert_same(joined_bands(image, "f4", quadrant, threads=1 + quadrant), plane)


def test_rows_that_no_line_reaches_are_not_summed():
    each = summed_bands(np.ones((20, 300), "u1"), "f4", 2)
    assert sum(len(band) for band in each if not is_zero_rows(band)) == 400  # 319, in whole bands


@pytest.mark.parametrize("seed", range(16))
def test_any_image_goes_there_and_back_in_bands(seed):
    rng = np.random.default_rng(seed)
    quadrant, threads, section = seed % 4, int(rng.integers(1, 5)), 512 * (seed % 3 == 0)
    size = tuple(rng.permutation([rng.integers(257, 513), int(2 ** rng.uniform(0, 9))]).tolist())
    image = random_image(rng, size, ["u1", "i2", "i8", "f8"][seed // 4])
    whole = adrt_cli.forward(image, quadrant, section=section or None)
    assert_same(joined_bands(image, whole.dtype, quadrant, threads, section), whole)
    back = exact_inverse(stored(whole), (quadrant,), size, threads, section)
    assert np.array_equal(back, on_grid(image, 512) if image.dtype.kind == "f" else image)


def test_a_change_in_any_band_fails_verification(rng):
    image = random_image(rng, (120, 260), "u1")
    planes = adrt_cli.full(image)
    for row in [0, 99, 100, 378, 379, 700, 1022]:  # The lines reach rows 0 to 378.
        edited = planes.copy()
        edited[2, row, rng.integers(512)] += 1
        read = [stored(plane) for plane in edited].__getitem__
        back, verified = agreed_inverse(read, (2, 0, 1, 3), image.shape, 2)
        assert verified == (0, 1, 3) and np.array_equal(back, image)


def test_floats_that_are_not_finite_or_overflow_in_a_late_band_are_refused():
    image = np.zeros((400, 300))
    image[-1, :2] = 1.5e308
    with pytest.raises(adrt_cli.AdrtError, match="overflow float64"):
        joined_bands(image, "f8", 2, threads=2)
    image[0, 0] = np.nan
    with pytest.raises(adrt_cli.AdrtError, match="1 of its pixels are NaN"):
        joined_bands(image, "f8", 2, threads=2)


def test_an_error_in_reading_ahead_reaches_the_caller():
    def read_rows(first, rows):
        if first and len(rows) > 1:
            raise OSError("the disk failed")
        rows.fill(0)

    with pytest.raises(OSError, match="the disk failed"):
        exact_inverse(StoredPlane((1023, 512), np.dtype("f4"), read_rows), (2,), (512, 512), 2)
