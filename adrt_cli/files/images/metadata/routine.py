"""Which metadata is *routine*: nobody chose it, or a reader would assume it anyway.

Examples are 72 dpi and the name of the program that wrote the file. Routine items are carried
like the rest, but losing them is not worth a notice.
"""

import re
from collections.abc import Callable

from adrt_cli.files.images.metadata import CM_PER_INCH, ROUTINE_SETTINGS, Metadata, code_points
from adrt_cli.files.images.metadata.texts import own_texts

_SRGB_GAMMA = 1 / 2.2
_SRGB_CHROMATICITIES = (0.3127, 0.329, 0.64, 0.33, 0.3, 0.6, 0.15, 0.06)
_GAMMA_TOLERANCE, _CHROMATICITY_TOLERANCE = 0.005, 0.001  # Writers round these differently.
_SCREEN_DPI = (72, 96)

# This matches a comment of one line in which a program names itself.
_WRITERS_NAME = re.compile(
    r"""\W* (
        (image\ |file\ )?
        (created|generated|written|made|produced|converted|compressed|encoded|optimi[sz]ed)
        \ (with|by|using|on)\s
        | CREATOR:\s            # GD and GIMP
        | Lavc\d                # FFmpeg
        | Intel\(R\)\ JPEG
        | LEAD\ Tech
        | AppleMark
    ) .* \s*""",
    re.VERBOSE | re.IGNORECASE,
)
_ROUTINE_FITS_CARD = re.compile(
    r"""\s*$                    # a blank card
    | EXTEND\ +=
    # CFITSIO cites the standard in these two comments.
    | COMMENT\ +FITS\ \(Flexible\ Image\ Transport
    | COMMENT\ +and\ Astrophysics',\ volume\ 376""",
    re.VERBOSE,
)
_GDAL_ITEM = re.compile(r"<Item [^>]*>")
# GDAL works these items out for itself.
_ROUTINE_GDAL_ITEM = re.compile(r'name="STATISTICS_|domain="IMAGE_STRUCTURE"|role="colorinterp"')
# This finds the name of each XML element and attribute, except those that declare a namespace.
_XMP_PROPERTY = re.compile(rb"[<\s](?!xmlns)([\w-]+:\w+)(?=\s*=|[\s>/])")
_ROUTINE_XMP_PROPERTY = re.compile(
    rb"""(x|xml|rdf):\w+                        # the structure of the packet
    | (xmpMM|xapMM|stRef|stEvt|GIMP):\w+        # an editor's identifiers and history
    | (xmp|xap):(CreatorTool|ModifyDate|MetadataDate)
    # The rest say how the pixels are stored.
    | dc:format
    | photoshop:(ColorMode|ICCProfile)
    | exif:(ColorSpace|Pixel[XY]Dimension)
    | tiff:(Orientation|[XY]Resolution|ResolutionUnit|Compression|PhotometricInterpretation)""",
    re.VERBOSE,
)


def is_routine(metadata: Metadata, name: str) -> bool:
    """Return whether the item of this name says nothing that a reader would not assume."""
    value = getattr(metadata, name)
    if not value or name == "srgb_intent":
        return True
    if name == "text":
        texts = own_texts(metadata).values()
        return all(not text.strip() or _WRITERS_NAME.fullmatch(text) for text in texts)
    if name == "gamma" and metadata.icc_profile:  # Readers ignore the gamma beside a profile.
        return True
    return name in _TESTS and _TESTS[name](value)


def _is_srgb_gamma(gamma: float) -> bool:
    return abs(gamma - _SRGB_GAMMA) < _GAMMA_TOLERANCE


def _are_srgb_chromaticities(values: tuple[float, ...]) -> bool:
    pairs = zip(values, _SRGB_CHROMATICITIES, strict=True)
    return all(abs(value - usual) < _CHROMATICITY_TOLERANCE for value, usual in pairs)


def _is_screen_resolution(resolution: tuple[float, float, str]) -> bool:
    x, y, unit = resolution
    dpi = x * CM_PER_INCH if unit == "cm" else x
    return x == y and (unit == "none" or round(dpi) in _SCREEN_DPI)


def _is_routine_gdal(xml: str) -> bool:
    return all(_ROUTINE_GDAL_ITEM.search(item) for item in _GDAL_ITEM.findall(xml))


def _are_routine_cards(cards: tuple[str, ...]) -> bool:
    return all(_ROUTINE_FITS_CARD.match(card) for card in cards)


def _is_routine_exif(block: bytes) -> bool:
    from adrt_cli.files.images.metadata import exif

    return exif.is_routine(exif.parse(block))


def _is_routine_xmp(packet: bytes) -> bool:
    return all(_ROUTINE_XMP_PROPERTY.fullmatch(name) for name in _XMP_PROPERTY.findall(packet))


_TESTS: dict[str, Callable[..., bool]] = {
    "gamma": _is_srgb_gamma,
    "chromaticities": _are_srgb_chromaticities,
    "cicp": code_points.are_srgb,
    "resolution": _is_screen_resolution,
    "imagej": ROUTINE_SETTINGS.issuperset,
    "ome": ROUTINE_SETTINGS.issuperset,
    "gdal": _is_routine_gdal,
    "fits_cards": _are_routine_cards,
    "fits_primary": _are_routine_cards,
    "exif": _is_routine_exif,
    "xmp": _is_routine_xmp,
}
