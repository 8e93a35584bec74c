"""The structure of a TIFF: which of its pages count, where they lie, and how they stack."""

import json
import math
from collections.abc import Hashable
from contextlib import suppress
from typing import Any, NamedTuple

from tifffile import PHOTOMETRIC, TiffPage

from adrt_cli.arrays import Array
from adrt_cli.errors import AdrtError
from adrt_cli.files.formats import DEVELOP
from adrt_cli.files.images.tiff import codes
from adrt_cli.files.images.tiff.decoding.samples import Samples, plain_start
from adrt_cli.files.images.tiff.directories import Directories
from adrt_cli.files.streams.inputs import Source

_RAW_PHOTOMETRICS = (PHOTOMETRIC.CFA, PHOTOMETRIC.LINEAR_RAW)
_LONGEST_JSON = 2**24  # characters; a longer description would take too long to parse
# Tags that may differ between pages that make a stack, though a stack carries only one of each.
_OF_EACH_PAGE = {
    "resolution": (codes.X_RESOLUTION, codes.Y_RESOLUTION),
    "ICC profile": (codes.ICC_PROFILE,),
    "no-data value": (codes.GDAL_NO_DATA,),
    "GeoTIFF tags": tuple(code for code, _ in codes.GEOTIFF.values()),
}
_PADDING = 16  # bytes that a writer may leave after the pixels


class Page(NamedTuple):
    directory: int  # the offset of its directory
    like: int  # that of the first directory that says the same about its samples
    start: int  # where its samples lie, if they need no decoding; otherwise 0


class Stack:
    """The full-size pages, without thumbnails or pyramid levels, and the masks that they have."""

    def __init__(self, source: Source, threads: int = 1) -> None:
        self.directories = Directories(source)
        self.samples = Samples(source, threads)
        self._refuse_camera_raw()
        self.masks: dict[int, int] = {}  # from a page's directory to that of its mask
        self._seen: dict[str, set[int]] = {label: set() for label in _OF_EACH_PAGE}
        self.pages = self._as_one_run() or self._surveyed()
        self.first = self.directories.at(self.pages[0].directory)
        self.shape: tuple[int, ...] = (len(self.pages),) if len(self.pages) > 1 else ()
        self.axes = self.flavour = ""
        self.has_lone_channel = False
        if self.first.is_imagej or self.first.is_ome:
            self._take_shape_of_series()
        else:
            self._take_declared_shape()

    def tags(self, index: int) -> TiffPage:
        """What says how a page's samples are to be read. Pages that are alike share it."""
        return self.directories.at(self.pages[index].like)

    def read(self, index: int, out: Array | None = None) -> Array:
        """A page's samples, in the five axes of `TiffPage.shaped`, and in `out` if given."""
        page = self.pages[index]
        if page.start:
            return self.samples.read_plain(self.tags(index), page.start, out)
        return self.samples.read(self.directories.at(page.directory), out)

    @property
    def varying(self) -> list[str]:
        """The metadata in which the pages differ."""
        return [label for label, values in self._seen.items() if len(values) > 1]

    def _refuse_camera_raw(self) -> None:
        """Most are TIFFs whose first page is a preview, which is not what the user is after."""
        first = self.directories.at(self.directories.offsets[0])
        self.directories.source.file.seek(8)
        is_canon = self.directories.source.file.read(3) == b"CR\x02"
        pages = [first, *map(self.directories.at, first.subifds or ())] if first.is_reduced else []
        has_mosaic = any(page.photometric in _RAW_PHOTOMETRICS for page in (first, *pages))
        if is_canon or has_mosaic or codes.DNG_VERSION in first.tags:
            raise AdrtError(f"camera raw files cannot be read; {DEVELOP}")

    def _as_one_run(self) -> list[Page]:
        """The pages, if they are declared as one array and lie end to end: most long stacks.

        That spares parsing every directory, which would take longer than the transform.
        """
        offsets = self.directories.offsets
        first = self.directories.at(offsets[0])
        start = plain_start(first)
        if len(offsets) < 3 or not start or _declared_pages(first) != len(offsets):
            return []
        pages = [Page(at, offsets[0], start + k * first.nbytes) for k, at in enumerate(offsets)]
        for page in (pages[1], pages[len(pages) // 2], pages[-1]):
            tags = self.directories.at(page.directory)
            if plain_start(tags) != page.start or _kind(tags) != _kind(first):
                return []
        return pages

    def _surveyed(self) -> list[Page]:
        kinds: dict[Hashable, int] = {}
        full: list[Page] = []
        reduced: list[Page] = []
        masks: list[tuple[int, int]] = []  # each with the number of full pages before it
        for offset in self.directories.offsets:
            tags = self.directories.at(offset)
            if tags.is_mask or tags.photometric == PHOTOMETRIC.MASK:
                if not tags.is_reduced:
                    masks.append((offset, len(full)))
                continue
            if not tags.is_reduced:
                self._note_metadata(tags)
            like = kinds.setdefault(_kind(tags), offset)
            (reduced if tags.is_reduced else full).extend(self._pages_under(tags, like))
        if not full:  # a mask may be all that there is
            return self._largest(reduced) or [Page(offset, offset, 0) for offset, _ in masks]
        for number, (offset, pages_before) in enumerate(masks):
            page = full[number if len(masks) == len(full) else max(pages_before - 1, 0)]
            if _size(self.directories.at(offset)) == _size(self.directories.at(page.like)):
                self.masks[page.directory] = offset
        return full

    def _note_metadata(self, tags: TiffPage) -> None:
        for label, numbers in _OF_EACH_PAGE.items():
            if values := [str(tags.tags.valueof(code)) for code in numbers if code in tags.tags]:
                self._seen[label].add(hash(tuple(values)))

    def ome_image_of(self, index: int) -> tuple[int, int]:
        """Which of an OME file's images a page is in, and how many there are."""
        directory = self.pages[index].directory
        try:
            every = [series for series in self.directories.tiff.series if series.kind == "ome"]
            for number, series in enumerate(every):
                if any(page and page.offset == directory for page in series.pages):
                    return number, len(every)
        except Exception:  # bad metadata never costs the pixels
            pass
        return 0, 1

    def _largest(self, reduced: list[Page]) -> list[Page]:
        """Some writers flag every page as reduced. Only those smaller than the first really are."""
        if not reduced:
            return []
        first = self.directories.at(reduced[0].directory)
        size = math.prod(_size(first))
        if any(math.prod(_size(self.directories.at(at))) > size for at in first.subifds or ()):
            raise AdrtError(f"it shows only a thumbnail, as camera raw files do; {DEVELOP}")
        return [
            page for page in reduced if math.prod(_size(self.directories.at(page.like))) >= size
        ]

    def _pages_under(self, tags: TiffPage, like: int) -> list[Page]:
        """One page, or all those of a stack that has one directory and lies end to end."""
        start, count = plain_start(tags), 1
        if codes.STK_PLANES in tags.tags:
            count = tags.tags[codes.STK_PLANES].count
            if count > 1 and not start:
                raise AdrtError("a compressed MetaMorph stack cannot be read; save it uncompressed")
        elif start and self._runs_on(tags, start):
            count = _declared_pages(tags)
        if start and start + count * tags.nbytes > self.directories.source.size:
            raise AdrtError("the file is truncated")
        return [Page(tags.offset, like, start + k * tags.nbytes) for k in range(count)]

    def _runs_on(self, tags: TiffPage, start: int) -> bool:
        """The description alone proves nothing: a page taken out of a stack keeps it."""
        declared = _declared_pages(tags)
        is_alone = len(self.directories.offsets) == 1
        if declared < 2 or not (_shaped(tags).get("truncated") or (tags.is_imagej and is_alone)):
            return False
        if start < tags.offset < start + declared * tags.nbytes:
            return False  # its directory is where the other pages would be
        return self.directories.source.size > start + tags.nbytes + _PADDING or (
            self.directories.source.size >= start + declared * tags.nbytes
        )

    def _take_declared_shape(self) -> None:
        """The shape that tifffile notes in the description, if it fits the pages."""
        declared, page = _shaped(self.first), self.first.shape
        shape = tuple(declared.get("shape", ()))
        if math.prod(shape) != len(self.pages) * math.prod(page):
            return
        axes = declared.get("axes")
        axes = axes if isinstance(axes, str) and len(axes) == len(shape) else "Q" * len(shape)
        if shape[-len(page) :] != page and len(page) == 2 and shape[-3:] == (*page, 1):
            shape, self.has_lone_channel = shape[:-1], True
        if shape[-len(page) :] == page:
            self.shape = shape[: -len(page)]
            self.axes = axes[: len(self.shape)]

    def _take_shape_of_series(self) -> None:
        try:
            series = self.directories.tiff.series[0]
            directories = [page.offset if page else 0 for page in series.pages]
        except Exception:  # bad metadata costs the names of the axes, and never the pixels
            return
        leading = len(series.shape) - len(self.first.shape)
        if leading < 1 or series.shape[leading:] != self.first.shape:
            return
        if math.prod(series.shape[:leading]) != len(self.pages):
            return
        if series.kind == "ome":  # its pages may be in any order
            pages = {page.directory: page for page in self.pages}
            if set(directories) != set(pages):
                return
            self.pages = [pages[offset] for offset in directories]
        self.shape, self.axes = series.shape[:leading], series.axes[:leading]
        self.flavour = series.kind if series.kind in ("imagej", "ome") else ""


def _size(tags: TiffPage) -> tuple[int, int]:
    return tags.imagelength, tags.imagewidth


def _kind(tags: TiffPage) -> Hashable:
    """All that decides what a page's samples mean, once they are decoded."""
    palette = tags.colormap.tobytes() if tags.colormap is not None else None
    others = (tags.tags.valueof(code) for code in (codes.ORIENTATION, codes.INK_SET))
    depth = tags.dtype, tags.bitspersample
    return tags.shaped, depth, tags.photometric, tags.extrasamples, palette, *map(str, others)


def _shaped(tags: TiffPage) -> dict[str, Any]:
    """The JSON in which tifffile, and so our sinograms, give an array's shape."""
    if tags.description.startswith('{"') and len(tags.description) <= _LONGEST_JSON:
        with suppress(ValueError, TypeError, KeyError, RecursionError):
            declared: dict[str, Any] = json.loads(tags.description)
            if all(type(length) is int and length > 0 for length in declared["shape"]):
                return declared
    return {}


def _declared_pages(tags: TiffPage) -> int:
    """How many pages the description gives to the stack that begins here."""
    if tags.is_imagej:
        from adrt_cli.files.images.tiff.imagej import declared_images

        return declared_images(tags.description)
    return int(math.prod(_shaped(tags).get("shape", ()))) // max(tags.size, 1)
