"""The one notice that names what an input meant and an output does not.

Many files hold items that nobody chose, such as 72 dpi or the name of the program that wrote
them. Those are *routine*: they are carried like the rest, but losing them is not news.
"""

import re
from collections.abc import Callable, Collection, Sequence
from typing import Any

from adrt_cli.files.formats import FORMATS, IMAGE_FORMATS
from adrt_cli.files.images.metadata import DISPLAY_ITEMS, ROUTINE_SETTINGS, Metadata

_SRGB_GAMMA = 1 / 2.2
_SRGB_CHROMATICITIES = (0.3127, 0.329, 0.64, 0.33, 0.3, 0.6, 0.15, 0.06)
_SRGB_CODE_POINTS = (1, 13)  # the primaries and the transfer function
_SCREEN_DPI = (72, 96)
# These Exif tags give the writer, the file's name and date, or how the pixels are stored.
ROUTINE_EXIF = {
    *range(254, 270),
    *range(273, 285),
    *(296, 305, 306, 316, 318, 319, 513, 514, 529, 530, 531, 532),
    *(36864, 37121, 40960, 40961, 40962, 40963, 40965, 41990, 59932),
}
_ROUTINE_KEYWORD = re.compile(r"Software|date:\w+|(exif|tiff|png|icc):.*", re.IGNORECASE)
_WRITERS_NAME = re.compile(
    r"\W*((image |file )?(created|generated|written|made|produced|converted|compressed|encoded"
    r"|optimi[sz]ed) (with|by|using|on) "
    r"|CREATOR: |Lavc\d|Intel\(R\) JPEG|LEAD Tech|AppleMark).*\s*",
    re.IGNORECASE,
)
_ROUTINE_CARD = re.compile(
    r"\s*$|EXTEND +=|COMMENT +(FITS \(Flexible Image Transport|and Astrophysics', volume 376)"
)
_GDAL_ITEM = re.compile(r"<Item [^>]*>")
_ROUTINE_GDAL = re.compile(r'name="STATISTICS_|domain="IMAGE_STRUCTURE"|role="colorinterp"')
_XMP_PROPERTY = re.compile(rb"[<\s](?!xmlns)([\w-]+:\w+)(?=\s*=|[\s>/])")
_ROUTINE_XMP = re.compile(
    rb"(x|xml|rdf|xmpMM|xapMM|stRef|stEvt|GIMP):\w+|dc:format|photoshop:(ColorMode|ICCProfile)"
    rb"|(xmp|xap):(CreatorTool|ModifyDate|MetadataDate)|exif:(ColorSpace|Pixel[XY]Dimension)"
    rb"|tiff:(Orientation|[XY]Resolution|ResolutionUnit|Compression|PhotometricInterpretation)"
)


def loss_notice(metadata: Metadata, file_format: str, unfit: Collection[str]) -> str | None:
    """Return the notice for a file of this format, or None if it loses nothing that matters.

    `unfit` names the items that the format has a place for, but not for these values.
    """
    target = FORMATS[file_format]
    # Missing pixels have their own notice, which says what became of them.
    passed_over = {*target.holds.difference(unfit), "no_data", "left_out"}
    if file_format == "npy":  # Whoever asks for a bare array expects no hints on showing it.
        passed_over |= {*DISPLAY_ITEMS, "resolution"}
    lost = [
        name
        for name, value in metadata.present().items()
        if name not in passed_over and not _is_routine(name, value)
    ]
    labels = [*(_label(metadata, name) for name in lost), *(metadata.left_out or ())]
    if not labels:
        return None
    notice = f"{target.title} cannot hold its {listed(labels)}"
    others = [FORMATS[name] for name in IMAGE_FORMATS if name != file_format]
    best = max(others, key=lambda other: len(other.holds.intersection(lost)))
    kept = [_label(metadata, name) for name in lost if name in best.holds]
    if not kept:
        return notice
    return f"{notice}; {best.title} can" + ("" if kept == labels else f" hold the {listed(kept)}")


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


def listed(labels: Sequence[str]) -> str:
    """Join labels as in "Exif, XMP and palette"."""
    *others, last = dict.fromkeys(labels)
    return f"{', '.join(others)} and {last}" if others else last


def as_one_text(texts: dict[str, str]) -> str:
    """Join an image's texts, for a format that has a single description or comment."""
    return "\n".join(
        text if keyword in ("Description", "Comment") else f"{keyword}: {text}"
        for keyword, text in texts.items()
        if not _ROUTINE_KEYWORD.fullmatch(keyword)
    ).replace("\0", "")


def has_iptc_fields(data: bytes) -> bool:
    """Return whether an IPTC block has a field of content, and not just its version or encoding."""
    return bool(re.search(rb"\x1c\x02[^\0]", data))


def _is_routine(name: str, value: Any) -> bool:
    """Return whether this value of an item says nothing that a reader would not assume."""
    return not value or (name in _ROUTINE_IF and _ROUTINE_IF[name](value))


def _is_screen_resolution(resolution: tuple[float, float, str]) -> bool:
    x, y, unit = resolution
    return x == y and (unit == "none" or round(x * (2.54 if unit == "cm" else 1)) in _SCREEN_DPI)


def _is_routine_exif(block: bytes) -> bool:
    from adrt_cli.files.images.metadata import exif

    tags = exif.parse(block)
    camera = tags.pop(exif.CAMERA, {})
    return all(
        code in ROUTINE_EXIF or not (value if isinstance(value, dict) else value.data.strip(b"\0 "))
        for code, value in (tags | camera if isinstance(camera, dict) else tags).items()
    )


def _is_routine_text(texts: dict[str, str]) -> bool:
    return all(
        not text.strip() or _ROUTINE_KEYWORD.fullmatch(keyword) or _WRITERS_NAME.fullmatch(text)
        for keyword, text in texts.items()
    )


_ROUTINE_IF: dict[str, Callable[[Any], bool]] = {
    "gamma": lambda gamma: abs(gamma - _SRGB_GAMMA) < 0.005,
    "chromaticities": lambda values: all(
        abs(value - usual) < 0.001
        for value, usual in zip(values, _SRGB_CHROMATICITIES, strict=True)
    ),
    "srgb_intent": lambda intent: True,
    # A code point of 2 means "unspecified".
    "cicp": lambda points: all(
        point in (usual, 2) for point, usual in zip(points, _SRGB_CODE_POINTS, strict=False)
    ),
    "resolution": _is_screen_resolution,
    "imagej": ROUTINE_SETTINGS.issuperset,
    "ome": ROUTINE_SETTINGS.issuperset,
    "gdal": lambda xml: all(map(_ROUTINE_GDAL.search, _GDAL_ITEM.findall(xml))),
    "fits_cards": lambda cards: all(map(_ROUTINE_CARD.match, cards)),
    "fits_primary": lambda cards: all(map(_ROUTINE_CARD.match, cards)),
    "exif": _is_routine_exif,
    "xmp": lambda packet: all(map(_ROUTINE_XMP.fullmatch, _XMP_PROPERTY.findall(packet))),
    "text": _is_routine_text,
}
