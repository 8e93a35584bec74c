"""Opening a TIFF as an image."""

from dataclasses import replace
from functools import lru_cache

import numpy as np
from tifffile import COMPRESSION, TiffPage

from adrt_cli.arrays import Array
from adrt_cli.errors import AdrtError
from adrt_cli.files.formats import ReadOptions
from adrt_cli.files.images.metadata import Metadata, Notice
from adrt_cli.files.images.model import Image, ImageSpec, MixedPagesError, upright
from adrt_cli.files.images.tiff import codes, colour, tags
from adrt_cli.files.images.tiff.decoding.samples import FAX, orientation
from adrt_cli.files.images.tiff.stack import Stack
from adrt_cli.files.streams.inputs import Source


def open_image(source: Source, options: ReadOptions) -> Image:
    """Return the whole stack. If only one page will be taken, it has that page's metadata."""
    stack = Stack(source, options.threads)
    reader = _Reader(stack)
    if len({reader.kind(index) for index in reader.one_of_each_template}) == 1:
        return reader.whole(options.page)
    depths = [stack.tags(index).imagedepth for index in range(len(stack.pages))]
    _refuse_impossible_count(sum(depths), source)
    places = [(index, layer) for index, depth in enumerate(depths) for layer in range(depth)]
    summaries = [reader.summary(index) for index, _ in places]
    raise MixedPagesError(summaries, lambda number: reader.alone(*places[number]))


class _Reader:
    """Makes images of a stack's pages.

    A page of the file may be a volume, each of whose layers is a page of the image. Here `index`
    counts the pages of the file, and `number` those of the image.
    """

    def __init__(self, stack: Stack) -> None:
        self.stack = stack
        index_by_template = {page.template: index for index, page in enumerate(stack.pages)}
        self.one_of_each_template = list(index_by_template.values())
        self._are_measurements = tags.holds_measurements(stack.first)
        # A volume stays decoded while its layers are read.
        self._decoded = lru_cache(1 if stack.first.imagedepth > 1 else 0)(stack.read)

    def kind(self, index: int) -> tuple[ImageSpec | str, int]:
        """Return what must be equal in the pages of a stack: their spec and their layers."""
        try:
            return self._spec(index), self.stack.tags(index).imagedepth
        except ValueError as error:  # The other pages may still be of use.
            return f"unreadable: {error}", 1

    def summary(self, index: int) -> str:
        spec, layers = self.kind(index)
        return f"{spec}, one of {layers} layers" if layers > 1 else str(spec)

    def whole(self, only_page: int | None) -> Image:
        """Return the stack, with the metadata of `only_page`, or else of its first page."""
        stack, layers = self.stack, self.stack.first.imagedepth
        _refuse_impossible_count(layers, stack.directories.source)
        spec = replace(self._spec(0), stack=stack.shape, lone_channel=stack.has_lone_channel)
        if layers > 1:
            spec = replace(spec, stack=(*stack.shape, layers))
        else:
            spec = replace(spec, stack_axes=stack.axes, flavour=stack.flavour)
        index = min((only_page or 0) // layers, len(stack.pages) - 1)
        image = self._first_layer(index, fallback=stack.first)
        if only_page is None:
            image = self._for_all_pages(image)
        return replace(
            image,
            spec=spec,
            read=lambda number: self._pixels(*divmod(number, layers)),
            read_mask=(lambda number: self._mask(number // layers)) if stack.masks else None,
            read_indices=lambda number: self._samples(*divmod(number, layers))[..., 0],
        )

    def alone(self, index: int, layer: int) -> Image:
        """Return one page of a file whose pages make no stack."""
        has_mask = self.stack.pages[index].directory in self.stack.masks
        return replace(
            self._first_layer(index, fallback=None),
            read=lambda _: self._pixels(index, layer),
            read_mask=(lambda _: self._mask(index)) if has_mask else None,
            read_indices=lambda _: self._samples(index, layer)[..., 0],
        )

    def _for_all_pages(self, image: Image) -> Image:
        """Make the first page's image speak for the stack, with notices of what that hides."""
        stack, metadata, notices = self.stack, image.metadata, list(image.notices)
        if cut := _notice_if_cut(stack):
            notices.append(cut)
        varying = stack.varying
        if stack.first.is_ome and not stack.flavour and stack.ome_image_of(0)[1] > 1:
            varying = [*varying, "OME settings"]
        if varying:
            notices.append(
                f"its pages have their own {' and '.join(varying)}, but the stack gets page 0's; "
                "--page takes one with its own"
            )
        if not self._are_measurements:
            palettes = {colour.palette(stack.tags(index)) for index in self.one_of_each_template}
            if len(palettes) > 1:
                metadata = replace(metadata, palette=None).leaving_out("pages' different palettes")
        return replace(image, metadata=metadata, notices=tuple(notices))

    def _first_layer(self, index: int, fallback: TiffPage | None) -> Image:
        page = self.stack.directories.at(self.stack.pages[index].directory)
        notices: list[str] = []
        metadata = tags.read_metadata(page, fallback, self._are_measurements, notices.append)
        if self.stack.first.is_ome:
            metadata = self._with_ome(metadata, index, notices.append)
        if self.stack.directories.lacks_tags(page):
            metadata = metadata.leaving_out("damaged tags")
        spec = self._spec(index)
        # A volume is decoded whole, and a palette or MinIsWhite makes a second array.
        is_converted = not self._are_measurements and colour.needs_converting(page)
        stored_bytes = page.nbytes if page.imagedepth > 1 or is_converted else 0
        return Image(
            spec,
            lambda _: self._pixels(index, 0),
            metadata.oriented(self._orientation(page)),
            compression=_compression(page),
            notices=tuple(notices),
            quality=_quality(page),
            orientation=self._orientation(page),
            decoder_bytes=stored_bytes + self.stack.samples.working_bytes(page),
            check_end=self.stack.directories.check_end,
        )

    def _with_ome(self, metadata: Metadata, index: int, notice: Notice) -> Metadata:
        from adrt_cli.files.images.tiff import ome

        number = 0 if self.stack.flavour else self.stack.ome_image_of(index)[0]
        found = Metadata.gathered(ome.readers(self.stack.first.description, number), notice)
        metadata = replace(metadata, ome=found.ome).leaving_out(*found.left_out or ())
        # Without the stack's axes, nothing says which channel a page is.
        if not self.stack.flavour and len(found.ome_channels or ()) > 1:
            return metadata.leaving_out("OME channels")
        return replace(metadata, ome_channels=found.ome_channels)

    def _spec(self, index: int) -> ImageSpec:
        page = self.stack.tags(index)
        spec = colour.stored_spec(page) if self._are_measurements else colour.shown_spec(page)
        return spec.oriented(self._orientation(page))

    def _samples(self, index: int, layer: int) -> Array:
        """Return a layer's stored values, upright, as (height, width, samples)."""
        planes = self._decoded(index)[:, layer]
        samples = planes[0] if len(planes) == 1 else np.moveaxis(planes[..., 0], 0, -1)
        return upright(samples, self._orientation(self.stack.tags(index)))

    def _pixels(self, index: int, layer: int) -> Array:
        samples = self._samples(index, layer)
        if not self._are_measurements:
            return colour.shown(self.stack.tags(index), samples)
        return samples.astype(self._spec(index).dtype) if samples.dtype == bool else samples

    def _mask(self, index: int) -> Array:
        offset = self.stack.masks.get(self.stack.pages[index].directory)
        if offset is None:
            return np.ones(self._spec(index).size, bool)
        samples = self.stack.samples.read(self.stack.directories.at(offset))
        valid = np.asarray(samples.any(axis=(0, 1, 4)))
        return upright(valid, self._orientation(self.stack.tags(index)))[..., 0]

    def _orientation(self, page: TiffPage) -> int:
        # GDAL ignores the tag, and a map's coordinates are those of the rows as stored.
        return 1 if tags.is_map(self.stack.first) else orientation(page)


def _refuse_impossible_count(pages: int, source: Source) -> None:
    """Refuse a header that declares more pages than the file has bytes."""
    if pages > source.size:
        raise AdrtError(
            f"the file is truncated or damaged: it declares {pages} pages, and has only "
            f"{source.size} bytes; `adrt forward --page 0` takes the first, if that is there"
        )


def _notice_if_cut(stack: Stack) -> str | None:
    """Return a notice if pages seem to be missing from the end of the file.

    This is no error, because pages that were copied out of a stack keep its description.
    """
    first, found, promised = stack.first, len(stack.pages), stack.promised_pages
    counts_samples = promised == found * first.samplesperpixel  # Some writers count so.
    if found < promised and not counts_samples and not _is_extract(first, found):
        _refuse_impossible_count(promised, stack.directories.source)
        return (
            f"its description promises {promised} pages, but it holds {found}; it may be truncated"
        )
    if stack.directories.lacks_last_link and (found > 1 or first.is_multipage):
        return f"it ends without saying that page {found - 1} is its last; it may be truncated"
    return None


def _is_extract(first: TiffPage, pages: int) -> bool:
    """Return whether the file is a single page that another program took out of a stack.

    A file that was cut would still have the tags of the stack's own writer.
    """
    # ImageJ names no software, but always gives the subfile type.
    is_by_imagej = first.is_imagej and codes.SUBFILE_TYPE in first.tags
    is_by_own_writer = first.is_ome or is_by_imagej or first.software.startswith("tifffile")
    return pages == 1 and not is_by_own_writer


def _quality(page: TiffPage) -> int | None:
    if not page.jpegtables:
        return None
    from adrt_cli.files.images.jpeg import quality_of

    return quality_of(page.jpegtables)


def _compression(page: TiffPage) -> str:
    if page.compression in FAX:
        return "fax"
    if page.compression in (COMPRESSION.JPEG, COMPRESSION.OJPEG):
        return "lossy"
    return "" if page.compression == COMPRESSION.NONE else "lossless"
