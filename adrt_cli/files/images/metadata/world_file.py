"""World files: six numbers, in a text file beside an image, that give its place on the map.

They are the map's x and y per column, its x and y per row, and the x and y of the centre of the
first pixel. A world file names no coordinate system.
"""

import os
import re
from dataclasses import replace
from typing import Any

import numpy as np

from adrt_cli.arrays import Array, Size
from adrt_cli.files.images.metadata import TRANSPOSING, Metadata

_MOST_BYTES = 4096  # far more than six numbers take
# A ".jpeg" may have the world file of a ".jpg", and so on.
_SAME_FORMAT = {"tif": "tiff", "tiff": "tif", "jpg": "jpeg", "jpeg": "jpg"}


def with_world_file(metadata: Metadata, path: str, size: Size, orientation: int) -> Metadata:
    """Add the place on the map from the world file beside `path`, if it has one.

    `size` is that of the upright image, to which `orientation` has been applied. As in GDAL, a
    place that the image itself gives comes first.
    """
    own = metadata.geotiff or {}
    if own.keys() & {"tie_points", "transformation"} or not (found := companions(path)):
        return metadata
    world_file, *projections = found
    try:
        to_map = _read_transform(world_file) @ _to_stored(size, orientation)
    except (OSError, ValueError):
        return metadata.leaving_out(f"unreadable world file {os.path.basename(world_file)}")
    metadata = replace(metadata, geotiff=own | _geotiff_tags(to_map))
    if "keys" not in own and projections:
        return metadata.leaving_out(f"coordinate system in {os.path.basename(projections[0])}")
    return metadata


def companions(path: str) -> list[str]:
    """Return an image's world file and then its .prj file, as far as they exist."""
    stem, suffix = os.path.splitext(path)
    world_file = _first_existing(stem, _suffixes(suffix[1:].lower()))
    return list(filter(None, [world_file, world_file and _first_existing(stem, ["prj"])]))


def _suffixes(image_suffix: str) -> list[str]:
    """Return the suffixes that a world file may have, such as tfw, tifw, tiffw and wld."""
    names = [name for name in (image_suffix, _SAME_FORMAT.get(image_suffix)) if name]
    return [*(f"{name[0]}{name[-1]}w" for name in names[:1]), *(f"{n}w" for n in names), "wld"]


def _first_existing(stem: str, suffixes: list[str]) -> str | None:
    paths = (f"{stem}.{case}" for suffix in suffixes for case in (suffix, suffix.upper()))
    return next(filter(os.path.isfile, paths), None)


def _read_transform(path: str) -> Array:
    """Return the matrix from (column, row, 1) to the map, with (0, 0) at the image's corner."""
    with open(path, "rb") as file:
        data = file.read(_MOST_BYTES)
    is_utf_16 = data.startswith((b"\xff\xfe", b"\xfe\xff"))
    text = data.decode("utf-16" if is_utf_16 else "utf-8-sig", errors="replace")
    # Some locales write a decimal comma, and spreadsheets add quotes and separators.
    words = [word.strip("\"',") for word in re.split(r"[\s;\x1a]+", text)]
    numbers = [float(word.replace(",", ".")) for word in list(filter(None, words))[:6]]
    per_column, per_row, centre = np.reshape(numbers, (3, 2))
    if not np.isfinite(numbers).all() or per_column[0] * per_row[1] == per_column[1] * per_row[0]:
        raise ValueError("not a transform")
    return np.column_stack([per_column, per_row, centre - per_column / 2 - per_row / 2])


def _to_stored(size: Size, orientation: int) -> Array:
    """Return the matrix from (column, row, 1) in the upright image to the same in the file."""
    height, width = size
    column = (-1, 0, width) if orientation in (2, 3, 6, 7) else (1, 0, 0)
    row = (0, -1, height) if orientation in (3, 4, 7, 8) else (0, 1, 0)
    return np.array([*((row, column) if orientation in TRANSPOSING else (column, row)), (0, 0, 1)])


def _geotiff_tags(to_map: Array) -> dict[str, Any]:
    (x_per_column, x_per_row, x), (y_per_column, y_per_row, y) = to_map.tolist()
    if x_per_row == y_per_column == 0 and x_per_column > 0 > y_per_row:  # north is up
        return {"pixel_scale": (x_per_column, -y_per_row, 0), "tie_points": (0, 0, 0, x, y, 0)}
    rows = (x_per_column, x_per_row, 0, x), (y_per_column, y_per_row, 0, y), (0,) * 4, (0, 0, 0, 1)
    return {"transformation": tuple(number for row in rows for number in row)}
