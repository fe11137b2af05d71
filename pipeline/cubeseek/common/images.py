"""Recognising the files of image formats, by their names or their first bytes."""

TIFF_SUFFIXES = (".tif", ".tiff", ".geotiff", ".gtiff")
TIFF = (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+")
_ASCII_GRID = (b"ncols ", b"ncols\t")  # ESRI's
_OTHER_SIGNATURES = (
    b"\x89PNG\r\n\x1a\n",
    b"\xff\xd8\xff\xe0",  # JPEG
    b"\xff\xd8\xff\xe1",
    b"\0\0\0\x0cjP  ",  # JPEG 2000
    b"GIF87a",
    b"GIF89a",
    b"EHFA_HEADER_TAG",  # ERDAS, whose files end in .img as ENVI's do
)


def is_image_format(start: bytes) -> bool:
    """Whether a file that begins so describes itself, and so isn't raw values."""
    return start.startswith((*TIFF, *_OTHER_SIGNATURES)) or start.lower().startswith(_ASCII_GRID)
