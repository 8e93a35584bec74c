"""Writing an output so that it appears whole or not at all."""

import errno
import os
import stat
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import BinaryIO

from adrt_cli.errors import AdrtError
from adrt_cli.files.formats import format_of_suffix, spelled
from adrt_cli.files.streams.inputs import COPY_BYTES, spool

_ANYONE, _OWNER = 0o666, 0o600  # may read and write, as far as the umask allows
_MOST_LINKS = 40  # that Linux follows in one path


def output_name(path: str) -> str:
    return "standard output" if path == "-" else path


def is_standard_output(path: str) -> bool:
    return _descriptor(path) == 1


def is_stream(path: str) -> bool:
    """Return whether the path is written into, like a pipe or a device, rather than replaced."""
    return _descriptor(path) is not None or (
        os.path.exists(path) and not os.path.isfile(path) and not os.path.isdir(path)
    )


def output_format(path: str, chosen: str | None, allowed: tuple[str, ...], noun: str) -> str | None:
    """Return the format that --format chose, or else the one that the suffix names.

    Return None for a stream that has neither. `noun` says in an error what is being written.
    """
    name = chosen or format_of_suffix(path)
    if name in allowed or (name is None and is_stream(path)):
        return name
    if name == "jpeg":
        cause = "JPEG would not keep the values"
    elif name:
        cause = f"{name.upper()} cannot hold {noun}"
    elif os.path.isdir(path):
        cause = "it is a folder, and the output must be a file"
    else:
        cause = "the suffix names no format that can be written"
    way_out = f"use {spelled(allowed)}" + (", or --format" if not name and allowed[1:] else "")
    raise AdrtError(f"{cause}; {way_out}", file=output_name(path))


@contextmanager
def open_output(path: str, *, seekable: bool) -> Iterator[BinaryIO]:
    """Yield a file to write. If the block fails, what was at `path` is left as it was."""
    try:
        with _open_stream(path, seekable) if is_stream(path) else _open_replacement(path) as file:
            yield file
    except BrokenPipeError:
        raise
    except OSError as error:
        cause = "its folder does not exist" if error.errno == errno.ENOENT else error.strerror
        raise AdrtError(f"cannot be written: {cause or error}", file=output_name(path)) from error


def claim_space(file: BinaryIO, size: int) -> None:
    """Allocate the file's space, so that a full disk is found before the work. It is faster too."""
    if file.readable() and hasattr(os, "posix_fallocate"):  # Streams are opened write-only.
        try:
            os.posix_fallocate(file.fileno(), 0, size)
        except OSError as error:
            if error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG):
                raise


def _descriptor(path: str) -> int | None:
    """The open descriptor that a path such as /dev/stdout stands for."""
    if path == "-":
        return 1
    for _ in range(_MOST_LINKS):
        folder, name = os.path.split(path)
        if name.isdecimal() and os.path.realpath(folder) == os.path.realpath("/dev/fd"):
            return int(name)
        if not os.path.islink(path):
            break
        path = os.path.join(folder, os.readlink(path))
    return None


@contextmanager
def _open_stream(path: str, seekable: bool) -> Iterator[BinaryIO]:
    descriptor = _descriptor(path)
    # A descriptor is duplicated, since opening it again would truncate a file behind ">>".
    with open(path if descriptor is None else os.dup(descriptor), "wb") as stream:
        if stream.isatty():
            raise AdrtError("it is a terminal; redirect it, or name a file", file=output_name(path))
        if not seekable:
            yield stream
            return
        with spool() as file:
            yield file
            _copy_whole(file, stream)


@contextmanager
def _open_replacement(path: str) -> Iterator[BinaryIO]:
    target = os.path.realpath(path)  # A symbolic link stays, and its target is replaced.
    if os.path.isdir(target) or not os.path.basename(path):
        raise OSError(errno.EISDIR, os.strerror(errno.EISDIR))
    old_mode = None
    with suppress(FileNotFoundError):
        old_mode = stat.S_IMODE(os.stat(target).st_mode)
        if not os.access(target, os.W_OK):
            raise OSError(errno.EACCES, os.strerror(errno.EACCES))
    # From the start it is no more open to others than the file that it replaces.
    mode = _ANYONE if old_mode is None else old_mode | _OWNER
    folder = os.path.dirname(target)
    temporary = os.path.join(folder, f".adrt-{os.urandom(8).hex()}.tmp")

    def create() -> BinaryIO:
        return open(temporary, "x+b", opener=lambda name, flags: os.open(name, flags, mode))

    try:
        nameless = _open_nameless(folder, mode)
        with nameless or create() as file:
            yield file
            file.flush()
            if nameless and _link(nameless, target):  # which succeeds only if it is new
                return
            if nameless and not _link(nameless, temporary):
                with create() as copy:
                    _copy_whole(nameless, copy)
        if old_mode is not None:
            with suppress(OSError):  # some mounted shares refuse, and have their own modes
                os.chmod(temporary, old_mode)
        os.replace(temporary, target)
    except BaseException:
        with suppress(OSError):
            os.unlink(temporary)
        raise


def _open_nameless(folder: str, mode: int) -> BinaryIO | None:
    """Return a file with no name, which not even SIGKILL leaves behind, if the system has such."""
    if hasattr(os, "O_TMPFILE") and os.path.isdir("/proc/self/fd"):
        with suppress(OSError):
            descriptor = os.open(folder, os.O_TMPFILE | os.O_RDWR, mode)
            return open("nameless", "r+b", opener=lambda *_: descriptor)  # libraries want a name
    return None


def _link(nameless: BinaryIO, path: str) -> bool:
    """Give the file a name, unless that is taken, or a sandbox or the file system forbids it."""
    descriptor = nameless.fileno()
    try:
        # A src_dir_fd makes this linkat(), which follows the link in /proc.
        os.link(f"/proc/self/fd/{descriptor}", path, src_dir_fd=descriptor)
    except OSError:
        return False
    return True


def _copy_whole(file: BinaryIO, copy: BinaryIO) -> None:
    import shutil

    file.seek(0)
    shutil.copyfileobj(file, copy, COPY_BYTES)
