"""Pipes, signals, full disks and files that must not be replaced. Mostly real processes."""

import os
import pty
import resource
import signal
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest
import tifffile
from support import (
    ADRT,
    SAMPLES,
    assert_same,
    folder_contents,
    read_png,
    refused,
    run,
    shell,
    write_png,
)

from adrt_cli.jobs import memory

linux_only = pytest.mark.skipif(sys.platform != "linux", reason="reads /proc")


@pytest.fixture(autouse=True)
def image(scratch_folder):
    Path("in.png").write_bytes((SAMPLES / "colour.png").read_bytes())
    return read_png("in.png")


@pytest.mark.parametrize(
    "script",
    [
        "cat in.png | adrt forward - - | adrt inverse - - > back.png",
        "adrt full - - --format tiff < in.png | adrt inverse - /dev/stdout | cat > back.png",
        "adrt inverse <(adrt forward <(cat in.png) /dev/stdout) >(cat > back.png); wait $!",
        "mkfifo a.tif b; adrt forward in.png a.tif & adrt inverse a.tif b & cat b > back.png; "
        "wait; test -p a.tif -a -p b",
        "adrt forward in.png - > s; adrt inverse /dev/stdin /dev/stdout < s > back.png",
        "adrt roundtrip in.png - > back.png 2> report; grep -q yes report",
    ],
)
def test_pipelines(image, script):
    assert shell(script).stderr == ""
    assert_same(read_png("back.png"), image)


def test_a_pipe_gets_the_bytes_that_a_file_gets():
    shell("""for format in tiff npy; do
        adrt full in.png s --format $format; adrt full in.png - --format $format | cmp - s
    done""")


def test_standard_output_is_tiff_where_png_would_lose():
    shell(f"adrt forward {SAMPLES}/ripples.tif - | adrt inverse - - | cat > back")
    assert_same(tifffile.imread("back"), tifffile.imread(SAMPLES / "ripples.tif"))


def test_appending_to_standard_output_keeps_what_is_there():
    shell("echo first > log; adrt forward in.png /dev/stdout >> log")
    assert Path("log").read_bytes().startswith(b"first\n\x93NUMPY")


@pytest.mark.parametrize("command", ["full in.png -", "full in.png - --format tiff", "info in.png"])
def test_a_reader_that_closes_early(command):
    reader, writer = os.pipe()
    os.close(reader)
    result = subprocess.run([*ADRT, *command.split()], stdout=writer, stderr=subprocess.PIPE)
    os.close(writer)
    assert (result.returncode, result.stderr) == (-signal.SIGPIPE, b"")


@pytest.mark.parametrize(("command", "end"), [("in.png -", "stdout"), ("- s.tif", "stdin")])
def test_binary_data_and_terminals_do_not_mix(command, end):
    ours, theirs = pty.openpty()
    arguments = [*ADRT, "forward", *command.split()]
    result = subprocess.run(arguments, stderr=subprocess.PIPE, timeout=60, **{end: theirs})
    os.close(ours), os.close(theirs)
    assert result.returncode == 1 and b"terminal" in result.stderr


@pytest.mark.parametrize(("options", "has_bar"), [([], True), (["--quiet"], False)])
def test_slow_work_shows_a_bar_on_a_terminal(options, has_bar):
    ours, theirs = pty.openpty()
    arguments = [*ADRT, "full", "-", "s.tif", *options]
    with subprocess.Popen(arguments, stdin=subprocess.PIPE, stderr=theirs) as process:
        process.stdin.write(Path("in.png").read_bytes() + bytes(2**20))  # returns once it reads
        time.sleep(1.5)
    os.write(theirs, b"end")
    assert (b"100%" in os.read(ours, 65536)) == has_bar
    os.close(ours), os.close(theirs)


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
        opened = Path(f"/proc/{process.pid}/fd")
        while not any(
            os.path.realpath(link).startswith((f"{tmp_path}/#", f"{tmp_path}/.adrt"))
            for link in opened.iterdir()
        ):
            assert process.poll() is None
            time.sleep(0.02)
        process.send_signal(number)
        assert (process.stderr.read(), process.wait()) == (b"", -number)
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


@pytest.mark.parametrize(
    ("command", "message"),
    [
        ("forward absent.png s.tif", "absent.png: No such file"),
        ("forward . s.tif", ".: Is a directory"),
        ("forward in.png absent/s.tif", "absent/s.tif: cannot be written: its folder does not"),
        ("forward in.png .", ".: it is a folder"),
        ("forward in.png s.dat", "s.dat: the suffix"),
        (f"forward {SAMPLES}/draw.py s.tif", "draw.py: not a PNG, TIFF"),
        ("inverse in.png back.png", "in.png: not a sinogram"),
        (f"inverse {SAMPLES}/ripples.tif back.png", "ripples.tif: not a sinogram"),
    ],
)
def test_errors_name_the_file_and_the_cause(command, message):
    refused(command, message)


def test_an_unwritable_output_is_found_before_the_work():
    np.save("nan.npy", np.full((2, 2), np.nan))
    refused("forward nan.npy absent/s.tif", "absent/s.tif")


def test_libraries_do_not_chatter():
    write_png("interlaced.png", np.ones((9, 9), "u1"), interlace=True)
    tifffile.imwrite("odd.tif", np.ones((2, 2), "f4"), extratags=[(42113, "s", 0, "-3.4e+38")])
    assert shell("adrt forward interlaced.png s.tif; adrt forward odd.tif s.tif").stderr == ""


def test_a_job_too_large_for_memory_is_refused_with_the_figure(monkeypatch):
    np.save("in.npy", np.ones((1, 30000), "u1"))
    monkeypatch.setattr(memory, "available_memory", lambda: 2e9)
    refused("forward in.npy s.tif", "in.npy", "needs about 8.7 GB", "2.0 GB is available")


@linux_only
def test_a_limit_on_address_space_counts():
    np.save("in.npy", np.ones((1, 30000), "u1"))

    def limit():
        resource.setrlimit(resource.RLIMIT_AS, (3 * 10**9,) * 2)

    assert "needs about" in shell("adrt forward in.npy s.tif", 1, preexec_fn=limit).stderr
