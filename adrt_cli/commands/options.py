"""The options that several commands share."""

import math
from collections.abc import Callable
from typing import Any, TypeAlias

import click

from adrt_cli.files.formats import IMAGE_FORMATS

Decorator: TypeAlias = Callable[[Callable[..., Any]], Callable[..., Any]]

QUADRANT = click.IntRange(0, 3)


def together(*decorators: Decorator) -> Decorator:
    def decorate(command: Callable[..., Any]) -> Callable[..., Any]:
        for decorator in reversed(decorators):
            command = decorator(command)
        return command

    return decorate


def finite(context: click.Context, parameter: click.Parameter, value: float | None) -> float | None:
    if value is not None and not math.isfinite(value):
        raise click.BadParameter(f"{value} is not a finite number.")
    return value


class _Format(click.Choice[str]):
    """Also takes "tif", and leaves PNG to the job, which can say why it holds no sinogram."""

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> str:
        name = {"tif": "tiff"}.get(value.lower(), value.lower())
        return str(name) if name in IMAGE_FORMATS else super().convert(value, param, ctx)


def file_format(formats: tuple[str, ...]) -> Decorator:
    return click.option(
        "--format", "file_format", type=_Format(formats), help="Write this, whatever the suffix."
    )


force = click.option("--force", is_flag=True, help="Replace a file of another kind.")
quiet = click.option("-q", "--quiet", is_flag=True, help="Print no warnings or progress.")
as_json = click.option("--json", "as_json", is_flag=True, help="Report in JSON.")
threads = click.option(
    "--threads", type=click.IntRange(min=1), metavar="N", help="Threads.  [default: all cores]"
)
page = click.option(
    "--page", type=click.IntRange(min=0), metavar="K", help="Take this page alone, counting from 0."
)
fill = click.option(
    "--fill",
    type=float,
    callback=finite,
    metavar="VALUE",
    help="Replace NaN, infinite and no-data pixels.",
)
like = click.option(
    "--like", metavar="FILE", help="Borrow this sinogram's header: size, colour and type."
)
one_quadrant = click.option(
    "--quadrant",
    type=QUADRANT,
    metavar="K",
    help="Use this one of four quadrants alone; with no header, say which one the planes are.",
)
forward_quadrant = click.option(
    "--quadrant",
    type=QUADRANT,
    metavar="K",
    default=2,
    help="Which lines: 0 is -90 to -45 degrees, 1 is -45 to 0, 2 is 0 to 45, 3 is 45 to 90.",
)
forward_options = together(
    click.option(
        "--dtype",
        type=click.Choice(["float32", "int32", "float64"]),
        help="Store the sums in this type.  [default: one that loses nothing]",
    ),
    click.option("--gray", is_flag=True, help="Convert colour to luma first, and drop alpha."),
    page,
    fill,
)
common = together(force, threads, quiet)
