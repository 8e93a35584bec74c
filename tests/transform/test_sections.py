"""The transform stopped at sections of a given width, against the definition."""

import numpy as np
import pytest
from support import assert_same, digital_line, random_image

from adrt_cli import AdrtError, NotExactError, backproject, forward, inverse, shapes
from adrt_cli.native.choice import instruction_sets


def brute_force(image, quadrant, width):
    height_pad, width_pad = (-length % width for length in image.shape)
    a = np.pad(image, [(0, height_pad), (0, 0)] if quadrant in (0, 3) else [(0, 0), (0, width_pad)])
    turned = [a[:, ::-1].T, a[::-1], a, a[::-1, ::-1].T][quadrant].astype(float)
    plane = np.zeros((len(turned) + width - 1, turned.shape[1]))
    for slope in range(width):
        for row, column in digital_line(0, slope, width):
            plane[-row : len(turned) - row, slope::width] += turned[:, column::width]
    return plane


@pytest.mark.parametrize("width", [1, 2, 4, 8, 16, 32, 64, 128])
def test_sums_are_those_of_the_definition_and_invert(kernel, rng, width):
    for quadrant, dtype in zip(
        [0, 1, 2, 3] * 2, rng.permutation(["u1", "u2", "i2", "i8"] * 2), strict=True
    ):
        image = random_image(rng, rng.integers(1, 200, 2), dtype)
        plane = forward(image, quadrant, section=width)
        assert np.array_equal(plane, brute_force(image, quadrant, width))
        assert np.array_equal(inverse(plane, quadrant, section=width, shape=image.shape), image)


@pytest.mark.parametrize("width", [1, 4, 64, 256, 512, 1024])
@pytest.mark.parametrize("shape", [(2500, 90), (700, 1100)])
def test_large_images_give_numpys_bytes(rng, monkeypatch, shape, width):
    quadrant = int(rng.integers(4))
    image = random_image(rng, shape, rng.choice(["u1", "u2", "f8"]))
    sums = rng.random(shapes.sinogram_plane_shape(shape, quadrant, width), "f4")
    layout = {"quadrant": quadrant, "section": width, "threads": 3}
    monkeypatch.setenv("ADRT_KERNEL", "numpy")
    plane, adjoint = forward(image, **layout), backproject(sums, shape=shape, **layout)
    for name in instruction_sets():
        monkeypatch.setenv("ADRT_KERNEL", name)
        assert_same(forward(image, **layout), plane)
        assert_same(backproject(sums, shape=shape, **layout), adjoint)
        assert np.abs(inverse(plane, shape=shape, **layout) - image).max() < 1e-11


@pytest.mark.parametrize("quadrant", range(4))
def test_backprojection_is_the_adjoint(kernel, rng, quadrant):
    for width in (1, 4, 16, 128):
        image = random_image(rng, (37, 150), "i1")
        plane = brute_force(image, quadrant, width)
        sums = random_image(rng, plane.shape, "i1")
        spread = backproject(sums, quadrant, section=width, shape=image.shape)
        assert np.vdot(plane, sums) == np.vdot(image, spread)


def test_one_section_of_a_square_is_the_usual_plane(rng):
    image = random_image(rng, (32, 32), "u1")
    for quadrant in range(4):
        assert_same(forward(image, quadrant, section=32), forward(image, quadrant))


@pytest.mark.parametrize(("quadrant", "padded"), [(0, (8, 11)), (1, (5, 12)), (3, (8, 11))])
def test_without_a_shape_the_padding_stays(rng, quadrant, padded):
    images = random_image(rng, (4, 5, 11), "u1")  # with sections, an axis of 4 is a batch
    expected = np.zeros((4, *padded), "u1")
    expected[:, :5, :11] = images
    assert_same(inverse(forward(images, quadrant, section=4), quadrant, section=4), expected)


@pytest.mark.parametrize(("quadrant", "width"), [(0, 4), (2, 8)])
def test_a_side_of_a_million(rng, quadrant, width):
    image = random_image(rng, (3, 1_000_003), "u1")
    plane = forward(image, quadrant, section=width)
    assert np.array_equal(plane, brute_force(image, quadrant, width))
    assert_same(inverse(plane, quadrant, section=width, shape=image.shape), image)


def test_a_change_to_any_one_sum_is_refused(kernel, rng):
    plane = forward(random_image(rng, (5, 11), "u1"), section=4)
    for index in np.ndindex(plane.shape):
        edited = plane.copy()
        edited[index] += 1
        with pytest.raises(NotExactError):
            inverse(edited, section=4, shape=(5, 11))


def test_least_squares_agrees_with_the_dense_solution(rng):
    matrix = np.array([brute_force(p.reshape(5, 7), 3, 4).ravel() for p in np.eye(35)]).T
    sums = rng.normal(size=(10, 8))
    solved = inverse(sums, 3, section=4, shape=(5, 7), method="lsq")
    np.testing.assert_allclose(solved.ravel(), np.linalg.lstsq(matrix, sums.ravel())[0], atol=1e-5)


@pytest.mark.parametrize(
    ("size", "quadrant", "width"),
    [((100, 20000), 0, 128), ((61440, 90), 2, 128), ((64, 64), 2, 64), ((1, 1), 2, 1)],
)
def test_the_tight_layout(size, quadrant, width):
    assert shapes.tight_quadrant(size) == quadrant
    assert shapes.tight_section(size, quadrant) == width


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: forward([[1]], section=48), "32 or 64, not 48"),
        (lambda: forward([[1]], section=0), "from 1 to 32768"),
        (lambda: forward([[1]], section=65536), "from 1 to 32768"),
        (lambda: forward([[1]], section=4.0), "power of two"),
        (lambda: inverse(np.zeros((3, 8)), section=4), r"\(3, 8\)"),
        (lambda: inverse(np.zeros((9, 6)), section=4), r"\(9, 6\)"),
        (lambda: inverse(np.zeros((9, 8)), section=4, shape=(5, 8)), r"\(8, 8\).*\(9, 8\)"),
        (lambda: inverse(np.zeros((9, 8))), "section="),
    ],
)
def test_bad_arguments(call, message):
    with pytest.raises(AdrtError, match=message):
        call()
