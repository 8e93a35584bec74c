"""The code points of ITU-T H.273, which `Metadata.cicp` holds.

They describe a colour space by four numbers: its primaries, its transfer function, its matrix and
its range.
"""

UNSPECIFIED = 2
SRGB_PRIMARIES = 1
SRGB_TRANSFER, LINEAR_TRANSFER = 13, 8
_RGB_MATRIX, _FULL_RANGE = 0, 1


def of_rgb(primaries: int, transfer: int) -> tuple[int, ...]:
    """Return the code points of decoded RGB. Whatever is unspecified is taken to be as in sRGB."""
    return (
        SRGB_PRIMARIES if primaries == UNSPECIFIED else primaries,
        SRGB_TRANSFER if transfer == UNSPECIFIED else transfer,
        _RGB_MATRIX,
        _FULL_RANGE,
    )


def are_srgb(code_points: tuple[int, ...]) -> bool:
    primaries, transfer, *_ = code_points
    return of_rgb(primaries, transfer) == of_rgb(SRGB_PRIMARIES, SRGB_TRANSFER)
