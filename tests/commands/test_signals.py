"""A signal ends the process by that signal, silently, and leaves no temporary file."""

import os
import signal
import subprocess
import sys
import time
from contextlib import contextmanager, suppress
from pathlib import Path

import numpy as np
import pytest
from support import (
    ADRT,
    SAMPLES,
    folder_contents,
    linux_only,
    needs_posix,
    python,
    run,
    wait_until,
    windows_only,
)

START = "from adrt_cli.__main__ import main; main()"
ENDLESS = ["--method", "lsq", "--max-iter", "99999", "--tol", "0"]
WITHOUT_NAMELESS_FILES = [sys.executable, "-c", f"import os; del os.O_TMPFILE; {START}"]


@pytest.fixture(autouse=True)
def image(scratch_folder):
    Path("in.png").write_bytes((SAMPLES / "colour.png").read_bytes())


@contextmanager
def started(arguments, on_ctrl_c=signal.SIG_DFL, **options):
    options = {"stderr": subprocess.PIPE, **options}
    with subprocess.Popen(
        arguments, preexec_fn=lambda: signal.signal(signal.SIGINT, on_ctrl_c), **options
    ) as process:
        try:
            yield process
        finally:
            process.kill()


def has_open(pid, prefixes):
    with suppress(FileNotFoundError):  # It has just closed one.
        return any(
            os.readlink(link).startswith(prefixes) for link in Path(f"/proc/{pid}/fd").iterdir()
        )
    return False


@linux_only
@pytest.mark.parametrize(
    ("name", "start", "output"),
    [
        ("SIGINT", ADRT, "in.png"),
        ("SIGTERM", ADRT, "in.png"),
        ("SIGKILL", ADRT, "in.png"),
        ("SIGTERM", WITHOUT_NAMELESS_FILES, "in.png"),
        ("SIGINT", WITHOUT_NAMELESS_FILES, "--out-dir=out"),
    ],
)
def test_repeated_signals_leave_the_old_file_and_nothing_else(rng, tmp_path, name, start, output):
    np.save("noisy.npy", rng.normal(size=(1023, 512)))
    before, number = folder_contents(), getattr(signal, name)
    with started([*start, "inverse", "noisy.npy", output, *ENDLESS]) as process:
        unfinished = (f"{tmp_path}/#", f"{tmp_path}/.adrt", f"{tmp_path}/out/.adrt")
        wait_until(lambda: has_open(process.pid, unfinished))
        while process.poll() is None:
            process.send_signal(number)
            time.sleep(0.0001)
        assert (process.stderr.read(), process.returncode) == (b"", -number)
    assert folder_contents() == before


@linux_only
@pytest.mark.parametrize(
    "moment",
    [
        # This interrupts the first import of NumPy, inside code that swallows every exception.
        "class Swallower:\n"
        "    def __del__(self): interrupt()\n"
        "sys.addaudithook(lambda event, what: event == 'import' and what[0] == 'numpy' "
        "and Swallower())",
        "sys.addaudithook(lambda event, what: event == 'import' and what[0] == 'click' "
        "and interrupt())",
        # This interrupts the last step, and then interrupts the cleaning up after it too.
        "sys.addaudithook(lambda event, _: event in ('os.rename', 'os.remove') and interrupt())",
        "import atexit; atexit.register(interrupt)",
    ],
    ids=["in a finalizer", "at start-up", "twice while renaming", "at exit"],
)
def test_ctrl_c_at_an_awkward_moment(moment):
    run("forward in.png s.npy")
    before = folder_contents()
    script = (
        "import signal, sys\n"
        "pending = [signal.SIGINT] * 2\n"
        "def interrupt(): pending and signal.raise_signal(pending.pop())\n"
        f"{moment}\n{START}"
    )
    with started([sys.executable, "-c", script, "forward", "in.png", "s.npy"]) as process:
        assert (process.communicate(timeout=60)[1], process.returncode) == (b"", -signal.SIGINT)
    assert folder_contents() == before


# This calls Python's own C handler just after it was replaced. That leaves the interpreter as a
# signal does that arrives during the switch, in a gap too short to aim at.
SIGNAL_DURING_A_SWITCH = """
import ctypes, signal, sys
get_handler = ctypes.pythonapi.PyOS_getsig
get_handler.restype = ctypes.CFUNCTYPE(None, ctypes.c_int)
pythons_handler, switch, switches = get_handler(signal.SIGINT), signal.signal, []
def switch_and_interrupt(number, handler):
    switch(number, handler)
    if (number, handler) == (signal.SIGINT, signal.SIG_DFL):
        switches.append(number)
        if len(switches) == {count}:
            pythons_handler(number)
            (lambda: None)()
signal.signal = switch_and_interrupt
"""


@linux_only
@pytest.mark.parametrize(
    ("count", "earlier_signal"),
    [
        (1, ""),
        (2, ""),
        (2, "sys.addaudithook(lambda event, _: event == 'os.rename' and signal.raise_signal(2))"),
    ],
    ids=["at start-up", "at exit", "while dying of an earlier one"],
)
def test_ctrl_c_while_its_handler_is_being_switched(count, earlier_signal):
    run("forward in.png s.npy")
    script = f"{SIGNAL_DURING_A_SWITCH.format(count=count)}\n{earlier_signal}\n{START}"
    with started([sys.executable, "-c", script, "forward", "in.png", "s.npy"]) as process:
        assert (process.communicate(timeout=60)[1], process.returncode) == (b"", -signal.SIGINT)


@needs_posix("signals")
def test_an_ignored_signal_stays_ignored():
    with started([*ADRT, "forward", "-", "s.npy"], signal.SIG_IGN, stdin=subprocess.PIPE) as job:
        job.stdin.write(Path("in.png").read_bytes() + bytes(2**20))  # This returns once it reads.
        job.send_signal(signal.SIGINT)
        assert (job.communicate(timeout=60)[1], job.returncode) == (b"", 0)


@needs_posix("pseudo-terminals")
def test_a_signal_gives_the_cursor_back():
    hide, show = b"\033[?25l", b"\033[?25h"
    ours, theirs = os.openpty()
    with started([*ADRT, "full", "-", "s.npy"], stdin=subprocess.PIPE, stderr=theirs) as process:
        assert hide in os.read(ours, 65536)
        process.terminate()
        assert process.wait(60) == -signal.SIGTERM
    os.write(theirs, b"end")
    assert show in os.read(ours, 65536)
    os.close(ours), os.close(theirs)


@windows_only
def test_ctrl_c_on_windows_removes_the_file_that_is_open(rng):
    np.save("noisy.npy", rng.normal(size=(255, 128)))
    before = folder_contents()
    script = (
        "import glob, signal, threading, time\n"
        "def interrupt():\n"
        "    while not glob.glob('.adrt-*'): time.sleep(0.01)\n"
        "    time.sleep(0.1)\n"
        "    signal.raise_signal(signal.SIGINT)\n"
        f"threading.Thread(target=interrupt, daemon=True).start()\n{START}"
    )
    arguments = ["inverse", "noisy.npy", "in.png", *ENDLESS]
    assert python("-c", script, *arguments, status=0xC000013A).stderr == ""
    assert folder_contents() == before
