"""`adrt_cli.skew`, on pages that Pillow has turned by known angles."""

import doctest
import re
from importlib import import_module

import numpy as np
import pytest
from pages import (
    PICTURES,
    grainy,
    laid_on,
    needs_pictures,
    ruled,
    spread,
    turned,
    typeset,
    typewritten,
)
from PIL import Image
from scipy import ndimage
from skimage import data

from adrt_cli import AdrtError, AdrtWarning, skew


def assert_skew(page, angle, within=0.05, **options):
    found = skew(page, **options)
    assert found.confidence >= 0.5
    assert found.angle == pytest.approx(angle, abs=within)


def assert_unclear(image, **options):
    angle, confidence = skew(image, **options)
    assert angle == 0 and 0 <= confidence < 0.5


@pytest.mark.parametrize("angle", [0, 0.15, -0.15, 0.4, -2, 13, -29, 40, 44.5, -44.5])
def test_known_angles(angle):
    assert_skew(turned(typeset(), angle, expand=True), angle)


def test_random_pages(rng):
    for seed in range(6):
        width, height = rng.integers(500, 800, 2).tolist()
        page = typeset(width, height, int(rng.integers(11, 24)), seed=seed)
        angle = rng.uniform(-44, 44)
        assert_skew(turned(page, angle), angle, within=0.1)


def in_bad_light(page):
    return page * np.linspace(0.1, 1, page.shape[1]) * np.linspace(1, 0.5, len(page))[:, np.newaxis]


def in_a_border(page):
    return np.pad(page, [(60, 25), (8, 90)])


def under_a_picture(page):
    return np.vstack([np.tile(data.camera(), 2)[:, : page.shape[1]], page])


def as_opacity(page):
    return np.dstack([np.zeros((*page.shape, 3), np.uint8), ~page])


CONDITIONS = {
    "1-bit": lambda page: page > 160,
    "light on dark": np.invert,
    "bad light": in_bad_light,
    "border": in_a_border,
    "picture": under_a_picture,
    "red on cream": lambda page: np.dstack([np.full_like(page, 250), page // 2 + 99, page // 2]),
    "ink in alpha": as_opacity,
    "faint in 16 bits": lambda page: page.astype(np.uint16) + 60000,
    "signed": lambda page: page.astype(np.int64) - 200,
    "tiny floats": lambda page: page * 1e-9,
    "noise": lambda page: page + np.random.default_rng(0).normal(0, 30, page.shape),
    "sideways": np.rot90,
    "upside down": lambda page: page[::-1, ::-1],
}


@pytest.mark.parametrize("condition", CONDITIONS)
def test_kinds_of_page(condition):
    assert_skew(CONDITIONS[condition](turned(typeset(), 1.3)), 1.3)


@pytest.mark.parametrize("angle", [0.3, -7])
def test_columns_whose_lines_do_not_meet(angle):
    # A line through all three would be 0.3 degrees off.
    assert_skew(turned(typeset(1000, 700, columns=3), angle), angle)


def test_one_line_large_letters_and_a_form():
    assert_skew(turned(typeset(lines=1), 5), 5, within=0.1)
    assert_skew(turned(typeset(900, 900, 90), 5), 5, within=0.2)
    form = np.full((800, 700), 255, np.uint8)
    form[50:750:25, 50:650] = form[50:726, 50:651:120] = 0
    assert_skew(turned(form, -3), -3)


@pytest.mark.parametrize("angle", [0.2, -3])
def test_a_few_lines_on_grainy_paper(rng, angle):
    page = turned(typeset(900, 1800, lines=2), angle)
    assert_skew(page + rng.normal(0, 8, page.shape), angle)


@pytest.mark.parametrize("deviation", [3, 20])
@pytest.mark.parametrize(
    "page",
    [typewritten(), typewritten(pitch=(15, 15)), ruled(), ruled(pitch=12, ink=120)],
    ids=["typed", "typed on a square grid", "ruled", "finely ruled"],
)
def test_grain_does_not_make_a_grid_a_halftone(rng, page, deviation):
    angle = rng.uniform(-30, 30)
    assert_skew(grainy(turned(page, angle), deviation), angle, within=0.1)


def wood(rng):
    """Streaks that run about level."""
    streaks = Image.fromarray(rng.integers(70, 130, (200, 8), np.uint8))
    return np.asarray(streaks.resize((600, 800), Image.Resampling.BICUBIC))


@pytest.mark.parametrize("angle", [10, -43, 44])
def test_the_streaks_of_wood_are_not_text(rng, angle):
    assert_unclear(grainy(turned(wood(rng), angle)[200:600, 100:500], 2))


def test_short_rules_on_bare_paper(rng):
    barcode = np.full((300, 700), 255, np.uint8)
    barcode[100:170, 50:650] = rng.choice([0, 255], 200).repeat(3)
    assert_skew(turned(barcode, 3), 3, within=0.1)


def test_a_receipt_on_a_desk(rng):
    gravel = np.tile(data.gravel(), (2, 2))[:800, :600] // 2
    for desk, angle in [(np.full((800, 600), 50, np.uint8), 3), (wood(rng), -11), (gravel, 24)]:
        receipt = laid_on(desk, typewritten(300, 520), angle)
        assert_skew(grainy(receipt, 4), angle, within=0.25)


@pytest.mark.parametrize(("ground", "angle"), [(255, 2), (240, -0.4), (0, -13), (250, 37)])
def test_a_plate_takes_its_skew_from_its_sides(ground, angle):
    plate = laid_on(np.full((700, 640), ground, np.uint8), data.camera()[100:450], angle)
    assert_skew(grainy(plate, 4), angle, within=0.1)


def test_a_plate_inside_a_scanners_border():
    plate = laid_on(np.full((500, 560), 240, np.uint8), data.coins(), 4)
    assert_skew(grainy(np.pad(plate, 25), 4), 4, within=0.1)


def test_a_plate_whose_corners_are_cut_off():
    assert_skew(turned(data.coins(), 6), 6, within=0.1)


def test_a_round_thing_on_a_plain_ground_is_no_plate():
    for image in (data.horse(), data.shepp_logan_phantom(), data.logo()):
        assert_unclear(image)


def on_a_mat(paper, ink):
    return laid_on(turned(ruled(900, 900, 30, paper, ink), 2, paper), typeset(450, 500), -6)


@pytest.mark.parametrize(
    ("page", "angles"),
    [
        (spread(-0.8, 2.6), [-0.8, 2.6]),
        (spread(1, 2.2), [1, 2.2]),
        (spread(-9, 8).T, [-8, 9]),
        (on_a_mat(200, 60), [-6, 2]),
        (on_a_mat(60, 200), [-6, 2]),
    ],
    ids=["spread", "close spread", "sideways spread", "dark rules", "light rules"],
)
def test_two_rival_skews_are_both_named(page, angles):
    with pytest.warns(AdrtWarning, match="rival") as caught:
        found = skew(grainy(page, 3))
    used, other = map(float, re.findall(r"-?\d+\.\d", str(caught[0].message)))
    assert sorted([used, other]) == pytest.approx(angles, abs=0.15)
    assert found.angle == pytest.approx(used, abs=0.051)


def test_what_is_no_rival():
    # Any warning fails a test.
    assert_skew(spread(3, 3), 3, within=0.1)
    assert_skew(grainy(in_a_border(turned(typeset(lines=3), 2)), 6), 2)
    assert_skew(turned(np.pad(typewritten(600, 250), [(0, 500), (0, 0)], "edge"), 1), 1)


def fanned(page, fan):
    """The lines' angle changes steadily by `fan` degrees from the top of the page to its foot."""
    y, x = np.indices(page.shape)
    rows = y + (x - x.mean()) * np.radians(fan) * (y / len(page) - 0.5)
    return ndimage.map_coordinates(page, [rows, x], order=1, cval=255)


@pytest.mark.parametrize("fan", [3, 6])
def test_perspective_is_no_rival(fan):
    assert_skew(fanned(typeset(800, 1000), fan), 0, within=fan / 2)


@pytest.mark.parametrize("turns", [0, 1], ids=["upright", "sideways"])
def test_the_pages_of_a_spread_are_rivals_though_neither_is_flat(turns):
    pages = [turned(fanned(typeset(), 2.5), angle) for angle in (-1, 1)]
    with pytest.warns(AdrtWarning, match="rival"):
        skew(np.rot90(np.hstack(pages), turns))


def test_two_pieces_of_print_that_are_no_spread_are_rivals():
    with pytest.warns(AdrtWarning, match="rival"):
        skew(np.vstack([turned(typeset(), angle) for angle in (-2, 2)]))


def test_what_has_no_clear_skew(rng):
    for image in (data.camera(), data.astronaut(), data.coffee(), data.coins(), data.brick()):
        assert_unclear(image)
    for image in (np.zeros((300, 200)), rng.normal(size=(300, 200)), np.eye(300), np.eye(5), [[1]]):
        assert_unclear(image)


@pytest.mark.parametrize("pitch", [2.3, 3.5, 5])
def test_a_halftones_dots_are_not_text(pitch):
    y, x = np.indices((1024, 1024)) * (2 * np.pi / pitch)
    screen = np.cos(0.96 * x + 0.28 * y) + np.cos(0.96 * y - 0.28 * x)
    assert_unclear(data.moon().repeat(2, 0).repeat(2, 1) > 128 + 64 * screen)


def test_small_images_of_any_shape(rng):
    for _ in range(60):
        height, width = rng.integers(5, 120, 2)
        top, left = rng.integers(60, 300, 2)
        angle, confidence = skew(typeset()[top : top + height, left : left + width])
        assert abs(angle) <= 45 and 0 <= confidence <= 1


def test_max_angle():
    page = turned(typeset(), -8)
    assert_skew(page, -8, max_angle=8)
    assert_unclear(page, max_angle=7.5)
    assert_unclear(page, max_angle=2)


def test_each_page_of_a_stack():
    pages = np.array([turned(typeset(), 2), np.zeros_like(typeset()), turned(typeset(), -9)])
    assert [round(found.angle, 1) for found in skew(pages)] == [2, 0, -9]


def test_the_same_on_any_kernels_and_threads(kernel, monkeypatch):
    page = turned(typeset(300, 300), 4)
    found = skew(page, threads=3)
    monkeypatch.delenv("ADRT_KERNEL")
    assert found == skew(page, threads=1)


@needs_pictures
def test_real_scans():
    paths = sorted((PICTURES / "pages").iterdir())
    assert paths
    for path, angle in zip(paths, [0.15, -0.15, 1, -6, 40, -17, 28], strict=False):
        with Image.open(path) as picture:
            page = np.asarray(picture.convert("L").reduce(1 + picture.width // 2000))
        assert_skew(turned(page, angle, expand=True), skew(page).angle + angle, within=0.1)


@pytest.mark.parametrize(
    ("image", "options", "phrase"),
    [
        (np.ones(9), {}, "two axes"),
        (np.ones((9, 9), complex), {}, "complex"),
        (np.full((40, 40), np.nan), {}, "NaN"),
        (np.ones((9, 9)), {"max_angle": 0}, "max_angle"),
        (np.ones((9, 9)), {"max_angle": 46}, "max_angle"),
        (np.ones((9, 9)), {"max_angle": "9"}, "max_angle"),
        (np.ones((9, 9)), {"threads": 0}, "threads"),
    ],
)
def test_bad_arguments(image, options, phrase):
    with pytest.raises(AdrtError, match=phrase):
        skew(image, **options)


def test_the_example():
    failed, attempted = doctest.testmod(import_module("adrt_cli.api.skew"))
    assert attempted and not failed
