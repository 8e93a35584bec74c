"""The kinds of file that cannot be read, so that each is refused by its name, with a way out."""

DEVELOP = "develop it to a TIFF first, as `dcraw -4 -T` does"
_TO_NPY = "save the one array that you want as .npy"
_TO_PNG = "convert it to PNG or TIFF first"
_TO_FLOATS = "convert it to a TIFF of floats first"
_RENDER = "render it to a PNG first"

# A name, a regular expression for the start of a file, and the way out. The first match counts.
# Camera raw files that are TIFFs are recognised by their tags, when they are opened.
UNREADABLE = (
    ("camera raw", rb".{4}ftypcrx |FUJIFILMCCD|II(R[OS]|U\0)|MMOR|FOVb|\0MRM|II.{4}HEAP", DEVELOP),
    ("HEIC", rb".{4}ftyp(he[iv][cxms]|m[is]f1)", _TO_PNG + ", as `heif-convert` does"),
    ("JPM", rb".{16}ftypjpm ", _TO_PNG),
    (
        "video",
        rb"(.{4}|.{16})ftyp|RIFF.{4}AVI |\x1aE\xdf\xa3|\0\0\x01[\xb3\xba]|YUV4MPEG2",
        "take its frames out as PNG first, as `ffmpeg` does",
    ),
    ("PDF", rb"%PDF-", "take its images out first, as `pdfimages -png` does"),
    ("PostScript", rb"%!PS|\xc5\xd0\xd3\xc6", _RENDER),
    ("SVG", rb"(\xef\xbb\xbf)?\s*(<[?!].*)?<(svg|!DOCTYPE svg)", _RENDER),
    ("Windows metafile", rb"\xd7\xcd\xc6\x9a|\x01\0\0\0.{36} EMF", _RENDER),
    ("DjVu", rb"AT&TFORM", _TO_PNG + ", as `ddjvu` does"),
    ("HTML", rb"(?i)\s*<(!doctype html|html)", "if it is a download, fetch the image itself"),
    ("Git LFS pointer", rb"version https://git-lfs", "fetch the image with `git lfs pull`"),
    ("HDF5", rb"(.{512})?\x89HDF\r\n\x1a\n", _TO_NPY),
    ("HDF4", rb"\x0e\x03\x13\x01", _TO_NPY),
    ("NetCDF", rb"CDF[\x01\x02\x05]", _TO_NPY),
    ("MATLAB", rb"MATLAB 5", _TO_NPY),
    ("NIfTI", rb".{344}n[i+]1\0|.{4}n[i+]2\0", _TO_NPY),
    ("NRRD", rb"NRRD000", _TO_NPY),
    ("Zeiss CZI", rb"ZISRAWFILE", "convert it to OME-TIFF first"),
    ("Nikon ND2", rb"\xda\xce\xbe\x0a", "convert it to OME-TIFF first"),
    ("Leica LIF", rb"p\0\0\0.{4}\*", "convert it to OME-TIFF first"),
    ("gzip", rb"\x1f\x8b\x08", "decompress it first, or pipe it in through `zcat`"),
    ("bzip2", rb"BZh\d", "decompress it first, or pipe it in through `bzcat`"),
    ("xz", rb"\xfd7zXZ\0", "decompress it first, or pipe it in through `xzcat`"),
    ("Zstandard", rb"\x28\xb5\x2f\xfd", "decompress it first, or pipe it in through `zstdcat`"),
    ("tar", rb".{257}ustar", "unpack it first"),
    ("OpenEXR", rb"v/1\x01", _TO_FLOATS),
    ("Radiance HDR", rb"#\?(RADIANCE|RGBE)", _TO_FLOATS),
    ("Photoshop", rb"8BPS", _TO_PNG),
    ("GIMP XCF", rb"gimp xcf", _TO_PNG),
    ("JPEG XR", rb"II\xbc", _TO_PNG),
    ("JBIG2", rb"\x97JB2", _TO_PNG),
    ("MNG and JNG", rb"(\x8aM|\x8bJ)NG", _TO_PNG),
    ("QOI", rb"qoif", _TO_PNG),
    ("DDS", rb"DDS ", _TO_PNG),
    ("KTX", rb"\xabKTX", _TO_PNG),
    ("DPX and Cineon", rb"SDPX|XPDS|\x80\x2a\x5f\xd7", _TO_PNG),
    ("SGI", rb"\x01\xda[\0\1][\1\2]", _TO_PNG),
    ("Sun raster", rb"\x59\xa6\x6a\x95", _TO_PNG),
    ("XPM and XBM", rb"/\* XPM \*/|#define \w+_width ", _TO_PNG),
    ("icon", rb"\0\0[\1\2]\0[^\0]\0|icns", _TO_PNG),
)
