"""Standard error: errors, notices and the progress bar."""

import os
import re
import sys
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import partial
from typing import Any

import click

from adrt_cli.errors import AdrtError
from adrt_cli.files.streams.descriptors import STANDARD_INPUT, display_name, is_terminal
from adrt_cli.native.threads import thread_count
from adrt_cli.operations.context import SLOW_KERNELS, Context

_SECONDS_BEFORE_BAR = 1.0
_BAR_STEPS = 1000
# This matches the control characters, Unicode's line separators, the marks that reorder text, and
# the surrogates by which Python represents bytes of a file's name that it could not decode.
_CONTROLS = re.compile(r"[\0-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069\ud800-\udfff]")


def printable(text: str) -> str:
    """Return the text with its control characters escaped, since a terminal would obey them."""
    return _CONTROLS.sub(lambda match: ascii(match[0])[1:-1], text)


def say_error(text: str) -> None:
    click.echo(printable(f"adrt: error: {text}"), err=True)


@contextmanager
def job_context(path: str, threads: int | None, quiet: bool) -> Iterator[Context]:
    """Yield the context for a job on one input. Show its progress, and afterwards its notices."""
    progress = Progress(quiet)
    say = partial(NoticePrinter(progress, quiet).say, path)
    context = Context(thread_count(threads), progress.update, say_now=say)
    try:
        with progress:
            yield context
    except AdrtError as error:
        for notice in context.notices_for_error(error):
            say(notice)
        raise
    for notice in context.notices:
        say(notice)


class NoticePrinter:
    """Prints notices as warnings, from any thread. Slow kernels are named only once."""

    def __init__(self, progress: "Progress", quiet: bool) -> None:
        self._progress, self._quiet = progress, quiet
        self._has_named_slow_kernels = False

    def say(self, path: str, text: str) -> None:
        with self._progress.interrupted():
            is_repeat = text == SLOW_KERNELS and self._has_named_slow_kernels
            self._has_named_slow_kernels |= text == SLOW_KERNELS
            if not (self._quiet or is_repeat):
                name = display_name(path, STANDARD_INPUT)
                click.echo(printable(f"adrt: warning: {name}: {text}"), err=True)


class Progress:
    """A bar that shows only on a terminal, and only once the work has proved slow."""

    _is_cursor_hidden = False  # Click hides the cursor for as long as a bar is shown.

    def __init__(self, quiet: bool) -> None:
        self._is_wanted = not quiet and sys.stderr is not None and is_terminal(sys.stderr)
        # A timer shows the bar, because one plane can take seconds and report no progress.
        self._timer = threading.Timer(_SECONDS_BEFORE_BAR, self._appear)
        self._lock = threading.Lock()
        self._stack = ExitStack()
        self._bar: Any = None
        self._position = 0

    def __enter__(self) -> "Progress":
        if self._is_wanted:
            self._timer.start()
        return self

    def __exit__(self, failure: object, *_: object) -> None:
        self._timer.cancel()
        if failure is None:
            self.update(1)
        with self._lock:
            self._is_wanted = False
            self._stack.close()
            self._bar = None
            Progress._is_cursor_hidden = False

    @classmethod
    def restore_cursor(cls) -> None:
        """End the bar's line and show the cursor, for a process that is about to die."""
        if cls._is_cursor_hidden:
            with suppress(OSError):  # This bypasses sys.stderr, whose lock may be held.
                os.write(sys.stderr.fileno(), b"\n" if sys.platform == "win32" else b"\033[?25h\n")

    def update(self, done: float) -> None:
        with self._lock:
            self._position = max(self._position, round(done * _BAR_STEPS))
            if self._bar and self._position > self._bar.pos:
                self._bar.update(self._position - self._bar.pos)

    @contextmanager
    def interrupted(self) -> Iterator[None]:
        """Clear the bar's line for a message."""
        with self._lock:
            if self._bar:
                click.echo("\r\033[K", nl=False, err=True)
            yield

    def _appear(self) -> None:
        with self._lock:
            if self._is_wanted:
                Progress._is_cursor_hidden = True
                bar = click.progressbar(length=_BAR_STEPS, label="adrt", file=sys.stderr)
                self._bar = self._stack.enter_context(bar)
                self._bar.update(self._position)
