"""Ending the process by a signal, with nothing printed and no temporary file left.

The handler cleans up and dies on the spot. It raises no exception, because a library could swallow
that, and a second signal could cut short the `finally` blocks that it unwinds through.
"""

import os
import signal
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from types import FrameType
from typing import NoReturn

from adrt_cli.commands.console import Progress
from adrt_cli.files.streams import temporaries

# Terminals, shells and job schedulers end a process with these. No system has them all.
_FATAL_SIGNALS = "SIGINT SIGTERM SIGHUP SIGQUIT SIGBREAK SIGUSR1 SIGUSR2 SIGALRM SIGXCPU"
_WINDOWS_CTRL_C_STATUS = 0xC000013A - 2**32  # This is STATUS_CONTROL_C_EXIT, as a signed number.
_BROKEN_PIPE_STATUS = 141  # A POSIX shell reports this for a process that SIGPIPE has killed.


@contextmanager
def cleaning_up_first() -> Iterator[None]:
    """Within the block, clean up before dying of a signal. An ignored signal stays ignored."""
    numbers = [getattr(signal, name) for name in _FATAL_SIGNALS.split() if hasattr(signal, name)]
    fatal = [number for number in numbers if signal.getsignal(number) == signal.SIG_DFL]
    for number in fatal:
        signal.signal(number, _clean_up_and_die)
    try:
        yield
    finally:
        for number in fatal:  # Python's handlers would not run while the interpreter shuts down.
            signal.signal(number, signal.SIG_DFL)


def die_of_broken_pipe() -> NoReturn:
    """End silently, as other programs do when the reader of their output has gone."""
    if sys.platform == "win32":
        os._exit(_BROKEN_PIPE_STATUS)
    _die_of(signal.SIGPIPE)


def _clean_up_and_die(number: int, frame: FrameType | None) -> NoReturn:
    temporaries.remove_all()
    Progress.restore_cursor()
    _die_of(number)


def _die_of(number: int) -> NoReturn:
    """End by the signal itself, which is how a shell knows to stop the loop that it is running."""
    if sys.platform == "win32":
        os._exit(_WINDOWS_CTRL_C_STATUS)
    signal.signal(number, signal.SIG_DFL)
    signal.raise_signal(number)
    os._exit(128 + number)  # The first process of a container is immune to its own signals.
