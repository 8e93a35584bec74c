"""The command and the function, which must give the same images and the same notices."""

import re
import warnings
from pathlib import Path

import numpy as np
import pytest
import tifffile
from phantoms import difference, discs, draw, even, project
from support import assert_same, attempt

from adrt_cli import AdrtError, reconstruct

SAMPLE = [disc._replace(density=disc.density / 50) for disc in discs(48)]
SINOGRAM = project(SAMPLE, 48, even(180, 60))
ROWS = np.array([1, 0.5, 0, 1.5, 1])  # how dense each slice is
_rng = np.random.default_rng(3)
DARK = _rng.integers(90, 110, (5, 48))
BEAM = _rng.integers(30000, 40000, (5, 48))
COUNTS = (DARK + BEAM * np.exp(-SINOGRAM.T[:, None] * ROWS[:, None])).round().astype(np.uint16)
# No frame is right by itself; only their mean is.
RAW = {
    "radiographs": True,
    "flat": np.array([DARK + BEAM + 900, DARK + BEAM - 600, DARK + BEAM - 300], np.uint16),
    "dark": np.array([DARK + 50, DARK - 50], np.uint16),
}


def both(scan, **options):
    """Return the images, or None after an error, and what was said, in the command's spelling."""
    np.save("in.npy", scan)
    command = "reconstruct in.npy out.npy --force"
    for key, value in options.items():
        if isinstance(value, tuple):
            value = "{}:{}".format(*value)
        elif key == "angles":
            np.savetxt("angles.txt", value)
            value = "angles.txt"
        elif isinstance(value, np.ndarray):
            tifffile.imwrite(f"{key}.tif", value, photometric="minisblack")
            value = f"{key}.tif"
        command += f" --{key}" if value is True else f" --{key} {value}"
    result = attempt(command)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            images, said = reconstruct(scan, **options), [str(each.message) for each in caught]
        except AdrtError as error:
            images, said = None, [str(error)]
    keyword = re.compile(r"(\w+)=(?:True)?'?(\w*)'?")
    said = [keyword.sub(lambda m: f"--{m[1]} {m[2]}".strip(), text) for text in said]
    assert [line.split(": ", 3)[3] for line in result.stderr.splitlines()] == said
    assert result.returncode == (images is None)
    if images is not None:
        assert_same(np.load("out.npy"), images)
    return images, result.stderr


@pytest.mark.parametrize(
    "options",
    [{}, {"center": "auto"}, {"angles": (0, 177)}, {"angles": even(180, 60)}, {"size": 60}],
)
def test_raw_data(options):
    images, said = both(COUNTS, **RAW, **options)
    assert said == ""
    assert difference(images, ROWS[:, None, None] * draw(SAMPLE, images.shape[-1])) < 0.1


@pytest.mark.parametrize("flat", [7000, np.full((1, 48), 7000), np.full((48, 5), 7000)])
def test_the_counts_of_one_sinogram(flat):
    image, said = both(100 + 6900 * np.exp(-SINOGRAM), flat=flat, dark=100)
    assert said == ""
    np.testing.assert_allclose(image, reconstruct(SINOGRAM), atol=1e-6)


def test_dead_pixels_and_dark_counts_give_one_notice():
    counts, flat = COUNTS.copy(), RAW["flat"].copy()
    counts[:, 0, 20], flat[:, 0, 20] = DARK[0, 20] + 3, DARK[0, 20] + 1
    counts[:, 1, 0] = flat[:, 1, 0] = 0
    counts[7, 3, 30:32] = DARK[3, 30:32] - [0, 5]
    images, said = both(counts, **RAW | {"flat": flat})
    assert said.count("\n") == 1 and "122 of its 14400 values" in said
    assert difference(images, reconstruct(COUNTS, **RAW)) < 0.05


@pytest.mark.parametrize(
    ("scan", "options", "phrases"),
    [
        (SINOGRAM.T, {}, ["try --transpose"]),
        (SINOGRAM, {"transpose": True}, ["leave out --transpose"]),
        (project(SAMPLE, 48, even(360, 60)), {}, ["--span 360"]),
        (np.exp(-SINOGRAM), {}, ["--flat"]),
        (project(SAMPLE, 48, even(180, 60), center=28), {}, ["near 28, and not at 24"]),
        (COUNTS[:, 0], {}, ["try --transpose", "--flat"]),
        (_rng.normal(size=(100, 90)), {"span": 360, "center": "auto"}, ["doubtful"]),
    ],
)
def test_notices(scan, options, phrases):
    images, said = both(scan, **options)
    assert images is not None and said.count("\n") == len(phrases)
    assert all(phrase in said for phrase in phrases)


@pytest.mark.parametrize(
    ("scan", "options", "phrase"),
    [
        (COUNTS, RAW | {"flat": BEAM[:4]}, r"flat.tif: .*shape \(4, 48\).* has \(5, 48\)"),
        (COUNTS, RAW | {"dark": DARK.T}, r"dark.tif: .*shape \(48, 5\)"),
        (COUNTS, RAW | {"flat": DARK, "dark": BEAM}, "flat.tif: .*nowhere brighter"),
        (SINOGRAM, {"radiographs": True}, r"in.npy: .*\(angle, row, distance\)"),
        (SINOGRAM, {"angles": even(180, 59)}, "angles.txt: there are 59 angles, .* 60 proj"),
        (SINOGRAM.T, {"angles": even(180, 60)}, "try --transpose"),
        (COUNTS, {"angles": even(180, 60)}, "use --radiographs"),
        (SINOGRAM, {"angles": even(np.pi, 60)}, "angles.txt: .*radians"),
        (SINOGRAM, {"angles": (0, 6.28)}, "radians"),
        (SINOGRAM, {"span": 90, "center": "auto"}, "180 degrees or more"),
        (np.array([SINOGRAM + np.nan, SINOGRAM]), {}, "in.npy: in slice 0, 2880 values"),
    ],
)
def test_errors(scan, options, phrase):
    images, said = both(scan, **options)
    assert images is None and re.search(phrase, said)
    assert not Path("out.npy").exists()
