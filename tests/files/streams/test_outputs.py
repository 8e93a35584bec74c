"""An output appears whole or not at all: signals, full disks, permissions."""

import errno
import os
import signal
import subprocess
import sys
from contextlib import suppress
from pathlib import Path

import numpy as np
import pytest
import tifffile
from support import (
    ADRT,
    SAMPLES,
    folder_contents,
    linux_only,
    read_png,
    refused,
    run,
    shell,
    wait_until,
)


@pytest.fixture(autouse=True)
def image(scratch_folder):
    Path("in.png").write_bytes((SAMPLES / "colour.png").read_bytes())
    return read_png("in.png")


def has_open(pid, prefixes):
    with suppress(FileNotFoundError):  # it has just closed one
        return any(
            os.readlink(link).startswith(prefixes) for link in Path(f"/proc/{pid}/fd").iterdir()
        )
    return False


WITHOUT_NAMELESS_FILES = "import os; del os.O_TMPFILE; from adrt_cli.__main__ import main; main()"


@linux_only
@pytest.mark.parametrize(
    ("number", "start"),
    [
        (signal.SIGINT, ADRT),
        (signal.SIGTERM, ADRT),
        (signal.SIGKILL, ADRT),
        (signal.SIGTERM, [sys.executable, "-c", WITHOUT_NAMELESS_FILES]),
    ],
)
def test_a_signal_leaves_the_old_file_and_nothing_else(rng, tmp_path, number, start):
    np.save("noisy.npy", rng.normal(size=(1023, 512)))
    before = folder_contents()
    arguments = [
        "inverse",
        "noisy.npy",
        "in.png",
        "--method",
        "lsq",
        "--max-iter",
        "99999",
        "--tol",
        "0",
    ]
    with subprocess.Popen(
        [*start, *arguments],
        stderr=subprocess.PIPE,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as process:
        try:
            wait_until(lambda: has_open(process.pid, (f"{tmp_path}/#", f"{tmp_path}/.adrt")))
            process.send_signal(number)
            assert (process.communicate(timeout=60)[1], process.returncode) == (b"", -number)
        finally:
            process.kill()
    assert folder_contents() == before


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
