"""What reaches standard error."""

import os
import subprocess
import time
from pathlib import Path

import numpy as np
import pytest
import tifffile
from support import (
    ADRT,
    SAMPLES,
    needs_posix,
    read_png,
    refused,
    spawn,
    write_png,
)


@pytest.fixture(autouse=True)
def image(scratch_folder):
    Path("in.png").write_bytes((SAMPLES / "colour.png").read_bytes())
    return read_png("in.png")


@needs_posix("pseudo-terminals")
@pytest.mark.parametrize(("options", "has_bar"), [([], True), (["--quiet"], False)])
def test_slow_work_shows_a_bar_on_a_terminal(options, has_bar):
    ours, theirs = os.openpty()
    arguments = [*ADRT, "full", "-", "s.tif", *options]
    with subprocess.Popen(arguments, stdin=subprocess.PIPE, stderr=theirs) as process:
        process.stdin.write(Path("in.png").read_bytes() + bytes(2**20))  # returns once it reads
        time.sleep(1.5)
    os.write(theirs, b"end")
    assert (b"100%" in os.read(ours, 65536)) == has_bar
    os.close(ours), os.close(theirs)


@pytest.mark.parametrize(
    ("command", "message"),
    [
        ("forward absent.png s.tif", "absent.png: No such file"),
        ("forward . s.tif", ".: Is a directory"),
        ("forward in.png absent/s.tif", "absent/s.tif: cannot be written: its folder does not"),
        ("forward in.png .", ".: it is a folder"),
        ("forward in.png s.dat", "s.dat: the suffix"),
        (f"forward '{SAMPLES}/draw.py' s.tif", "draw.py: not a PNG, TIFF"),
        ("inverse in.png back.png", "in.png: not a sinogram"),
        (f"inverse '{SAMPLES}/ripples.tif' back.png", "ripples.tif: not a sinogram"),
    ],
)
def test_errors_name_the_file_and_the_cause(command, message):
    refused(command, message)


def test_libraries_do_not_chatter():
    write_png("interlaced.png", np.ones((9, 9), "u1"), interlace=True)
    tifffile.imwrite("odd.tif", np.ones((2, 2), "f4"), extratags=[(42113, "s", 0, "-3.4e+38")])
    assert spawn("forward interlaced.png odd.tif --out-dir out").stderr == ""
