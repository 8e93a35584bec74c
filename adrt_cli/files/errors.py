"""Turning whatever goes wrong with a file into one line that names it."""

from collections.abc import Iterator
from contextlib import contextmanager

from adrt_cli.errors import AdrtError, how_to_install


@contextmanager
def naming_file(name: str) -> Iterator[None]:
    """Blame this file for any failure inside the block that does not yet name a file."""
    try:
        yield
    except BrokenPipeError:
        raise
    except AdrtError as error:
        # The error keeps its type, so that a caller can still tell what went wrong.
        if error.file is None:
            error.file = name
        raise
    except OSError as error:
        raise AdrtError(error.strerror or str(error), file=name) from error
    except MemoryError as error:
        raise AdrtError("out of memory", file=name) from error


@contextmanager
def decoding(name: str) -> Iterator[None]:
    """Act as `naming_file` around a decoder, which may raise any error on damaged input."""
    with naming_file(name):
        try:
            yield
        except (AdrtError, MemoryError):
            raise
        except Exception as error:
            cause = " ".join(str(error).split())[:160] or type(error).__name__
            raise AdrtError(f"the file is damaged or cannot be decoded ({cause})") from error


@contextmanager
def needing_extra(title: str, library: str, extra: str) -> Iterator[None]:
    """Say which extra to install if the block cannot import the library that a format needs."""
    try:
        yield
    except ImportError:
        message = f"{title} needs {library}: {how_to_install(extra)}"
        raise AdrtError(message) from None
