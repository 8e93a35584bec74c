"""MRC and CCP4 maps, through mrcfile from the `mrc` extra. Rows are in mrcfile's order."""

import warnings
from dataclasses import replace
from typing import Any

import numpy as np

from adrt_cli.arrays import Array
from adrt_cli.errors import AdrtError
from adrt_cli.files.errors import needing_extra
from adrt_cli.files.formats import ReadOptions
from adrt_cli.files.images.headers import check_length, comment_text, physical_sizes, with_metadata
from adrt_cli.files.images.metadata import Readers
from adrt_cli.files.images.model import Image, ImageSpec
from adrt_cli.files.streams.inputs import Source
from adrt_cli.pixel_types import check_real

with needing_extra("MRC", "mrcfile", "mrc"):
    from mrcfile import utils
    from mrcfile.mrcinterpreter import MrcInterpreter

# mrcfile warns of what old writers left unset in the header, and then makes the right guess.
warnings.filterwarnings("ignore", module="mrcfile")

_ANGSTROMS_PER_CM = 1e8
_IMAGE_STACK = 0  # the space group of sections that are separate images, and not a volume
# IMOD marks its files, and then has a flag for signed bytes. Its bytes are otherwise unsigned.
_IMOD_FIELDS, _IMOD_STAMP, _SIGNED_BYTES = slice(40, 48), 1146047817, 1


class _HeaderOnly(MrcInterpreter):  # type: ignore[misc]
    def _read_extended_header(self) -> None:
        """Skip the extended header, for which mrcfile would allocate whatever size is declared."""

    def close(self) -> None:
        """Leave the file open, for its owner to close."""


def open_image(source: Source, options: ReadOptions) -> Image:
    source.file.seek(0)
    header = _HeaderOnly(source.file, permissive=True, header_only=True).header
    *stack, height, width = utils.data_shape_from_header(header)
    options.check_size((height, width))
    stored_type = _stored_type(header)
    spec = ImageSpec.plain((height, width), stored_type, 1, tuple(stack))
    is_volume = header.ispg != _IMAGE_STACK and not utils.spacegroup_is_volume_stack(header.ispg)
    if stack and is_volume:
        spec = replace(spec, stack_axes="Z")
    # The extended header's length is read as unsigned, so that a negative one is refused.
    start = header.nbytes + int(header.nsymbt) % 2**32
    check_length(source, start + spec.pages * spec.page_bytes)

    def read(index: int) -> Array:
        section = np.empty((height, width, 1), stored_type)
        source.read_into(section, start + index * section.nbytes)
        return section.astype(spec.dtype, copy=False)

    image = Image(spec, read, decoder_bytes=0 if stored_type.isnative else spec.page_bytes)
    return with_metadata(image, _readers(header), *_left_out(header))


def _stored_type(header: Any) -> np.dtype[Any]:
    try:
        dtype: np.dtype[Any] = utils.data_dtype_from_header(header)
    except ValueError:
        raise AdrtError(
            f"MRC of mode {header.mode} cannot be read; convert it to TIFF first"
        ) from None
    check_real(dtype)
    stamp, flags = np.frombuffer(header.extra2.tobytes()[_IMOD_FIELDS], header.mode.dtype)
    is_unsigned = dtype == np.int8 and stamp == _IMOD_STAMP and not flags & _SIGNED_BYTES
    return np.dtype(np.uint8) if is_unsigned else dtype


def _voxel_size(header: Any) -> dict[str, float]:
    """Return the size in angstroms along each of the array's axes for which the file gives one."""
    cell_lengths, voxel_counts = header.cella.item(), (header.mx, header.my, header.mz)
    sizes = {}
    for name, crystal_axis in zip("XYZ", _axis_order(header), strict=True):
        length, count = cell_lengths[crystal_axis - 1], voxel_counts[crystal_axis - 1]
        if length > 0 and count > 0:
            sizes[name] = float(f"{length / count:.7g}")  # The file has a float32's seven digits.
    return sizes


def _axis_order(header: Any) -> tuple[int, ...]:
    """Return which of the crystal's axes, 1 to 3, the columns, rows and sections follow."""
    order = int(header.mapc), int(header.mapr), int(header.maps)
    return order if sorted(order) == [1, 2, 3] else (1, 2, 3)


def _readers(header: Any) -> Readers:
    sizes = _voxel_size(header)

    def resolution() -> tuple[float, float, str] | None:
        if not {"X", "Y"} <= sizes.keys():
            return None
        return _ANGSTROMS_PER_CM / sizes["X"], _ANGSTROMS_PER_CM / sizes["Y"], "cm"

    labels = [bytes(label) for label in header.label[: max(header.nlabl, 0)]]
    return {
        "resolution": resolution,
        "ome": lambda: physical_sizes(sizes, "Å"),
        "text": lambda: comment_text(labels),
    }


def _left_out(header: Any) -> list[str]:
    starts = (header.nxstart, header.nystart, header.nzstart)
    is_oblique = any(angle not in (0, 90) for angle in header.cellb.item())
    present = {
        "origin": any(header.origin.item()) or any(starts),
        "order of axes": _axis_order(header) != (1, 2, 3),
        "cell angles": is_oblique,
        "extended header": header.nsymbt > 0,
    }
    return [label for label, is_present in present.items() if is_present]
