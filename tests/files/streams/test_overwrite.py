"""What an output may replace."""

import os
from pathlib import Path

import numpy as np
import pytest
import tifffile
from support import (
    SAMPLES,
    read_png,
    refused,
    run,
    shell,
)


@pytest.fixture(autouse=True)
def image(scratch_folder):
    Path("in.png").write_bytes((SAMPLES / "colour.png").read_bytes())
    return read_png("in.png")


def test_an_input_is_never_overwritten():
    run("forward in.png s.tif")
    os.link("s.tif", "hard.tif"), os.symlink("s.tif", "soft.tif")
    for output in ("s.tif", "./s.tif", "hard.tif", "soft.tif"):
        refused(f"inverse s.tif {output} --force", "also an input")
    run("forward in.png s.npy")
    refused("inverse s.npy s.tif --like s.tif --force", "also an input")
    refused("roundtrip in.png in.png", "also an input")
    refused("lines in.png --overlay in.png", "also an input")
    assert "also an input" in shell("adrt inverse - s.tif --force < s.tif", status=1).stderr


def test_one_kind_of_file_replaces_another_only_by_force():
    for _ in range(2):
        run("full in.png s.tif")
        run("inverse s.tif image.tif")
        run("resample s.tif radon.tif")
    np.save("edited.npy", tifffile.imread("s.tif"))
    run("forward in.png other.npy")
    for command in [
        "forward in.png image.tif",
        "inverse s.tif other.npy",
        "inverse s.tif edited.npy",
        "resample s.tif other.npy",
        "forward in.png radon.tif",
        "forward s.tif again.tif",
    ]:
        refused(command, "--force")
    run("forward in.png image.tif --force")
    assert tifffile.imread("image.tif").shape == (3, 511, 256)


def test_an_image_shaped_like_a_sinogram_can_be_written_twice():
    np.save("in.npy", np.ones((7, 4), "f4"))
    run("forward in.npy s.tif")
    run("inverse s.tif back.tif")
    run("inverse s.tif back.tif")
    refused("forward in.npy back.tif", "--force")
