"""The `adrt` process: start-up, signals and exit."""

import gc
import io
import os
import signal
import sys
import warnings
from contextlib import suppress
from types import FrameType
from typing import NoReturn

_OBJECTS_OF_IMPORTS = 200_000  # more than NumPy and the codecs make between them


class _Signalled(BaseException):
    """Raised where the job is, so that its unfinished outputs are removed."""


def main() -> NoReturn:
    # Start-up is most of a small job. No BLAS threads are needed, and imports make no garbage.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    gc.set_threshold(_OBJECTS_OF_IMPORTS)
    if not sys.warnoptions:
        warnings.simplefilter("ignore")
    if isinstance(sys.stdout, io.TextIOWrapper):  # its encoding may lack a name's characters
        sys.stdout.reconfigure(errors="backslashreplace")
    for name in ("SIGINT", "SIGTERM", "SIGHUP", "SIGBREAK"):  # no system has all four
        if (number := getattr(signal, name, None)) and signal.getsignal(number) != signal.SIG_IGN:
            signal.signal(number, _raise_signalled)
    try:
        from adrt_cli.commands import run

        status = run()
        for stream in filter(None, (sys.stdout, sys.stderr)):
            stream.flush()
    except _Signalled as signalled:
        _die_of(signalled.args[0])
    except BrokenPipeError:
        _die_of(getattr(signal, "SIGPIPE", signal.SIGTERM))
    gc.freeze()  # spares the interpreter a last sweep of every module
    sys.exit(status)


def _raise_signalled(number: int, frame: FrameType | None) -> NoReturn:
    raise _Signalled(number)


def _die_of(number: int) -> NoReturn:
    """Quietly, and by the signal itself, which is how a shell knows to stop its loop."""
    with suppress(OSError):
        signal.signal(number, signal.SIG_DFL)
        signal.raise_signal(number)
    os._exit(128 + number)


if __name__ == "__main__":
    main()
