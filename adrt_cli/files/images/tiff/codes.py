"""The numbers of the TIFF tags that tifffile gives no attribute of a page."""

BITS_PER_SAMPLE = 258
COMPRESSION = 259
PHOTOMETRIC = 262
ORIENTATION = 274
MAX_SAMPLE_VALUE = 281
X_RESOLUTION, Y_RESOLUTION, RESOLUTION_UNIT = 282, 283, 296
WHITE_POINT, PRIMARIES = 318, 319
COLOR_MAP = 320
INK_SET = 332
STK_PLANES = 33629  # MetaMorph's UIC2, which has an entry for each plane
ICC_PROFILE = 34675
GDAL_METADATA, GDAL_NO_DATA = 42112, 42113
DNG_VERSION = 50706
IMAGEJ_METADATA = 50839

# By their names in the sinogram header: the number, and the type as `struct` spells it.
GEOTIFF = {
    "pixel_scale": (33550, "d"),
    "tie_points": (33922, "d"),
    "transformation": (34264, "d"),
    "keys": (34735, "H"),
    "key_numbers": (34736, "d"),
    "key_text": (34737, "s"),
    "rpc": (50844, "d"),
}
