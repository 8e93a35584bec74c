"""The options that `forward`, `full` and `roundtrip` share."""

from typing import TYPE_CHECKING

import click

from adrt_cli.commands import options
from adrt_cli.errors import AdrtError

if TYPE_CHECKING:
    from adrt_cli.jobs.forward import Selection
    from adrt_cli.operations.layout import LayoutOptions


def _checked_section(
    context: click.Context, parameter: click.Parameter, value: int | None
) -> int | None:
    if value is None or context.resilient_parsing:
        return None
    from adrt_cli.shapes import check_section

    try:
        return check_section(value)
    except AdrtError as error:
        raise click.BadParameter(f"{error}.") from None


def _layout(quadrant: int | None, section: int | None, tight: bool) -> "LayoutOptions":
    from adrt_cli.operations.layout import LayoutOptions

    if section and tight:
        raise click.UsageError("--tight chooses the section's width, so leave out --section.")
    return LayoutOptions(None if quadrant is None else (quadrant,), section, tight)


def _selection(gray: bool, page: int | None, fill: float | None, strip: bool) -> "Selection":
    from adrt_cli.jobs.forward import Selection

    return Selection(gray, page, fill, strip)


layout = options.together(
    click.option(
        "--quadrant",
        type=options.QUADRANT,
        metavar="K",
        help="Sum along the lines of this quadrant: 0 is -90 to -45 degrees, 1 is -45 to 0, "
        "2 is 0 to 45, and 3 is 45 to 90.  [default: 2]",
    ),
    click.option(
        "--section",
        type=int,
        callback=_checked_section,
        metavar="W",
        help="Cut the lines into sections of W pixels, a power of two. The image is then not "
        "padded to a square.",
    ),
    click.option(
        "--tight",
        is_flag=True,
        help="Make a long, thin image's sinogram small, by summing across its short side and not "
        "padding it to a square.",
    ),
    options.gathered("layout", _layout, "quadrant", "section", "tight"),
)
sum_type = click.option(
    "--dtype",
    type=click.Choice(["float32", "int32", "float64"]),
    help="Store the sums in this type.  [default: one that loses nothing]",
)
selection = options.together(
    click.option("--gray", is_flag=True, help="Convert colour to grey first, and drop alpha."),
    options.page,
    options.fill,
    click.option(
        "--strip",
        is_flag=True,
        help="Leave out the metadata that the pixels do not need, such as Exif, which can hold a "
        "place and a name.",
    ),
    options.gathered("selection", _selection, "gray", "page", "fill", "strip"),
)
