"""Hidden temporary files beside an output. They are listed, so that a signal can remove them."""

import os
import sys
import threading
from contextlib import suppress
from typing import BinaryIO

_in_use: set["Temporary"] = set()
# This is held while a file gets its name. It is re-entrant, since a signal's handler may run in
# the very thread that holds it.
_naming = threading.RLock()


class Temporary:
    """A new hidden name in a folder. Whatever has that name when the block ends is removed."""

    def __init__(self, folder: str) -> None:
        self.path = os.path.join(folder, f".adrt-{os.urandom(8).hex()}.tmp")
        self._file: BinaryIO | None = None

    def __enter__(self) -> "Temporary":
        _in_use.add(self)
        return self

    def __exit__(self, *error: object) -> None:
        self.remove()
        _in_use.discard(self)

    def create(self, mode: int = 0o666) -> BinaryIO:
        """Create the file with these permissions, and return it open for reading and writing."""
        with _naming:
            self._file = open(  # noqa: SIM115
                self.path, "x+b", opener=lambda path, flags: os.open(path, flags, mode)
            )
        return self._file

    def link(self, nameless: BinaryIO) -> bool:
        """Give this name to a nameless file, and return whether that worked."""
        with _naming:
            return link_nameless(nameless, self.path)

    def remove(self) -> None:
        if sys.platform == "win32" and self._file and not self._file.closed:
            # Windows cannot remove an open file. Closing only its descriptor avoids a flush, and
            # the buffer's lock, which the interrupted code may hold.
            with suppress(OSError):
                os.close(self._file.fileno())
        with suppress(OSError):
            os.unlink(self.path)


def remove_all() -> None:
    """Remove every temporary file of a process that is about to die."""
    _naming.acquire()  # It is never released, so that no other thread can create one more.
    for temporary in list(_in_use):
        temporary.remove()


def open_nameless(folder: str, mode: int) -> BinaryIO | None:
    """Return a file with no name, which not even SIGKILL leaves behind, if the system has such."""
    if hasattr(os, "O_TMPFILE") and os.path.isdir("/proc/self/fd"):
        with suppress(OSError):
            descriptor = os.open(folder, os.O_TMPFILE | os.O_RDWR, mode)
            # Some libraries fail on a file whose `name` is not a string.
            return open("nameless", "r+b", opener=lambda *_: descriptor)
    return None


def link_nameless(nameless: BinaryIO, path: str) -> bool:
    """Give the file a name. Return False if that is taken, or if the system forbids links."""
    descriptor = nameless.fileno()
    try:
        # Passing src_dir_fd makes Python call linkat(), which follows the link in /proc.
        os.link(f"/proc/self/fd/{descriptor}", path, src_dir_fd=descriptor)
    except OSError:
        return False
    return True
