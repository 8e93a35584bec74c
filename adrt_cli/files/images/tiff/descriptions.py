"""A page's description: free text, or the structure of a stack as ImageJ, OME or tifffile has it.

tifffile's form is a JSON object with the array's "shape", and perhaps other keys of the user's.
"""

import json
import math
import re
from contextlib import suppress
from typing import Any

from tifffile import TiffPage

from adrt_cli.files.images.model import ImageSpec

_LONGEST_JSON = 2**24  # characters; a longer description would take too long to parse
_STRUCTURAL_KEYS = {"shape", "axes", "truncated"}


def shaped_json(description: str) -> dict[str, Any]:
    """Return the object in tifffile's form of description, or an empty one for any other text."""
    if description.startswith('{"') and len(description) <= _LONGEST_JSON:
        with suppress(ValueError, TypeError, KeyError, RecursionError):
            declared: dict[str, Any] = json.loads(description)
            if all(type(length) is int and length > 0 for length in declared["shape"]):
                return declared
    return {}


def declared_pages(page: TiffPage) -> int:
    """Return how many pages ImageJ's or tifffile's description gives the stack that begins here."""
    if page.is_imagej:
        images = re.search(r"^images=(\d{1,12})\s*$", page.description, re.MULTILINE)
        return int(images[1]) if images else 1
    shape = shaped_json(page.description).get("shape", ())
    # A converter that resizes a page leaves it a shape that is no longer its own.
    is_own = page.imagelength in (*shape, 1) and page.imagewidth in (*shape, 1)
    return int(math.prod(shape)) // max(page.size, 1) if is_own else 1


def free_text(page: TiffPage) -> str:
    """Return what a page's descriptions say besides the structure of the stack."""
    texts = (page.description, page.description1)
    return "\n".join(text for text in texts if text and not _is_structural(text))


def _is_structural(text: str) -> bool:
    if text.startswith(("ImageJ=", "SCIFIO=", "shape=(")) or text.endswith("OME>"):
        return True
    declared = shaped_json(text)
    is_sinogram_header = isinstance(declared.get("adrt"), dict) and "crc32" in declared["adrt"]
    return is_sinogram_header or (bool(declared) and declared.keys() <= _STRUCTURAL_KEYS)


def plain_description(spec: ImageSpec, text: str) -> str:
    """Return the description of an image that is neither ImageJ's nor OME's, with its own text."""
    others = shaped_json(text)
    if text and not others:
        # The pages themselves show the shape of a stack that has one axis, without a name.
        is_simple = not spec.stack or (len(spec.stack) == 1 and spec.pages > 1)
        if is_simple and not spec.has_named_axes:
            return text
        others = {"description": text}
    structure: dict[str, Any] = {"shape": spec.shape}
    if spec.stack_axes:
        structure["axes"] = spec.stack_axes + "YXS"[: len(spec.page_shape)]
    own = {key: value for key, value in others.items() if key not in _STRUCTURAL_KEYS}
    return json.dumps(structure | own)
