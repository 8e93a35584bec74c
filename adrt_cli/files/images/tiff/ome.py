"""OME-XML: an image's name, its physical sizes, and its channels."""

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

# The attributes that are carried, by element.
_OF_IMAGE = "Name"
_OF_PIXELS = "(PhysicalSize[XYZ]|TimeIncrement)(Unit)?|SignificantBits"
_OF_CHANNEL = (
    "Name|Color|Fluor|AcquisitionMode|ContrastMethod|IlluminationType|NDFilter|PockelCellSetting"
    "|(EmissionWavelength|ExcitationWavelength|PinholeSize)(Unit)?"
)
_NOT_IN_XML = re.compile(r"[\0-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")
_NO_UUID = "00000000-0000-0000-0000-000000000000"  # the same bytes every time


def readers(xml: str, number: int) -> dict[str, Callable[[], Any]]:
    """For `Metadata.gathered`, of the image with this number."""
    elements = cache(lambda: _elements(ElementTree.fromstring(xml), number))

    def settings() -> dict[str, str]:
        image, pixels, _ = elements()
        return _chosen(image.attrib, _OF_IMAGE) | _chosen(pixels.attrib, _OF_PIXELS)

    def channels() -> list[dict[str, str]] | None:
        described = [_chosen(channel.attrib, _OF_CHANNEL) for channel in elements()[2]]
        return described if any(described) else None

    return {"ome": settings, "ome_channels": channels}


def description(spec: ImageSpec, metadata: Metadata) -> bytes | None:
    """None if OME has no name for the type or for the stack's axes."""
    xml = tifffile.OmeXml(UUID=_NO_UUID, Creator="adrt")
    axes = (spec.stack_axes or "Q" * len(spec.stack)) + ("YXS" if spec.channels > 1 else "YX")
    shape = (*spec.stack, *spec.size, *spec.channel_axis)
    try:
        xml.addimage(spec.dtype, shape, (spec.pages, 1, 1, *spec.size, spec.channels), axes=axes)
    except (tifffile.OmeXmlError, ValueError):
        return None
    root = ElementTree.fromstring(xml.tostring())
    image, pixels, channels = _elements(root)
    image.attrib |= _chosen(metadata.ome or {}, _OF_IMAGE)
    pixels.attrib |= _chosen(metadata.ome or {}, _OF_PIXELS)
    # A file that holds part of a set describes the channels of all of it.
    if len(carried := metadata.ome_channels or ()) == len(channels):
        for channel, attributes in zip(channels, carried, strict=True):
            channel.attrib |= _chosen(attributes, _OF_CHANNEL)
    text: bytes = ElementTree.tostring(root, "us-ascii")
    return b'<?xml version="1.0" encoding="UTF-8"?>' + text


def _elements(root: Element, number: int = 0) -> tuple[Element, Element, list[Element]]:
    image = root.findall("{*}Image")[number]
    pixels = image.findall("{*}Pixels")[0]
    return image, pixels, pixels.findall("{*}Channel")


def _chosen(attributes: Mapping[str, str], names: str) -> dict[str, str]:
    return {
        name: _NOT_IN_XML.sub("\ufffd", value)
        for name, value in attributes.items()
        if re.fullmatch(names, name)
    }
