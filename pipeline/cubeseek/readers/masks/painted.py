"""Labels that were painted in colour. Each colour is a class, whatever its channels."""

import posixpath
from collections import Counter
from dataclasses import replace

import numpy as np

from cubeseek.common.arrays import Array
from cubeseek.common.locations import redact
from cubeseek.common.notes import caution
from cubeseek.common.windows import Window
from cubeseek.readers.source import Source

MOST_COLOURS = 64  # More are the blends of a soft brush, or JPEG's noise.
_CLEAR = -1
_BLACK = 0x000000
_WHITE = 0xFFFFFF
_FAINT = 64  # A blend that is no further from the background in any channel is background.
_STRIP_PIXELS = 2**22


def as_classes(source: Source) -> Source:
    """A picture as a one-band class map, or any other image as it is."""
    if not source.is_picture or source.class_names:
        return source
    counts: Counter[int] = Counter()
    for strip in Window.whole(source.description.shape).strips(_STRIP_PIXELS):
        colours, pixels = np.unique(_colours(source, strip), return_counts=True)
        commonest = np.argsort(pixels)[-2 * MOST_COLOURS :]
        counts.update(dict(zip(colours[commonest].tolist(), pixels[commonest].tolist())))
    background = _background(counts)
    painted = sorted(set(counts) - {background, _CLEAR}, reverse=True)
    if source.palette is not None:
        # A palette's numbers are classes already, unless 0 is one of the painted colours.
        if background not in (_BLACK, _WHITE) or _codes(source.palette[0]) not in painted:
            return source
    elif _is_stack(source, painted):
        return source
    return PaintedClasses(source, background, painted)


def _codes(channels: Array) -> Array:
    """0xRRGGBB."""
    return channels[..., :3].astype(np.int32) @ np.array([1 << 16, 1 << 8, 1], np.int32)


def _channels(codes: Array) -> Array:
    return codes[..., None] >> np.array([16, 8, 0]) & 255


def _colours(picture: Source, window: Window) -> Array:
    values = picture.read(window)
    clear = np.isnan(values[..., 0]) | (values == picture.description.nodata).all(axis=2)
    channels = np.nan_to_num(values).astype(np.uint8)
    if picture.palette is not None:
        channels = picture.palette[channels[..., 0]]
    return np.where(clear, _CLEAR, _codes(channels))


def _background(counts: Counter[int]) -> int:
    commonest, pixels = counts.most_common(1)[0]
    if _CLEAR in counts:
        return commonest if commonest in (_BLACK, _WHITE) else _CLEAR
    # In black and white alone, white marks, however much of the picture it covers.
    if _BLACK in counts and (commonest != _WHITE or len(counts) == 2):
        return _BLACK
    if (
        _WHITE in counts
        and len(counts) > 1
        and (commonest == _WHITE or 2 * pixels <= counts.total())
    ):
        return _WHITE
    return commonest if counts.total() > pixels > counts.total() / 2 else _BLACK


def _is_stack(picture: Source, painted: list[int]) -> bool:
    """GDAL calls any three bands of bytes red, green and blue, though they may be three masks."""
    channels = _channels(np.array(painted, int))
    is_apart = picture.description.format == "GeoTIFF" and ((channels > 0).sum(axis=-1) == 1).all()
    return not painted or channels.max() == 1 or bool(is_apart and len(painted) <= 3)


class PaintedClasses(Source):
    """The classes count from 1, with red before green before blue."""

    def __init__(self, picture: Source, background: int, painted: list[int]) -> None:
        self.picture = picture
        self.background = background
        self.painted = np.array(painted) if len(painted) <= MOST_COLOURS else None
        self.location = picture.location
        self.files = picture.files
        self.block = picture.block
        shape = (*picture.description.shape[:2], 1)
        self.description = replace(
            picture.description, shape=shape, dtype=np.dtype("u1"), nodata=None
        )
        name = posixpath.basename(redact(picture.location))
        if self.painted is None:
            self.class_notes = (
                caution(
                    f"{name} has over {MOST_COLOURS} colours, so all but its background count as "
                    "one class. Paint with hard edges, and save it as PNG."
                ),
            )
        elif len(painted) > 1:
            stem = posixpath.splitext(name)[0]
            self.class_names = {at: f"{stem} #{code:06x}" for at, code in enumerate(painted, 1)}
            ground = "what is transparent" if background == _CLEAR else f"#{background:06x}"
            self.class_notes = (f"Each colour of {name} is a class, but for {ground}.",)

    def read(self, window: Window) -> Array:
        colours = _colours(self.picture, window)[..., None]
        classes = np.zeros(colours.shape, np.uint8)
        if self.painted is not None:
            for number, code in enumerate(self.painted, 1):
                classes[colours == code] = number
        elif self.background == _CLEAR:
            classes[colours != _CLEAR] = 1
        else:
            apart = np.abs(_channels(colours) - _channels(np.array(self.background))).max(axis=-1)
            classes[(colours != _CLEAR) & (apart > _FAINT)] = 1
        return classes
