"""Many files in one call, here and on a Dask cluster."""

import os
import signal
import subprocess
from pathlib import Path

import numpy as np
import pytest
import tifffile
from support import (
    ADRT,
    assert_all_whole,
    assert_same,
    attempt,
    needs_posix,
    read_png,
    refused,
    run,
    scans,
    wait_until,
    write_png,
)


@pytest.mark.parametrize("jobs", [1, 3])
def test_there_and_back_with_the_bytes_of_single_runs(rng, jobs):
    inputs = scans(rng, 20)
    run(f"forward {' '.join(inputs)} --out-dir new/sinograms --jobs {jobs}")
    assert_all_whole("new/sinograms")
    sinograms = " ".join(map(str, Path("new/sinograms").iterdir()))
    run(f"inverse {sinograms} --out-dir back --format png")
    for name in inputs:
        assert_same(read_png(f"back/{Path(name).stem}.png"), np.load(name))


def test_clashes_are_refused_before_any_work():
    write_png("a.png", np.ones((2, 2), "u1"))
    for name in ("a.tif", "b.tif"):
        tifffile.imwrite(name, np.ones((2, 2), "u1"))
    refused("full b.tif a.png a.tif --out-dir out", "both a.png and a.tif")
    assert not Path("out").exists()
    refused("full a.png b.tif --out-dir . --force", "would replace the input b.tif")
    refused("inverse a.tif b.tif --out-dir out --like -", "regular file")
    refused("full a.png --out-dir b.tif", "needs a folder")
    refused("full a.png b.tif --out-dir out --format png", "PNG cannot hold a sinogram")


@pytest.mark.parametrize("names", [("Scan", "scan"), ("STRASSE", "straße")])
def test_names_that_differ_only_in_case_clash(names):
    for folder, name in zip("ab", names, strict=True):
        Path(folder).mkdir()
        np.save(f"{folder}/{name}.npy", np.ones((2, 2), "u1"))
    refused(f"forward a/{names[0]}.npy b/{names[1]}.npy --out-dir out", "both", "written to it")


def test_a_bad_file_stops_nothing_else(rng):
    inputs = scans(rng, 5)
    Path(inputs[1]).write_bytes(b"")
    result = attempt(f"forward absent.png {' '.join(inputs)} --out-dir out")
    *errors, closing = result.stderr.splitlines()
    assert result.returncode == 1 and "2 of 6 files failed" in closing
    assert sorted(line.split(": ")[2] for line in errors) == ["absent.png", inputs[1]]
    assert sorted(os.listdir("out")) == ["0.tif", "2.tif", "3.tif", "4.tif"]


def test_warnings_name_their_file(rng):
    np.save("a.npy", rng.random((4, 4)))
    run("forward a.npy --out-dir out --dtype int32", "a.npy: its sums were rounded")
    run("forward a.npy --out-dir out --dtype int32 --quiet")


@needs_posix("signals")
def test_ctrl_c_leaves_whole_files_and_the_run_resumes(rng):
    inputs = scans(rng, 150, 128)
    with subprocess.Popen(
        [*ADRT, "forward", *inputs, "--out-dir", "out"],
        stderr=subprocess.PIPE,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as process:
        wait_until(Path("out/2.tif").exists)
        process.send_signal(signal.SIGINT)
        assert process.stderr.read() == b""
    finished = {path: path.stat().st_ino for path in Path("out").iterdir()}
    assert_all_whole("out")
    run(f"forward {' '.join(inputs)} --out-dir out --skip-existing")
    assert len(os.listdir("out")) == 150
    assert all(path.stat().st_ino == inode for path, inode in finished.items())
