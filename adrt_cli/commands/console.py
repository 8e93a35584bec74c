"""Standard error: errors, notices and the progress bar."""

import re
import sys
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

import click

from adrt_cli.errors import AdrtError
from adrt_cli.native.threads import thread_count
from adrt_cli.operations.context import Context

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


def say_notice(path: str, text: str) -> None:
    name = "standard input" if path == "-" else path
    click.echo(printable(f"adrt: warning: {name}: {text}"), err=True)


@contextmanager
def job_context(path: str, threads: int | None, quiet: bool) -> Iterator[Context]:
    """Yield the context for a job on one input. Show its progress, and afterwards its notices."""
    progress = Progress(quiet)

    def say(notices: list[str]) -> None:
        for notice in () if quiet else notices:
            say_notice(path, notice)

    def say_now(notice: str) -> None:
        with progress.interrupted():
            say([notice])

    context = Context(thread_count(threads), progress.update, say_now=say_now)
    try:
        with progress:
            yield context
    except AdrtError as error:
        say(context.notices_for_error(error))
        raise
    say(context.notices)


class Progress:
    """A bar that shows only on a terminal, and only once the work has proved slow."""

    def __init__(self, quiet: bool) -> None:
        self._is_wanted = not quiet and sys.stderr is not None and sys.stderr.isatty()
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
                bar = click.progressbar(length=_BAR_STEPS, label="adrt", file=sys.stderr)
                self._bar = self._stack.enter_context(bar)
                self._bar.update(self._position)
