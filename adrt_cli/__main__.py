"""The `adrt` process: start-up and exit.

Almost nothing is imported at the top, because Ctrl-C prints a traceback until `main` has begun.
"""

import gc
import io
import os
import sys

# The garbage collector first runs after this many allocations. That is more than importing NumPy
# and the codecs makes, and imports leave no garbage to collect.
_OBJECTS_BEFORE_COLLECTING = 200_000


def main() -> None:
    """Run the command in sys.argv, and exit with its status."""
    sys.unraisablehook = _resend_dropped_signal
    _let_ctrl_c_kill()
    # Start-up is most of a small job, and BLAS threads are slow to start and are never used.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    gc.set_threshold(_OBJECTS_BEFORE_COLLECTING)
    _prepare_streams()
    from adrt_cli.commands import run, signals

    try:
        with signals.cleaning_up_first():
            status = run()
    except BrokenPipeError:
        signals.die_of_broken_pipe()
    gc.freeze()  # This spares the interpreter a last sweep of every module.
    sys.exit(status)


def _resend_dropped_signal(unraisable: "sys.UnraisableHookArgs") -> None:
    """Send again a signal that Python has dropped, and report any other error as usual.

    Python drops a signal that arrives just as its handler goes back to the default. It says so
    only here, in words, and would print them with a traceback.
    """
    match str(unraisable.exc_value).split(maxsplit=2):
        case ["Signal", number, "ignored due to race condition"]:
            import signal

            signal.raise_signal(int(number))
        case _:
            sys.__unraisablehook__(unraisable)


def _let_ctrl_c_kill() -> None:
    """Make Ctrl-C end the process at once, as other signals do, rather than raise an exception."""
    try:
        import signal

        if signal.getsignal(signal.SIGINT) is signal.default_int_handler:
            signal.signal(signal.SIGINT, signal.SIG_DFL)
    except KeyboardInterrupt:
        # Python ends by the signal when this exception goes uncaught. Only the traceback must go.
        sys.excepthook = lambda *error: None
        raise


def _prepare_streams() -> None:
    import warnings

    if not sys.warnoptions:
        warnings.simplefilter("ignore")
    if isinstance(sys.stdout, io.TextIOWrapper):  # Its encoding may lack a file name's characters.
        sys.stdout.reconfigure(errors="backslashreplace")
    # If a standard stream was closed, our output file could get its number, and with it whatever
    # a library prints. So the null device takes each such number first.
    while (descriptor := os.open(os.devnull, os.O_RDONLY)) <= 2:
        pass
    os.close(descriptor)
    if sys.stdout is None:  # A report must then fail, rather than vanish with exit status 0.
        sys.stdout = open(1, "w", encoding="utf-8")  # noqa: SIM115


if __name__ == "__main__":
    main()
