"""File names on the command line.

The shells of Windows leave wildcards to the program. They are expanded here, and only in inputs,
because one in an output's place could overwrite a file that the user never named.
"""

import os
import sys
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import click

if TYPE_CHECKING:
    from click.shell_completion import CompletionItem


class PathsError(click.UsageError):
    """The command was given too many files or too few. It is shown with an example."""


class PathName(click.types.StringParamType):
    """A name that shells can complete. The jobs check it, and say more than `click.Path` would."""

    def __init__(self, completion: str = "file") -> None:
        self._completion = completion

    def shell_complete(
        self, ctx: click.Context, param: click.Parameter, incomplete: str
    ) -> list["CompletionItem"]:
        from click.shell_completion import CompletionItem

        return [CompletionItem(incomplete, type=self._completion)]


class InputName(PathName):
    """The name of one file to read."""

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> str:
        return one_input(super().convert(value, param, ctx))


class OutputName(PathName):
    """The name of a file or folder to write."""

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> str:
        return literal_output(super().convert(value, param, ctx))


def many_inputs(words: Sequence[str]) -> tuple[str, ...]:
    """Return the files that the words name, with any wildcards expanded."""
    return tuple(path for word in words for path in _matches(word))


def one_input(word: str) -> str:
    """Return the file that a word names, and refuse a wildcard that matches several."""
    matches = _matches(word)
    if len(matches) > 1:
        raise PathsError(f"{word} matches {len(matches)} files, where only one can be read.")
    return matches[0]


def literal_output(word: str) -> str:
    """Return the word, after refusing a wildcard in it on Windows, where no name can have one."""
    name = word.removeprefix("\\\\?\\")  # This prefix marks a long path, and is no wildcard.
    if sys.platform == "win32" and ("*" in name or "?" in name):
        raise PathsError(
            f"{word} is an output, and wildcards work only in inputs. Name it in full."
        )
    return word


def _matches(word: str) -> list[str]:
    if sys.platform != "win32" or os.path.exists(word):
        return [word]
    from glob import glob

    # Square brackets are usual in names there, so they are taken as a set only as a last resort.
    return sorted(glob(word.replace("[", "[[]")) or glob(word)) or [word]
