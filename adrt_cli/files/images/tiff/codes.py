"""The numbers of the TIFF tags that tifffile does not offer as attributes of a page."""

SUBFILE_TYPE = 254
BITS_PER_SAMPLE = 258
COMPRESSION = 259
PHOTOMETRIC = 262
DESCRIPTION = 270
ORIENTATION = 274
MAX_SAMPLE_VALUE = 281
X_RESOLUTION, Y_RESOLUTION, RESOLUTION_UNIT = 282, 283, 296
RESOLUTION_UNITS = {"none": 1, "inch": 2, "cm": 3}  # the values of that last tag
PAGE_NAME = 285
TRANSFER_FUNCTION = 301
WHITE_POINT, PRIMARIES = 318, 319
COLOR_MAP = 320
INK_SET = 332
YCBCR_COEFFICIENTS, YCBCR_SUBSAMPLING, REFERENCE_BLACK_WHITE = 529, 530, 532
XMP = 700
FIRST_PRIVATE = 32768  # From here on, each tag was registered by some company or project.
STK_PLANES = 33629  # MetaMorph's UIC2, which has an entry for each plane
IPTC = 33723
ICC_PROFILE = 34675
GDAL_METADATA, GDAL_NO_DATA = 42112, 42113
DNG_VERSION = 50706
IMAGEJ_BYTE_COUNTS, IMAGEJ_METADATA = 50838, 50839

# These private tags hold only a writer's settings: SGI's for volumes, Photoshop's resources,
# LERC's parameters, and Windows's padding.
WRITERS_SETTINGS = (32995, 32996, 32997, 32998, 34377, 50674, 59932)

# The GeoTIFF tags by their names in the sinogram header: the number, and the type for `struct`.
GEOTIFF = {
    "pixel_scale": (33550, "d"),
    "tie_points": (33922, "d"),
    "transformation": (34264, "d"),
    "keys": (34735, "H"),
    "key_numbers": (34736, "d"),
    "key_text": (34737, "s"),
    "rpc": (50844, "d"),
}
