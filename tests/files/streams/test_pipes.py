"""Pipes, FIFOs and terminals, with real processes."""

import os
import pty
import signal
import subprocess
from pathlib import Path

import pytest
import tifffile
from support import (
    ADRT,
    SAMPLES,
    assert_same,
    read_png,
    shell,
)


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
