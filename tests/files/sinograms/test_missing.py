"""Missing pixels count as 0 in the sums, travel with them, and come back."""

import json
from pathlib import Path

import adrt
import numpy as np
import pytest
import tifffile
from support import (
    assert_same,
    attempt,
    padded,
    random_image,
    read_png,
    refused,
    run,
    shell,
    there_and_back,
    write_geotiff,
)


@pytest.fixture
def image(rng):
    """A colour stack in in.npy, whose first and last pages have no holes."""
    pixels = rng.integers(1, 99, (5, 6, 7, 3)).astype("f4")
    for page, value in [(1, np.nan), (1, np.inf), (3, -np.inf)]:
        pixels[page][rng.random((6, 7, 3)) < 0.1] = value
    np.save("in.npy", pixels)
    return pixels


@pytest.mark.parametrize("options", ["s.tif", "s.npy", "s.tif --compress", "s.npy --section 4"])
def test_they_come_back(image, options):
    run(f"forward in.npy {options}")
    run(f"inverse {options[:5]} back.npy")
    assert np.load("back.npy").tobytes() == image.tobytes()
    count = np.count_nonzero(~np.isfinite(image).all(axis=-1))
    for command in ("info in.npy", f"info {options[:5]}", "roundtrip in.npy"):
        assert json.loads(run(f"{command} --json"))["missing"] == count


def test_they_count_as_zero_for_other_readers(image):
    run("full in.npy s.tif")
    run("full in.npy s.npy")
    expected = adrt.adrt(padded(np.nan_to_num(image[1, ..., 2], posinf=0)))
    for sums in (tifffile.imread("s.tif"), np.load("s.npy")):
        assert np.array_equal(sums[1, 2], expected)


def test_through_pipes(image):
    shell(
        "cat in.npy | adrt full - - | adrt inverse - - | adrt forward - - --compress | cat > s.tif"
    )
    run("inverse s.tif back.npy")
    assert_same(np.load("back.npy"), image)


@pytest.mark.parametrize("value", [np.nan, -np.inf])
def test_an_image_that_is_all_missing(value):
    np.save("in.npy", np.full((300, 200), value))
    assert_same(there_and_back("in.npy"), np.load("in.npy"))
    assert json.loads(run("roundtrip in.npy --json"))["exact"]


def test_a_no_data_value_of_zero_needs_no_record():
    tifffile.imwrite("in.tif", np.eye(4, dtype="u1"), extratags=[(42113, "s", 0, "0")])
    run("forward in.tif s.tif")
    with tifffile.TiffFile("s.tif") as tiff:
        missing = json.loads(tiff.pages.first.description)["adrt"]["missing"]
    assert (missing["pixels"], missing["bytes"]) == (12, 0)


def test_like_lends_them_to_an_edited_array(rng, image):
    run("full in.npy s.npy")
    np.save("noisy.npy", rng.normal(np.load("s.npy"), 0.01))
    run("inverse noisy.npy back.npy --like s.npy", "least squares")
    np.testing.assert_allclose(np.load("back.npy"), image, atol=0.05)


def test_the_holes_of_another_image_are_not_lent_in_silence(image):
    run("forward in.npy s.npy")
    run("forward in.npy other.npy --fill 5")
    run("inverse other.npy back.npy --like s.npy", "missing again")


def test_a_lost_record_is_announced_and_a_damaged_one_refused(image):
    run("forward in.npy s.npy")
    whole = Path("s.npy").read_bytes()
    Path("s.npy").write_bytes(whole[:-30] + bytes([whole[-30] ^ 1]) + whole[-29:])
    refused("inverse s.npy back.npy", "record of missing pixels is damaged")
    Path("s.npy").write_bytes(whole[: whole.rindex(b"\x93NUMPY")])
    run("inverse s.npy back.npy", "missing pixels is lost")
    assert_same(np.load("back.npy"), np.nan_to_num(image, posinf=0, neginf=0))


def test_roundtrip_notices_holes_that_do_not_come_back(image, monkeypatch):
    monkeypatch.setattr("adrt_cli.jobs.restoration._with_holes", lambda pages, *_: pages)
    result = attempt("roundtrip in.npy --json")
    assert result.returncode == 1 and "did not come back" in result.stderr
    assert not json.loads(result.stdout)["exact"]


@pytest.mark.parametrize(
    ("values", "no_data", "output", "warning", "expected"),
    [
        (np.array([[np.nan, 200]], "f4"), None, "b.png", "cannot hold NaN", [[0, 200]]),
        (np.array([[np.nan, 2]], "f4"), None, "b.png --dtype uint8", "became 0", [[0, 2]]),
        (np.array([[-9999, 200]], "i2"), "-9999", "b.png", "became 0", [[0, 200]]),
        (np.array([[-9999, 2]], "i2"), "-9999", "b.png --dtype uint8", "no-data value", [[0, 2]]),
        (np.array([[255, 2]], "u1"), "255", "b.png", "an ordinary 255", [[255, 2]]),
    ],
)
def test_an_output_that_cannot_hold_them_warns(values, no_data, output, warning, expected):
    tifffile.imwrite("in.tif", values, extratags=[(42113, "s", 0, no_data)] if no_data else [])
    run("forward in.tif s.tif")
    run(f"inverse s.tif {output}", warning)
    assert read_png("b.png").tolist() == expected


def test_only_tiff_holds_a_mask(rng):
    write_geotiff("in.tif", random_image(rng, (1, 6, 8), "u1"), random_image(rng, (6, 8), "?"))
    run("forward in.tif s.npy")
    run("inverse s.npy back.npy", "validity mask")
    assert_same(np.load("back.npy"), tifffile.imread("in.tif", key=0))
