"""Pipes, FIFOs and terminals, with real processes."""

import os
import signal
import subprocess
from pathlib import Path

import pytest
import tifffile
from support import (
    ADRT,
    SAMPLES,
    WINDOWS,
    assert_same,
    linux_only,
    needs_posix,
    read_png,
    refused,
    run,
    shell,
    spawn,
    windows_only,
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


@pytest.mark.parametrize("file_format", ["tiff", "npy"])
def test_a_pipe_gets_the_bytes_that_a_file_gets(file_format):
    run(f"full in.png s --format {file_format}")
    piped = spawn(f"full - - --format {file_format}", stdin=Path("in.png").read_bytes())
    assert piped.stdout == Path("s").read_bytes()


def test_standard_output_is_tiff_where_png_would_lose():
    sums = spawn(f"forward '{SAMPLES}/ripples.tif' -").stdout
    Path("back").write_bytes(spawn("inverse - -", stdin=sums).stdout)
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
    assert (result.returncode, result.stderr) == (141 if WINDOWS else -signal.SIGPIPE, b"")


@needs_posix("pseudo-terminals")
@pytest.mark.parametrize(("command", "end"), [("in.png -", "stdout"), ("- s.tif", "stdin")])
def test_binary_data_and_terminals_do_not_mix(command, end):
    ours, theirs = os.openpty()
    arguments = [*ADRT, "forward", *command.split()]
    result = subprocess.run(arguments, stderr=subprocess.PIPE, timeout=60, **{end: theirs})
    os.close(ours), os.close(theirs)
    assert result.returncode == 1 and b"terminal" in result.stderr


def test_the_null_device_is_an_output_and_no_terminal():
    run(f"forward in.png {os.devnull}")
    run(f"forward in.png {os.devnull} --format tiff")
    refused(f"info {os.devnull}", "empty")
    result = subprocess.run([*ADRT, "forward", "in.png", "-"], stdout=subprocess.DEVNULL)
    assert result.returncode == 0 and os.listdir() == ["in.png"]


@windows_only
@pytest.mark.parametrize("name", ["NUL", "nul", r"\\.\NUL"])
def test_every_spelling_of_nul(name):
    run(f"forward in.png {name}")
    assert os.listdir() == ["in.png"]


@needs_posix("/dev/fd")
@pytest.mark.parametrize("number", [987, 2**31, 10**30, "9" * 5000], ids=range(4))
def test_a_descriptor_that_is_not_open_is_refused(number):
    refused(f"forward in.png /dev/fd/{number} --format npy", "was not given this descriptor")


@linux_only
@pytest.mark.parametrize("folder", ["/dev/fd", "/proc/self/fd", "/proc/thread-self/fd"])
def test_one_of_our_own_descriptors_is_neither_written_nor_read(folder):
    run("forward in.png s.tif")
    with open("s.tif", "r+b") as ours:
        path = f"{folder}/{ours.fileno()}"
        os.symlink(path, "link.npy")
        refused(f"forward in.png {path}", path, "was not given")
        refused("forward in.png link.npy", "was not given")
        refused(f"inverse {path} back.png", path, "was not given")


def test_only_descriptors_from_the_shell_are_written():
    said = shell("cat in.png | adrt forward - /dev/fd/4 --format npy 4>&-", status=1).stderr
    assert "/dev/fd/3 3>FILE" in said
    shell("cat in.png | adrt forward - /dev/fd/3 3>given.npy 2>&-")
    run("forward in.png named.npy")
    assert Path("given.npy").read_bytes() == Path("named.npy").read_bytes()


@pytest.mark.parametrize("command", ["forward in.png -", "info in.png"])
def test_a_closed_standard_output_is_an_error(command):
    assert "error: standard output" in shell(f"adrt {command} >&-", status=1).stderr


@pytest.mark.parametrize(
    "script",
    [
        "adrt inverse - back.png < <(cat s.tif)",
        "adrt full in.png - --format tiff | cat > /dev/null",
        "adrt roundtrip in.png",
    ],
)
def test_a_spool_without_room_names_the_temporary_folder(script, tmp_path):
    run("full in.png s.tif")
    os.mkdir("small")
    said = shell(f"export TMPDIR='{tmp_path}/small'; ulimit -f 8; {script}", status=1).stderr
    assert said.startswith(f"adrt: error: {tmp_path}/small: ") and "set TMPDIR" in said
    assert said.count("\n") == 1


@linux_only
def test_a_full_output_is_not_blamed_on_the_spool():
    refused("full in.png /dev/full --format tiff", "/dev/full: cannot be written: No space")
