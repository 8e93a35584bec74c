"""Turning whatever goes wrong with a file into one line that names it."""

from collections.abc import Iterator
from contextlib import contextmanager

from adrt_cli.errors import AdrtError


class FileError(AdrtError):
    """An error whose message already begins with the name of its file."""


@contextmanager
def naming_file(name: str) -> Iterator[None]:
    """Put a file's name to any failure inside that has none yet."""
    try:
        yield
    except (FileError, BrokenPipeError):
        raise
    except AdrtError as error:
        raise FileError(f"{name}: {error}") from error
    except OSError as error:
        raise FileError(f"{name}: {error.strerror or error}") from error
    except MemoryError as error:
        raise FileError(f"{name}: out of memory") from error


@contextmanager
def decoding(name: str) -> Iterator[None]:
    """Like `naming_file`, around a decoder: on damaged input those raise nearly anything."""
    with naming_file(name):
        try:
            yield
        except (AdrtError, MemoryError):
            raise
        except Exception as error:
            cause = " ".join(str(error).split())[:160] or type(error).__name__
            raise AdrtError(f"the file is damaged or cannot be decoded ({cause})") from error
