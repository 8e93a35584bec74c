"""The one notice that names what an input meant and an output does not."""

from collections.abc import Collection, Sequence

from adrt_cli.errors import joined
from adrt_cli.files.formats import FORMATS, IMAGE_FORMATS
from adrt_cli.files.images.metadata import DISPLAY_ITEMS, ROUTINE_SETTINGS, Metadata
from adrt_cli.files.images.metadata.routine import is_routine


def loss_notice(metadata: Metadata, file_format: str, unfit: Collection[str]) -> str | None:
    """Return the notice for a file of this format, or None if it loses nothing that matters.

    `unfit` names the items that the format has a place for, but not for these values.
    """
    lost = _lost_items(metadata, file_format, unfit)
    labels = [_label(metadata, name) for name in lost] + list(metadata.left_out or ())
    if not labels:
        return None
    notice = f"{FORMATS[file_format].title} cannot hold its {listed(labels)}"
    better_format, kept = _best_alternative(metadata, file_format, lost)
    if not kept:
        return notice
    notice += f"; {FORMATS[better_format].title} can"
    if len(kept) < len(labels):
        notice += f" hold the {listed([_label(metadata, name) for name in kept])}"
    return notice


def listed(labels: Sequence[str]) -> str:
    """Join labels as in "Exif, XMP and palette"."""
    return joined(list(dict.fromkeys(labels)), "and")


def _lost_items(metadata: Metadata, file_format: str, unfit: Collection[str]) -> list[str]:
    """Return the names of the items that matter, and that the file will lack."""
    written = FORMATS[file_format].holds.difference(unfit)
    # Missing pixels have their own notice, which says what became of them.
    passed_over = {*written, "no_data", "left_out"}
    if file_format == "npy":  # Whoever asks for a bare array expects no hints on showing it.
        passed_over |= {*DISPLAY_ITEMS, "resolution"}
    return [
        name
        for name in metadata.present()
        if name not in passed_over and not is_routine(metadata, name)
    ]


def _best_alternative(
    metadata: Metadata, file_format: str, lost: list[str]
) -> tuple[str, list[str]]:
    """Return the other format that would keep the most of the lost items, and those items."""
    kept = {
        other: [name for name in lost if _can_hold(other, metadata, name)]
        for other in IMAGE_FORMATS
        if other != file_format
    }
    # TIFF wins a tie, because it also holds any stack and any type of pixel.
    best = max(kept, key=lambda other: (len(kept[other]), other == "tiff"))
    return best, kept[best]


def _can_hold(file_format: str, metadata: Metadata, name: str) -> bool:
    if name == "palette" and metadata.palette:
        if metadata.palette.alpha:
            return file_format == "png"
        if not metadata.palette.fits_png:
            return file_format == "tiff"
    return name in FORMATS[file_format].holds


def _label(metadata: Metadata, name: str) -> str:
    """Name an item by what it means, since it may have come from a file of quite another format."""
    if name == "geotiff":
        return "place on the map (GeoTIFF tags)"
    if name == "gdal" and metadata.gdal == metadata.stripped().gdal:
        return "rescaling (scale and offset)"
    chosen_settings = (metadata.ome or {}).keys() - ROUTINE_SETTINGS
    if name == "ome" and all(key.startswith("PhysicalSize") for key in chosen_settings):
        return "voxel size"
    return Metadata.label(name)
