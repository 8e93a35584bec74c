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
from adrt_cli.files.images.metadata import FLIPPING, MIRRORING, TRANSPOSING, Metadata

_MOST_BYTES = 4096  # far more than six numbers take
# These are in use besides the suffixes that follow from the image's own.
_OTHER_SUFFIXES = {
    "tif": ["tiffw"],
    "tiff": ["tifw"],
    "jpg": ["jpegw", "jpw"],
    "jpeg": ["jpgw", "jpw"],
}


def with_world_file(metadata: Metadata, path: str, size: Size, orientation: int) -> Metadata:
    """Add the place on the map from the world file beside `path`, if it has one.

    `size` is that of the upright image, to which `orientation` has been applied. As in GDAL, a
    place that the image itself gives comes first.
    """
    own = metadata.geotiff or {}
    if "tie_points" in own or "transformation" in own:
        return metadata
    if not (found := companions(path)):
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
    if world_file is None:
        return []
    projection = _first_existing(stem, ["prj"])
    return [world_file, projection] if projection else [world_file]


def _suffixes(image_suffix: str) -> list[str]:
    """Return the suffixes that a world file may have, such as tfw, tifw, tiffw and wld."""
    if not image_suffix:
        return ["wld"]
    short, long = f"{image_suffix[0]}{image_suffix[-1]}w", f"{image_suffix}w"
    return [short, long, *_OTHER_SUFFIXES.get(image_suffix, ()), "wld"]


def _first_existing(stem: str, suffixes: list[str]) -> str | None:
    for suffix in suffixes:
        for path in (f"{stem}.{suffix}", f"{stem}.{suffix.upper()}"):
            if os.path.isfile(path):
                return path
    return None


def _read_transform(path: str) -> Array:
    """Return the matrix from (column, row, 1) to the map, with (0, 0) at the image's corner."""
    with open(path, "rb") as file:
        data = file.read(_MOST_BYTES)
    is_utf_16 = data.startswith((b"\xff\xfe", b"\xfe\xff"))
    text = data.decode("utf-16" if is_utf_16 else "utf-8-sig", errors="replace")
    # Spreadsheets add quotes and separators, and DOS ends a file with the byte 0x1A.
    words = [word.strip("\"',") for word in re.split(r"[\s;\x1a]+", text)]
    words = [word for word in words if word][:6]
    numbers = [float(word.replace(",", ".")) for word in words]  # with any decimal comma
    per_column, per_row, centre = np.reshape(numbers, (3, 2))
    pixel_area = per_column[0] * per_row[1] - per_column[1] * per_row[0]
    if not np.isfinite(numbers).all() or pixel_area == 0:
        raise ValueError("not a transform")
    return np.column_stack([per_column, per_row, centre - per_column / 2 - per_row / 2])


def _to_stored(size: Size, orientation: int) -> Array:
    """Return the matrix from (column, row, 1) in the upright image to the same in the file."""
    height, width = size
    column = (-1, 0, width) if orientation in MIRRORING else (1, 0, 0)
    row = (0, -1, height) if orientation in FLIPPING else (0, 1, 0)
    if orientation in TRANSPOSING:
        column, row = row, column
    return np.array([column, row, (0, 0, 1)])


def _geotiff_tags(to_map: Array) -> dict[str, Any]:
    (x_per_column, x_per_row, x), (y_per_column, y_per_row, y) = to_map.tolist()
    if x_per_row == y_per_column == 0 and x_per_column > 0 > y_per_row:  # north is up
        return {"pixel_scale": (x_per_column, -y_per_row, 0), "tie_points": (0, 0, 0, x, y, 0)}
    matrix = [
        (x_per_column, x_per_row, 0, x),
        (y_per_column, y_per_row, 0, y),
        (0, 0, 0, 0),  # GeoTIFF's third axis is the altitude.
        (0, 0, 0, 1),
    ]
    return {"transformation": tuple(number for row in matrix for number in row)}
