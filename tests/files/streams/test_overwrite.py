"""What an output may replace."""

import errno
import os
from pathlib import Path

import numpy as np
import pytest
import tifffile
from support import (
    SAMPLES,
    assert_same,
    attempt,
    needs_posix,
    read_png,
    refused,
    run,
    shell,
    write_png,
)


@pytest.fixture(autouse=True)
def image(scratch_folder):
    Path("in.png").write_bytes((SAMPLES / "colour.png").read_bytes())
    return read_png("in.png")


def test_an_input_is_never_overwritten():
    run("forward in.png s.tif")
    os.link("s.tif", "hard.tif")
    for output in ("s.tif", "./s.tif", "hard.tif"):
        refused(f"inverse s.tif {output} --force", "also an input")
    run("forward in.png s.npy")
    refused("inverse s.npy s.tif --like s.tif --force", "also an input")
    refused("roundtrip in.png in.png", "also an input")
    refused("lines in.png --overlay in.png", "also an input")


@needs_posix("symbolic links and Bash")
def test_an_input_is_known_through_a_link_or_a_redirection():
    run("forward in.png s.tif")
    os.symlink("s.tif", "soft.tif")
    refused("inverse s.tif soft.tif --force", "also an input")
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


def test_a_damaged_file_is_not_called_an_image():
    run("forward in.png s.tif")
    Path("s.tif").write_bytes(Path("s.tif").read_bytes()[:12])
    refused("forward in.png s.tif", "damaged or unreadable data", "--force")


@pytest.mark.parametrize(
    ("command", "suffix"),
    [
        ("roundtrip {0} {1}", "png"),
        ("roundtrip {0} {1}", "tif"),
        ("reconstruct {0} {1}", "tif"),
        ("lines --overlay {1} {0}", "png"),
    ],
)
def test_a_file_survives_being_taken_for_the_output_twice(rng, command, suffix):
    first, second = f"a.{suffix}", f"b.{suffix}"
    write = write_png if suffix == "png" else tifffile.imwrite
    write(second, rng.integers(0, 255, (20, 20), "u1"))
    original = Path(second).read_bytes()
    for is_first_slip in (True, False):
        write(first, rng.integers(0, 255, (20, 20), "u1"))
        result = attempt(command.format(first, second))
        assert result.returncode == 0
        assert (f"kept as {second}~" in result.stderr) == is_first_slip
        assert Path(f"{second}~").read_bytes() == original != Path(second).read_bytes()
    assert sorted(os.listdir()) == [first, second, f"{second}~", "in.png"]


@pytest.mark.parametrize("command", ["inverse", "backproject"])
def test_a_photograph_survives_being_taken_for_a_sinograms_output(rng, command):
    run("forward in.png a.tif")
    tifffile.imwrite("b.tif", rng.integers(0, 255, (20, 20), "u1"))
    original = Path("b.tif").read_bytes()
    assert "kept as b.tif~" in attempt(f"{command} a.tif b.tif").stderr
    assert Path("b.tif~").read_bytes() == original != Path("b.tif").read_bytes()


def test_no_backup_of_what_inverse_itself_wrote():
    for picture in ("in.png", f"'{SAMPLES}/phantom.png'"):
        run(f"forward {picture} s.tif")
        run("inverse s.tif back.tif")
    assert not list(Path().rglob("*~"))


def test_a_loop_writes_one_output_again_and_again():
    for value in range(4):
        pixels = np.full((3, 3), value, "u1")
        write_png("frame.png", pixels)
        assert attempt("roundtrip frame.png out.png").returncode == 0
        assert_same(read_png("out.png"), pixels)


@pytest.mark.parametrize("output", ["other.png --force", "other.tif", "elsewhere/other.png"])
def test_no_backup_where_no_wildcard_can_have_slipped(output):
    os.mkdir("elsewhere")
    run(f"roundtrip '{SAMPLES}/phantom.png' {output}")
    run(f"roundtrip in.png {output}")
    assert not list(Path().rglob("*~"))


def test_no_backup_of_the_same_content():
    for _ in range(2):
        run("roundtrip in.png back.png")
    assert not list(Path().rglob("*~"))


def test_a_replacement_that_fails_puts_the_old_file_back(monkeypatch):
    def fails(*paths):
        raise OSError(errno.EIO, "Input/output error")

    write_png("other.png", np.ones((2, 2), "u1"))
    monkeypatch.setattr(os, "replace", fails)
    refused("roundtrip in.png other.png", "Input/output error")
