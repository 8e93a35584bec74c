"""A folder as a batch's input."""

import json
import os
import shutil
from pathlib import Path

import numpy as np
import pytest
import tifffile
from support import assert_same, attempt, linux_only, needs_posix, read_png, refused, run, write_png

NAMES = ["a.png", "may/a.png", "may/2nd/a.png"]


@pytest.fixture(autouse=True)
def photos(scratch_folder, rng):
    Path("photos/may/2nd").mkdir(parents=True)
    for name in NAMES:
        write_png(f"photos/{name}", rng.integers(0, 255, (12, 12), "u1"))


def stems_under(folder):
    files = [path for path in Path(folder).rglob("*") if path.is_file()]
    return sorted(path.relative_to(folder).with_suffix("").as_posix() for path in files)


def test_a_tree_goes_there_and_back():
    run("forward photos --out-dir sums")
    run("inverse sums/ --out-dir back --format png")
    for name in NAMES:
        assert_same(read_png(f"back/{name}"), read_png(f"photos/{name}"))


@pytest.mark.parametrize(
    ("command", "taken"),
    [
        ("forward", ["a", "array", "may/2nd/a", "may/a"]),
        ("full", ["a", "array", "may/2nd/a", "may/a"]),
        ("lines", ["a", "array", "may/2nd/a", "may/a"]),
        ("deskew", ["a", "array", "may/2nd/a", "may/a"]),
        ("inverse", ["may/sums"]),
        ("reconstruct", ["a", "array", "may/2nd/a", "may/a", "radon"]),
    ],
)
def test_each_command_takes_its_kind_and_counts_the_rest_but_never_its_outputs(command, taken):
    tifffile.imwrite("photos/array.tif", np.ones((12, 12), "u1"))
    run("full photos/a.png photos/may/sums.tif")
    run("resample photos/may/sums.tif photos/radon.npy")
    for _ in range(2):
        result = attempt(f"{command} photos --out-dir photos/may/out --force")
        assert result.returncode == 0, result.stderr
        assert f"photos: passed over {6 - len(taken)} file" in result.stderr
        assert stems_under("photos/may/out") == taken


def test_outputs_beside_their_inputs_are_not_read():
    run("forward photos --out-dir photos")
    run("forward photos --out-dir photos", "passed over 3 files that are not images")
    assert len(stems_under("photos")) == 6


def test_what_is_passed_over():
    Path("photos/notes").write_bytes(b"BMW, parked outside the house in May")
    Path("photos/._a.png").write_bytes(b"\0\5\26\7")
    os.mkdir("photos/.thumbnails")
    shutil.copy("photos/a.png", "photos/.thumbnails")
    shutil.copy("photos/a.png", "photos/a.png~")
    run("forward photos --out-dir sums", "passed over 4 files")
    assert stems_under("sums") == ["a", "may/2nd/a", "may/a"]


def test_a_world_file_belongs_to_its_image_and_is_not_counted():
    Path("photos/a.pgw").write_bytes(b"2\n0\n0\n-2\n100\n200\n")
    run("forward photos --out-dir sums")
    Path("photos/orphan.pgw").touch()
    run("forward photos --out-dir sums", "passed over 1 file", "orphan.pgw")


def test_images_with_other_names_are_known_by_their_content():
    for name in ("scan.001", "scan.002", "B.PNG"):
        shutil.copy("photos/a.png", f"photos/may/2nd/{name}")
    run("forward photos/may/2nd --out-dir sums")
    assert stems_under("sums") == ["B", "a", "scan.001", "scan.002"]


@pytest.mark.parametrize("name", ["bad.png", "bad.tif"])
def test_a_damaged_image_is_a_failure_and_is_not_passed_over(name):
    Path("photos", name).touch()
    result = attempt("forward photos --out-dir sums")
    assert result.returncode == 1 and f"{name}: the file is empty" in result.stderr
    assert len(stems_under("sums")) == 3


@needs_posix("symbolic links and named pipes")
def test_neither_a_loop_of_links_nor_a_named_pipe_hangs():
    os.symlink("..", "photos/may/up")
    os.symlink("a.png", "photos/link.png")
    os.mkfifo("photos/pipe.png")
    run("forward photos --out-dir sums", "passed over 2 files")
    assert stems_under("sums") == ["a", "link", "may/2nd/a", "may/a"]


def test_reports_name_each_file():
    found = [json.loads(line)["file"] for line in run("lines photos --json").splitlines()]
    assert list(map(Path, found)) == sorted(Path("photos", name) for name in NAMES)


def test_refusals():
    refused("inverse photos --out-dir back", "photos: there are no sinograms")
    refused("forward photos sums", "photos: Is a directory", "--out-dir")
    refused("deskew photos --out-dir photos --force", "would replace the input")
    refused("forward photos/may photos/may/2nd --out-dir sums", "both", "its own --out-dir")
    assert os.listdir() == ["photos"]


@linux_only  # Other systems have no stamps.
def test_a_batch_beside_its_inputs_resumes_but_keeps_anothers_file():
    Path("scans").mkdir()
    np.save("scans/a.npy", np.ones((12, 12)))
    run("reconstruct scans --out-dir scans")
    first = Path("scans/a.tif").read_bytes()
    run("reconstruct scans --out-dir scans --skip-existing")
    assert stems_under("scans") == ["a", "a"] and Path("scans/a.tif").read_bytes() == first
    refused("reconstruct scans --out-dir scans --filter hann", "would be written to it")


def test_a_file_that_is_also_in_a_named_folder_is_taken_once():
    run(f"forward photos {Path('photos/a.png')} --out-dir sums")
    assert stems_under("sums") == ["a", "may/2nd/a", "may/a"]
