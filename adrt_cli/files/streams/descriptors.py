"""The open files that the process was given: the paths that name them, terminals and pipes."""

import errno
import os
import re
import sys
from contextlib import suppress
from typing import IO, Any

from adrt_cli.errors import AdrtError

STANDARD_INPUT, STANDARD_OUTPUT = 0, 1
_MOST_LINKS = 40  # Linux follows no more symbolic links than this in one path.


def descriptor_of(path: str, standard: int) -> int | None:
    """Return the descriptor that a path such as /dev/fd/3 stands for, or None for any other path.

    The path "-" stands for `standard`. A descriptor that the process was not given is refused,
    because one of our own files may have that number by now.
    """
    number = str(standard) if path == "-" else _number_in(path)
    if number is None:
        return None
    # Only an inheritable descriptor can have come from the parent, and Python opens none such.
    with suppress(OSError, OverflowError, ValueError):  # It is closed, or its number is huge.
        if sys.platform == "win32" or os.get_inheritable(int(number)):
            return int(number)
    if path == "-":
        raise AdrtError("it is closed; name a file instead", file=display_name(path, standard))
    arrow = "<" if standard == STANDARD_INPUT else ">"
    raise AdrtError(
        "adrt was not given this descriptor; name a file, or have the shell open one, as in "
        f"/dev/fd/3 3{arrow}FILE",
        file=path,
    )


def display_name(path: str, standard: int) -> str:
    """Return what messages call a path, in which "-" stands for the descriptor `standard`."""
    if path != "-":
        return path
    return "standard input" if standard == STANDARD_INPUT else "standard output"


def _number_in(path: str) -> str | None:
    """Return the digits that end a path, if it leads into this process's folder of descriptors."""
    for _ in range(_MOST_LINKS):
        folder, name = os.path.split(path)
        if re.fullmatch("[0-9]+", name):
            # On Linux, each thread has a folder of its own that lists the same descriptors.
            of_process = re.sub(r"/task/\d+", "", os.path.realpath(folder))
            if of_process == os.path.realpath("/dev/fd"):
                return name
        if not os.path.islink(path):
            break
        path = os.path.join(folder, os.readlink(path))
    return None


def is_terminal(file: IO[Any]) -> bool:
    """Return whether a file is a terminal."""
    # On Windows, `isatty` is true of NUL as well, but only NUL can seek.
    return file.isatty() and not (sys.platform == "win32" and file.seekable())


def is_broken_pipe(error: OSError) -> bool:
    """Return whether a write to a stream failed because the reader has closed it."""
    is_windows_form = sys.platform == "win32" and error.errno == errno.EINVAL
    return isinstance(error, BrokenPipeError) or is_windows_form
