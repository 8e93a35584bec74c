"""`adrt_cli.lines`."""

import doctest
import json
from dataclasses import asdict, astuple
from importlib import import_module

import numpy as np
import pytest
from skimage import data
from support import ROOT, SAMPLES, read_png, run, write_png

from adrt_cli import AdrtError, lines

SCENE = read_png(SAMPLES / "lines.png")


@pytest.mark.parametrize("edges", [False, True])
def test_it_agrees_with_the_command(edges):
    image = data.rocket()
    write_png("rocket.png", image)
    options = "--json --count 3 --min-score 9" + " --edges" * edges
    reported = json.loads(run(f"lines rocket.png {options}"))["lines"]
    found = lines(image, count=3, min_score=9, edges=edges)
    assert len(found) == 3
    for line, record in zip(found, reported, strict=True):
        assert list(asdict(line)) == list(record)
        for key, value in asdict(line).items():
            np.testing.assert_allclose(value, record[key], rtol=0, atol=0.06)


def test_kernels_threads_and_layout_change_nothing(monkeypatch):
    expected = lines(SCENE)
    assert lines(np.asfortranarray(SCENE), threads=1) == expected
    assert lines(np.dstack([SCENE, 255 - SCENE])) == expected  # grey and alpha
    assert lines(np.dstack([SCENE] * 3 + [0 * SCENE])) == expected
    monkeypatch.setenv("ADRT_KERNEL", "numpy")
    assert lines(SCENE) == expected


@pytest.mark.parametrize(
    ("dtype", "ground", "ink"),
    [("?", 0, 1), (">i2", -5, -900), ("u8", 2**40, 0), ("f2", 1, 2), ("f8", 3e-200, 1e-200)],
)
def test_the_contrast_is_in_the_units_of_any_type(dtype, ground, ink):
    image = np.full((60, 90), ground, dtype)
    image[28:33] = ink
    (line,) = lines(image)
    assert (line.y0, line.y1, line.width) == pytest.approx((30, 30, 5), abs=0.05)
    assert line.contrast / (ink - ground) == pytest.approx(1, abs=0.02)


def test_a_line_can_be_made_without_pieces():
    line = lines(SCENE)[0]
    *released, pieces = astuple(line)
    assert pieces == (line.segment,)
    assert {type(line)(*released)} == {line}


def test_masked_and_infinite_pixels_are_holes(rng):
    image = rng.normal(100, 1, (60, 90))
    image[28:33] = 0
    assert len(lines(image)) == 1
    assert lines(np.ma.masked_equal(image, 0)) == []
    assert lines(np.where(image, image, -np.inf)) == []
    assert lines(np.full((60, 90), np.nan)) == []


@pytest.mark.parametrize(
    ("image", "options", "phrase"),
    [
        (np.zeros(50), {}, "height, width"),
        (np.zeros((3, 50, 50)), {}, "one at a time"),
        (np.zeros((0, 50)), {}, "empty"),
        (SCENE + 0j, {}, "complex"),
        (SCENE, {"count": 0}, "count"),
        (SCENE, {"count": 2.5}, "count"),
        (SCENE, {"min_score": np.nan}, "min_score"),
        (SCENE, {"edges": "yes"}, "edges"),
        (SCENE, {"threads": 0}, "threads"),
    ],
)
def test_bad_arguments(image, options, phrase):
    with pytest.raises(AdrtError, match=phrase):
        lines(image, **options)


def test_the_examples_run():
    in_help = doctest.testmod(import_module("adrt_cli.api.lines"))
    in_docs = doctest.testfile(str(ROOT / "docs" / "lines.md"), False, encoding="utf-8")
    for failed, attempted in (in_help, in_docs):
        assert attempted and not failed
