"""An output appears whole or not at all: full disks, permissions, files in use."""

import errno
import os
from pathlib import Path

import numpy as np
import pytest
import tifffile
from support import (
    SAMPLES,
    attempt,
    folder_contents,
    linux_only,
    read_png,
    refused,
    run,
    shell,
    windows_only,
)


@pytest.fixture(autouse=True)
def image(scratch_folder):
    Path("in.png").write_bytes((SAMPLES / "colour.png").read_bytes())
    return read_png("in.png")


@pytest.mark.parametrize(
    "command",
    ["full in.png s.tif", "full in.png s.npy", "inverse s.tif in.png", "inverse s.tif b.tif"],
)
def test_a_full_disk_leaves_the_old_file(command):
    run("forward in.png s.tif")
    before = folder_contents()
    result = shell(f"ulimit -f 2; adrt {command}", status=1)
    assert result.stderr.startswith(f"adrt: error: {command.split()[2]}: cannot be written")
    assert folder_contents() == before


@linux_only
@pytest.mark.parametrize("command", ["forward in.png -", "info in.png"])
def test_a_full_device(command):
    result = shell(f"adrt {command} > /dev/full", status=1)
    assert result.stderr.count("\n") == 1 and "No space left" in result.stderr


def test_permissions_and_links_are_ordinary():
    shell("umask 027; adrt forward in.png s.tif")
    assert os.stat("s.tif").st_mode & 0o777 == 0o640
    os.chmod("s.tif", 0o604)
    os.symlink("s.tif", "link.tif")
    run("full in.png link.tif")
    assert os.path.islink("link.tif") and os.stat("s.tif").st_mode & 0o777 == 0o604
    assert tifffile.imread("s.tif").shape == (3, 4, 511, 256)


def test_an_unwritable_output_is_found_before_the_work():
    np.save("vast.npy", np.full((2, 2), 1e308))  # the work would fail too
    refused("forward vast.npy absent/s.tif", "absent/s.tif")


def forbidden(*_, **__):
    raise PermissionError(errno.EPERM, "Operation not permitted")


@pytest.mark.parametrize("calls", [["link"], ["chmod"], ["link", "chmod"]])
def test_a_file_system_that_refuses_links_or_modes(monkeypatch, image, calls):
    for call in calls:
        monkeypatch.setattr(os, call, forbidden)
    for command in ("full", "forward"):  # a new file, and then one in its place
        run(f"{command} in.png s.tif")
    run("inverse s.tif back.png")
    assert np.array_equal(read_png("back.png"), image)
    assert tifffile.imread("s.tif").ndim == 3
    assert sorted(os.listdir()) == ["back.png", "in.png", "s.tif"]


@linux_only
def test_a_copy_that_fails_leaves_the_old_file(monkeypatch):
    def breaks_off(file, copy, length):
        copy.write(file.read(100))
        raise OSError(errno.ENOSPC, "No space left on device")

    run("forward in.png s.tif")
    monkeypatch.setattr(os, "link", forbidden)
    monkeypatch.setattr("shutil.copyfileobj", breaks_off)
    refused("full in.png s.tif", "No space left")


@windows_only
@pytest.mark.parametrize("command", ["full in.png s.tif", "roundtrip in.png other.png"])
def test_an_output_that_another_program_holds_open(command):
    run("forward in.png s.tif")
    Path("other.png").write_bytes((SAMPLES / "phantom.png").read_bytes())
    with open(command.split()[2], "rb"):
        refused(command, "access denied", "another program has it open")
    assert attempt(command).returncode == 0
