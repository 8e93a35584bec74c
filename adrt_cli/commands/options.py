"""The options that several commands share."""

import math
from collections.abc import Callable, Sequence
from functools import wraps
from typing import Any, TypeAlias

import click

from adrt_cli.commands.paths import InputName, OutputName
from adrt_cli.files.formats import IMAGE_FORMATS, SUFFIXES, format_named, format_of_suffix

Decorator: TypeAlias = Callable[[Callable[..., Any]], Callable[..., Any]]

INPUT = InputName()
FILE = OutputName()  # This is a file to write.
FOLDER = OutputName("dir")
QUADRANT = click.IntRange(0, 3)


def together(*decorators: Decorator) -> Decorator:
    """Return one decorator that adds all these options, in this order."""

    def decorate(command: Callable[..., Any]) -> Callable[..., Any]:
        for decorator in reversed(decorators):
            command = decorator(command)
        return command

    return decorate


def gathered(name: str, build: Callable[..., object], *keys: str) -> Decorator:
    """Pass a command the options `keys` as one argument, `name`, which `build` makes of them."""

    def decorate(command: Callable[..., Any]) -> Callable[..., Any]:
        @wraps(command)
        def with_gathered_options(**arguments: Any) -> Any:
            value = build(**{key: arguments.pop(key) for key in keys})
            return command(**arguments, **{name: value})

        return with_gathered_options

    return decorate


def finite(context: click.Context, parameter: click.Parameter, value: float | None) -> float | None:
    """Refuse NaN and infinity, which Click's floats accept. Use it as an option's callback."""
    if value is not None and not math.isfinite(value):
        raise click.BadParameter(f"{value} is not a finite number.")
    return value


class _Format(click.Choice[str]):
    """A format's name, or a suffix such as "tif".

    Any image format passes, so that the job can say why it cannot hold this output.
    """

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> str:
        name = format_named(value)
        return name if name in IMAGE_FORMATS else super().convert(name or value, param, ctx)


def check_compress(
    compress: bool, file_format: str | None, paths: Sequence[str], out_dir: str | None
) -> None:
    """Refuse --compress unless the output is a TIFF."""
    by_suffix = format_of_suffix(paths[-1]) if out_dir is None else None
    if compress and (name := file_format or by_suffix or "tiff") != "tiff":
        raise click.UsageError(
            f"--compress is for TIFF, not {SUFFIXES[name]}. Write a .tif, or leave it out."
        )


def file_format(formats: tuple[str, ...]) -> Decorator:
    """Return the option --format, with these choices."""
    return click.option(
        "--format",
        "file_format",
        type=_Format(formats),
        help="Write the output in this format, whatever its suffix.",
    )


force = click.option(
    "--force",
    is_flag=True,
    help="Replace the output even if it holds another kind of data, such as an image where a "
    "sinogram is to go, and keep no backup.",
)
quiet = click.option(
    "-q", "--quiet", is_flag=True, help="Print no warnings and no progress bar, only errors."
)
as_json = click.option("--json", "as_json", is_flag=True, help="Print the report as JSON.")
threads = click.option(
    "--threads",
    type=click.IntRange(min=1),
    metavar="N",
    help="Use at most this many threads.  [default: one per core]",
)
page = click.option(
    "--page",
    type=click.IntRange(min=0),
    metavar="K",
    help="Take only this page of a stack, or frame of an animation, counting from 0.",
)
fill = click.option(
    "--fill",
    type=float,
    callback=finite,
    metavar="VALUE",
    help="Give this value to missing pixels (NaN, infinite or marked as no data), and treat them "
    "as ordinary ones.",
)
like = click.option(
    "--like",
    type=INPUT,
    metavar="FILE",
    help="Take the image's size, colour, pixel type and missing pixels from this sinogram. Use "
    "it when the input was saved by another program, and so has lost them.",
)
one_quadrant = click.option(
    "--quadrant",
    type=QUADRANT,
    metavar="K",
    help="Use only this quadrant of the four. For one quadrant that was saved by another "
    "program, say which it is.",
)
compress = click.option(
    "--compress", is_flag=True, help="Compress the output without loss. It must be a TIFF."
)
common = together(force, threads, quiet)
