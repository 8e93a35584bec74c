"""`reconstruct`, beside scikit-image and beside discs whose projections are known exactly."""

import doctest
from importlib import import_module

import numpy as np
import pytest
from phantoms import difference, discs, even, project
from skimage import data
from skimage.transform import iradon, radon
from support import ROOT, assert_same, psnr

from adrt_cli import AdrtError, AdrtWarning, forward, full, reconstruct, resample

TOOTH = ROOT.parent / "shared/pictures/tooth.npy"


def disc_projections(distances, angles, span=180, center=None):
    return project(discs(distances), distances, even(span, angles), center)


@pytest.mark.parametrize(
    ("distances", "angles", "span"),
    [(64, 90, 180), (65, 91, 180), (129, 20, 180), (50, 900, 180), (96, 181, 360), (70, 50, 120)],
)
def test_it_agrees_with_iradon(distances, angles, span):
    sinogram = disc_projections(distances, angles, span)
    image = reconstruct(sinogram, span=span)
    expected = iradon(sinogram, np.arange(angles) * span / angles)
    assert image.dtype == np.float32
    assert difference(image, expected) < 0.05
    assert image.sum() == pytest.approx(expected.sum(), rel=1e-3)
    assert_same(image == 0, expected == 0)


@pytest.mark.parametrize("distances", [1, 2, 3, 4, 5, 8, 9])
@pytest.mark.parametrize("angles", [1, 2, 7])
def test_tiny_sinograms(rng, distances, angles):
    sinogram = rng.uniform(1, 2, (distances, angles))
    np.testing.assert_allclose(reconstruct(sinogram), iradon(sinogram), atol=0.06)


def test_each_filter_is_iradons_of_that_name(rng):
    names = ["ramp", "shepp-logan", "cosine", "hamming", "hann", None]
    sinogram = rng.normal(size=(64, 90))
    theirs = [iradon(sinogram, filter_name=name) for name in names]
    for name in names:
        differences = [difference(reconstruct(sinogram, filter=name), image) for image in theirs]
        assert names[np.argmin(differences)] == name
        assert min(differences) < 0.25  # white noise is the worst case for lines that stray


@pytest.mark.parametrize("angles", [45, 180])
def test_a_photograph_is_as_good_as_from_iradon(angles):
    photograph = data.camera()[::4, ::4]
    sinogram = radon(photograph, np.arange(angles) * 180 / angles, False, preserve_range=True)
    ours = psnr(reconstruct(sinogram, shape=photograph.shape), photograph)
    assert ours > psnr(iradon(sinogram, output_size=128, circle=False), photograph) - 0.3


def test_results_are_the_same_on_any_kernels_and_threads(kernel, monkeypatch):
    sinogram = disc_projections(40, 70)
    image = reconstruct(sinogram, threads=3)
    monkeypatch.setenv("ADRT_KERNEL", "numpy")
    assert_same(image, reconstruct(sinogram, threads=1))


def test_slices_and_transposition(rng):
    stack = rng.integers(0, 1000, (2, 3, 20, 30), np.uint16)
    images = reconstruct(stack)
    assert_same(images[1, 2], reconstruct(stack[1, 2].astype(">f8")))
    assert_same(images, reconstruct(stack.swapaxes(2, 3), transpose=True))


@pytest.mark.parametrize("shape", [(40, 61), (61, 40), (64, 64)])
def test_it_undoes_resample_to_the_corners(shape):
    y, x = np.indices(shape)
    image = 100 + 50 * np.sin(x / 5) * np.cos(y / 7 + 1)
    back = reconstruct(resample(full(image), shape=shape), shape=shape)
    assert difference(back[2:-2, 2:-2], image[2:-2, 2:-2]) < 0.02
    assert back[0, 0] > image[0, 0] / 2


@pytest.mark.parametrize("span", [180, 181, 200, 270, 360, 720])
@pytest.mark.parametrize("center", [55.3, 64, 70.5])
def test_any_span_about_any_axis(span, center):
    expected = iradon(disc_projections(128, 180))
    sinogram = disc_projections(128, span, span, center)
    image = reconstruct(sinogram, span=span, center=center)
    assert difference(image, expected) < 0.045
    assert difference(reconstruct(sinogram, span=span, center="auto"), image) < 0.01


@pytest.mark.parametrize("center", [20.5, 110])
def test_a_full_turn_needs_only_half_of_the_object_in_view(center):
    sinogram = disc_projections(128, 361, 360, center)
    image = reconstruct(sinogram, span=360, center="auto")
    assert difference(image, iradon(disc_projections(128, 180))) < 0.045


def test_the_axis_is_found_in_noise_past_empty_slices(rng):
    sinogram = disc_projections(128, 180, center=60.25)
    stack = np.array([0, 0, 1, 1, 0, 0])[:, None, None] * sinogram + rng.normal(
        9, 1, sinogram.shape
    )
    assert difference(reconstruct(stack, center="auto"), reconstruct(stack, center=60.25)) < 0.03


def test_a_doubtful_axis_gets_a_warning(rng):
    with pytest.warns(AdrtWarning, match="doubtful"):
        reconstruct(rng.normal(size=(100, 90)), span=360, center="auto")


@pytest.mark.skipif(not TOOTH.exists(), reason="needs the shared pictures")
def test_a_real_scan():
    scan = np.load(TOOTH)
    centred = [np.interp(np.arange(640) - 320 + 295.5, range(640), row, 0, 0) for row in scan]
    expected = iradon(np.transpose(centred)).ravel()
    for center in (295.5, "auto"):
        image = reconstruct(scan, transpose=True, center=center)
        assert np.corrcoef(image.ravel(), expected)[0, 1] > 0.98


@pytest.mark.parametrize(
    ("options", "phrase"),
    [
        ({"span": 0}, "span"),
        ({"span": "360"}, "span"),
        ({"span": np.inf}, "span"),
        ({"filter": "gauss"}, "shepp-logan"),
        ({"center": "middle"}, "auto"),
        ({"center": np.nan}, "finite"),
        ({"center": 19.5}, "from 0 to 19"),
        ({"center": "auto", "span": 90}, "180 degrees or more"),
        ({"center": "auto"}, "nothing to find"),
        ({"transpose": "no"}, "True or False"),
        ({"shape": (3, 0)}, "shape"),
        ({"size": 0}, "size"),
        ({"size": 8, "shape": (8, 8)}, "size= replaces shape="),
        ({"angles": "0:180"}, "angles must be an array"),
        ({"angles": (0, np.nan)}, "finite"),
        ({"angles": np.ones((10, 2))}, "one row or column"),
        ({"angles": (0, 180), "span": 180}, "angles= replaces span="),
        ({"dark": 3}, "dark= needs flat="),
        ({"radiographs": 1}, "True or False"),
        ({"threads": 0}, "threads"),
    ],
)
def test_bad_arguments(options, phrase):
    with pytest.raises(AdrtError, match=phrase):
        reconstruct(np.ones((20, 10)), **options)


@pytest.mark.parametrize(
    ("sinogram", "phrase"),
    [
        (np.ones(5), "two axes"),
        (np.ones((5, 0)), "empty"),
        (np.ones((5, 5), complex), "real"),
        ([[1, 2], [np.nan, 3]], "1 value is not finite .* row 1, column 0"),
        (np.full((5, 5), 1e300), "overflows"),
        (forward(data.camera()[:16, :16]), "use `inverse`"),
        (full(np.sqrt(data.camera()[:16, :9], dtype="f4")), "use `inverse`"),
    ],
)
def test_bad_sinograms(sinogram, phrase):
    with pytest.raises(AdrtError, match=phrase):
        reconstruct(sinogram)


def test_a_scan_may_have_the_shape_of_an_adrt_plane():
    sinogram = disc_projections(63, 32)
    assert difference(reconstruct(sinogram), iradon(sinogram)) < 0.05


@pytest.mark.parametrize("angles", [0, 2.5, True, "3"])
def test_resample_checks_its_angles(angles):
    with pytest.raises(AdrtError, match="angles"):
        resample(full(np.ones((2, 2))), angles)


@pytest.mark.parametrize("name", ["reconstruct", "resample"])
def test_the_examples(name):
    failed, attempted = doctest.testmod(import_module(f"adrt_cli.api.{name}"))
    assert attempted and not failed
