"""Free text: descriptions, comments, PNG's keywords, and IPTC's captions."""

import re

from adrt_cli.files.images.metadata import Metadata

# Under these keywords, a PNG names its writer, or ImageMagick notes how its input was stored.
_ROUTINE_KEYWORD = re.compile(
    r"""Software
    | (date|png|jpeg|icc):.*
    | tiff:(alpha|endian|photometric|rows-per-strip|subfiletype)
    | tiff:(software|hostcomputer|document|timestamp)
    | (exif|xmp):(ColorSpace|ExifOffset|Pixel[XY]Dimension)""",
    re.VERBOSE | re.IGNORECASE,
)
_UNLABELLED_KEYWORDS = ("description", "comment")
# A field starts with the byte 0x1C, its record and its number. Record 2 has the content, and its
# field 0 is only the version.
_IPTC_CONTENT_FIELD = re.compile(rb"\x1c\x02[^\0]")


def own_texts(metadata: Metadata) -> dict[str, str]:
    """Return the texts that are about the picture, and are not copies of its Exif."""
    return {
        keyword: text
        for keyword, text in (metadata.text or {}).items()
        if not _ROUTINE_KEYWORD.fullmatch(keyword)
        and not (metadata.exif and keyword.startswith("exif:"))
    }


def as_one_text(metadata: Metadata) -> str:
    """Join an image's texts, for a format that has a single description or comment."""
    lines = [
        text if keyword.lower() in _UNLABELLED_KEYWORDS else f"{keyword}: {text}"
        for keyword, text in own_texts(metadata).items()
    ]
    return "\n".join(lines).replace("\0", "")


def has_iptc_fields(data: bytes) -> bool:
    """Return whether an IPTC block has a field of content, and not just its version or encoding."""
    return bool(_IPTC_CONTENT_FIELD.search(data))
