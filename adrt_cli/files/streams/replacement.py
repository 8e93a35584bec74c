"""Writing a regular file under another name, or none, and then putting it in place at once."""

import errno
import os
import stat
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import BinaryIO, NamedTuple

from adrt_cli.files.streams.inputs import copy_rest
from adrt_cli.files.streams.temporaries import Temporary, link_nameless, open_nameless

_ANYONE_MAY_WRITE = 0o666  # The umask narrows this.
_OWNER_MAY_WRITE = 0o600


class Backup(NamedTuple):
    """A name under which to keep the old file, and whom to tell once it has been kept."""

    path: str
    announce: Callable[[], None]


@contextmanager
def open_replacement(path: str, backup: Backup | None) -> Iterator[BinaryIO]:
    """Yield a file that appears at `path` when the block succeeds, and otherwise never does."""
    target = os.path.realpath(path)  # A symbolic link stays, and its target is replaced.
    if os.path.isdir(target) or not os.path.basename(path):
        raise OSError(errno.EISDIR, "it is a folder; name a file in it")
    old_mode = _mode_of_old_file(target)
    # From the start, the new file is no more open to other users than the one that it replaces.
    mode = _ANYONE_MAY_WRITE if old_mode is None else old_mode | _OWNER_MAY_WRITE
    folder = os.path.dirname(target)
    with Temporary(folder) as temporary:
        nameless = open_nameless(folder, mode)
        with nameless or temporary.create(mode) as file:
            yield file
            file.flush()
            if nameless and link_nameless(nameless, target):  # There was no old file.
                return
            if nameless and not temporary.link(nameless):
                with temporary.create(mode) as copy:
                    nameless.seek(0)
                    copy_rest(nameless, copy)
        if old_mode is not None:
            with suppress(OSError):  # Some network shares refuse, and have modes of their own.
                os.chmod(temporary.path, old_mode)
        with _explaining_access_denied():
            if backup and _is_needed(backup, target, temporary.path):
                _replace_keeping(backup, target, temporary.path)
            else:
                os.replace(temporary.path, target)


def _mode_of_old_file(target: str) -> int | None:
    """Return the permissions of the file to be replaced, if any. Refuse one that is read-only."""
    try:
        mode = stat.S_IMODE(os.stat(target).st_mode)
    except FileNotFoundError:
        return None
    if not os.access(target, os.W_OK):
        raise OSError(errno.EACCES, "Permission denied; make it writable, or name another output")
    return mode


@contextmanager
def _explaining_access_denied() -> Iterator[None]:
    try:
        yield
    except PermissionError as error:
        if sys.platform != "win32":
            raise
        raise PermissionError(
            errno.EACCES,
            "access denied, which usually means that another program has it open; close it "
            "there, or name another output",
        ) from error


def _is_needed(backup: Backup, old: str, new: str) -> bool:
    """Return whether the old file differs from the new one, and has no backup yet."""
    import filecmp

    is_first = os.path.isfile(old) and not os.path.lexists(backup.path)
    return is_first and not filecmp.cmp(old, new, shallow=False)


def _replace_keeping(backup: Backup, old: str, new: str) -> None:
    # Whatever happens between the two steps, the old file exists under one name or the other.
    os.rename(old, backup.path)
    try:
        os.replace(new, old)
    except OSError:
        os.rename(backup.path, old)
        raise
    backup.announce()
