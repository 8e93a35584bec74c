"""OME-XML: an image's name, its physical sizes, and its channels."""

import math
import re
from collections.abc import Callable, Mapping
from functools import cache
from typing import Any
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

import tifffile

from adrt_cli.files.images.metadata import Metadata
from adrt_cli.files.images.model import ImageSpec

ElementTree.register_namespace("", "http://www.openmicroscopy.org/Schemas/OME/2016-06")

# These patterns match the attributes that are carried, for each element.
_OF_IMAGE = "Name"
_OF_PIXELS = "(PhysicalSize[XYZ]|TimeIncrement)(Unit)?|SignificantBits"
_OF_CHANNEL = (
    "Name|Color|Fluor|AcquisitionMode|ContrastMethod|IlluminationType|NDFilter|PockelCellSetting"
    "|(EmissionWavelength|ExcitationWavelength|PinholeSize)(Unit)?"
)
# These children of an Image are carried as their text, in the order that the schema demands.
_TEXTS_OF_IMAGE = ("AcquisitionDate", "Description")
# These elements are carried, or only say where the pixels are.
_KNOWN_ELEMENTS = {"Image", "Pixels", "Channel", "TiffData", "UUID", *_TEXTS_OF_IMAGE}
_NOT_IN_XML = re.compile(r"[\0-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")
_NO_UUID = "00000000-0000-0000-0000-000000000000"  # A random one would differ from run to run.


def readers(xml: str, number: int) -> dict[str, Callable[[], Any]]:
    """Return the readers of one image's items, for `Metadata.gathered`."""
    root = cache(lambda: ElementTree.fromstring(xml))

    def settings() -> dict[str, str]:
        image, pixels, _ = _elements(root(), number)
        texts = {name: text for name in _TEXTS_OF_IMAGE if (text := image.findtext(f"{{*}}{name}"))}
        return _matching(image.attrib, _OF_IMAGE) | _matching(pixels.attrib, _OF_PIXELS) | texts

    def channels() -> list[dict[str, str]] | None:
        *_, elements = _elements(root(), number)
        described = [_matching(channel.attrib, _OF_CHANNEL) for channel in elements]
        return described if any(described) else None

    return {"ome": settings, "ome_channels": channels, "left_out": lambda: _not_carried(xml)}


def _not_carried(xml: str) -> list[str] | None:
    try:
        root = ElementTree.fromstring(xml)
    except ElementTree.ParseError:  # The other readers report that.
        return None
    parents = [root, *root.iterfind("{*}Image"), *root.iterfind("{*}Image/{*}Pixels")]
    names = {
        child.tag.rpartition("}")[2]
        for parent in parents
        for child in parent
        # A Plane that gives only its own place in the stack says nothing new.
        if len(child) or child.text or child.attrib.keys() - {"ID", "TheC", "TheT", "TheZ"}
    }
    others = sorted(names - _KNOWN_ELEMENTS)
    return [f"other OME metadata ({', '.join(others)})"] if others else None


def declared_counts(xml: str) -> tuple[int, int]:
    """Return how many pages the XML places in this file, and the largest count of any in it.

    The first is 0 if the file is one of a set, whose pages are counted together.
    """
    try:
        root = ElementTree.fromstring(xml)
        pages = sum(_planes(pixels) for pixels in root.iterfind("{*}Image/{*}Pixels"))
        counts = [pages, *map(_count_in, root.iter())]
    except (ElementTree.ParseError, KeyError, ValueError, ArithmeticError):
        return 0, 0
    files = {uuid.text for uuid in root.iterfind(".//{*}TiffData/{*}UUID")}
    is_one_of_a_set = len(files) > 1
    return (0 if is_one_of_a_set else pages), max(counts)


def _planes(pixels: Element) -> int:
    if pixels.find("{*}TiffData") is None:
        return 0
    channel = pixels.find("{*}Channel")
    samples = 1 if channel is None else int(channel.get("SamplesPerPixel", 1))
    return math.prod(int(pixels.attrib[f"Size{axis}"]) for axis in "ZCT") // samples


def _count_in(element: Element) -> int:
    """Return the number of planes in a TiffData element, or of steps along a Modulo axis."""
    if "End" in element.attrib and "Modulo" in element.tag:
        span = float(element.attrib["End"]) - float(element.get("Start", 0))
        return int(span / float(element.get("Step", 1)))
    return int(element.get("PlaneCount", element.get("NumPlanes", 0)))


def description(spec: ImageSpec, metadata: Metadata) -> bytes | None:
    """Return the XML, or None if OME has no name for the type or for the stack's axes."""
    xml = tifffile.OmeXml(UUID=_NO_UUID, Creator="adrt")
    axes = (spec.stack_axes or "Q" * len(spec.stack)) + ("YXS" if spec.channels > 1 else "YX")
    shape = (*spec.stack, *spec.size, *spec.channel_axis)
    try:
        xml.addimage(spec.dtype, shape, (spec.pages, 1, 1, *spec.size, spec.channels), axes=axes)
    except (tifffile.OmeXmlError, ValueError):
        return None
    root = ElementTree.fromstring(xml.tostring())
    image, pixels, channels = _elements(root)
    image.attrib |= _matching(metadata.ome or {}, _OF_IMAGE)
    pixels.attrib |= _matching(metadata.ome or {}, _OF_PIXELS)
    texts = _matching(metadata.ome or {}, "|".join(_TEXTS_OF_IMAGE))
    namespace = image.tag.removesuffix("Image")
    for position, (name, value) in enumerate(texts.items()):
        element = Element(namespace + name)
        element.text = value
        image.insert(position, element)
    # A file that holds part of a set describes the channels of all of it.
    if len(carried := metadata.ome_channels or ()) == len(channels):
        for channel, attributes in zip(channels, carried, strict=True):
            channel.attrib |= _matching(attributes, _OF_CHANNEL)
    text: bytes = ElementTree.tostring(root, "us-ascii")
    return b'<?xml version="1.0" encoding="UTF-8"?>' + text


def _elements(root: Element, number: int = 0) -> tuple[Element, Element, list[Element]]:
    """Return an image's own element, its Pixels, and its Channels."""
    image = root.findall("{*}Image")[number]
    pixels = image.findall("{*}Pixels")[0]
    return image, pixels, pixels.findall("{*}Channel")


def _matching(attributes: Mapping[str, str], names: str) -> dict[str, str]:
    """Return the attributes whose names match a pattern, made safe for XML."""
    return {
        name: _NOT_IN_XML.sub("\ufffd", value)
        for name, value in attributes.items()
        if re.fullmatch(names, name)
    }
