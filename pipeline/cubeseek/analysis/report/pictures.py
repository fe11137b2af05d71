"""A scene's picture and score maps, downsampled to fit a page, and chips at full size."""

import base64
import io
import math
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from PIL import Image, WebPImagePlugin  # noqa: F401  # Or saving would import all of Pillow's.

from cubeseek.analysis.score_maps import ScoreMap
from cubeseek.common.arrays import Array
from cubeseek.common.windows import Window
from cubeseek.engine.graph import call_locally, map_each, map_joined
from cubeseek.engine.progress import showing
from cubeseek.store.chunks import ChunkReader
from cubeseek.store.materials_store import MaterialMaps
from cubeseek.store.result_store import Result

SIDE = 2048  # of one image; phones can't hold much larger ones
CHIP = 32  # pixels a side
LOSSLESS = 150_000  # A picture of fewer pixels is small even so.
QUALITIES = (85, 70, 50, 25, 5)  # tried in turn, until a picture fits
BYTES_A_PIXEL = 0.55
STRETCH_SAMPLE = 200_000  # pixels
# A score map's palette has COOL greys below the threshold, HOT colours above, and one for no data.
COOL = 12
HOT = 12

Maps = Result | MaterialMaps
# An image, and where its rectangles go: x, y, width and height in it, and then in the scene.
Sheet = dict[str, Any]


class Picture(NamedTuple):
    sheets: list[Sheet]
    factor: int  # by which the scene was downsampled


def data_uri(kind: str, content: bytes) -> str:
    return f"data:image/{kind};base64,{base64.b64encode(content).decode()}"


def _webp(image: Image.Image, lossless: bool) -> str:
    for quality in QUALITIES:
        buffer = io.BytesIO()
        image.save(buffer, "webp", lossless=lossless, quality=quality, method=2)
        if lossless or buffer.tell() <= BYTES_A_PIXEL * image.width * image.height:
            break
    return data_uri("webp", buffer.getvalue())


def _factor_for(shape: tuple[int, int], pixels: int) -> int:
    factor = 1
    while math.ceil(shape[0] / factor) * math.ceil(shape[1] / factor) > max(pixels, 1):
        factor += 1
    return factor


def _shrink(
    read: Callable[[Window], Array], factor: int, largest: bool, window: Window
) -> list[tuple[Window, Array]]:
    """(plane, y, x) of the largest value in each cell, or else of its first."""
    values = read(window)
    starts = []
    for axis, (first, last) in enumerate((window[:2], window[2:]), 1):
        cuts = np.maximum(np.arange(first // factor * factor, last, factor) - first, 0)
        values = np.fmax.reduceat(values, cuts, axis) if largest else np.take(values, cuts, axis)
        starts.append(first // factor)
    top, left = starts
    return [(Window(top, top + values.shape[1], left, left + values.shape[2]), values)]


def _shrunk(maps: Maps, parts: list[tuple[Window, Array]], factor: int) -> Array:
    """(plane, y, x) from what `_shrink` gave, NaN where there is nothing."""
    shape = [math.ceil(side / factor) for side in maps.shape]
    small = np.full((len(parts[0][1]), *shape), np.nan, np.float32)
    for window, values in parts:
        cells = small[(slice(None), *window.slices)]
        np.fmax(cells, values, out=cells)
    return small


def _sheets(shape: tuple[int, ...], factor: int, encode: Callable[[Window], str]) -> list[Sheet]:
    sheets = []
    parts = list(Window.whole(shape).split(SIDE, SIDE))
    for part, image in zip(parts, call_locally(*(partial(encode, part) for part in parts))):
        height, width = part.shape
        to = [factor * number for number in (part.left, part.top, width, height)]
        sheets.append({"image": image, "rectangles": [[0, 0, width, height, *to]]})
    return sheets


def _read_picture(maps: Maps, window: Window) -> Array:
    return ChunkReader(maps.picture).read(window)


def _stretch_of(picture: Array) -> Array:
    """The values (2, colour, 1, 1) to show as black and as full."""
    pixels = picture.reshape(3, -1)
    known = np.flatnonzero(np.isfinite(pixels).all(axis=0))
    sample = pixels[:, known[:: len(known) // STRETCH_SAMPLE + 1]]
    ends = np.percentile(sample, (1, 99.5), axis=1) if len(known) else np.zeros((2, 3))
    return ends[..., None, None].astype(np.float32)


def _in_colour(picture: Array, stretch: Array) -> Array:
    """(y, x, RGBA), transparent where there is no data."""
    with np.errstate(over="ignore"):
        shares = ((picture - stretch[0]) / np.maximum(stretch[1] - stretch[0], 1e-30)).clip(0, 1)
    # Half-way to grey and a little darker, so that the marks of the hits stand out.
    shares = (shares + shares.mean(axis=0)) / 2.2
    levels = (255 * np.nan_to_num(shares) ** 0.75).astype(np.uint8)
    return np.dstack([*levels, np.uint8(255) * ~np.isnan(shares[0])])


def _chip_squares(maps: Maps, places: Array) -> dict[Window, list[Window]]:
    """By the window that their places lie in."""
    squares = {}
    for window in maps.sweep():
        ends = (window.bottom, window.right)
        own = places[((places >= (window.top, window.left)) & (places < ends)).all(axis=1)]
        if len(own):
            squares[window] = [
                Window(row, row, column, column).grown(CHIP // 2, maps.shape)
                for row, column in own.tolist()
            ]
    return squares


def _cut_chips(
    maps: Maps, squares: Mapping[Window, list[Window]], window: Window
) -> list[tuple[Window, Array]]:
    top, bottom, left, right = zip(*squares[window])
    around = Window(min(top), max(bottom), min(left), max(right))
    picture = _read_picture(maps, around)
    return [
        (square, picture[(slice(None), *square.within(around).slices)].copy())
        for square in squares[window]
    ]


def _chip_sheet(chips: list[tuple[Window, Array]], stretch: Array) -> Sheet:
    across = math.ceil(math.sqrt(len(chips)))
    sheet = np.zeros((math.ceil(len(chips) / across) * CHIP, across * CHIP, 4), np.uint8)
    rectangles = []
    for index, (square, chip) in enumerate(chips):
        y, x = (CHIP * cell for cell in divmod(index, across))
        height, width = square.shape
        sheet[y : y + height, x : x + width] = _in_colour(chip, stretch)
        rectangles.append([x, y, width, height, square.left, square.top, width, height])
    image = _webp(Image.fromarray(sheet), lossless=False)
    return {"image": image, "rectangles": rectangles, "isChips": True}


def _picture(small: Array, factor: int, pixels: int, chips: list[tuple[Window, Array]]) -> Picture:
    stretch = _stretch_of(small)
    lossless = small[0].size < min(LOSSLESS, pixels // 8)

    def encode(part: Window) -> str:
        colours = _in_colour(small[(slice(None), *part.slices)], stretch)
        return _webp(Image.fromarray(colours), lossless)

    sheets = _sheets(small.shape[1:], factor, encode)
    return Picture([*sheets, _chip_sheet(chips, stretch)] if chips else sheets, factor)


def scene_pictures(scenes: Sequence[tuple[Maps, int, Array]]) -> list[Picture]:
    """For each scene's maps, the most pixels that its picture may have, and (n, 2) places.

    If it is downsampled, the places get chips at full size.
    """
    factors = [_factor_for(maps.shape, pixels) for maps, pixels, _ in scenes]
    parts: list[tuple[Callable[[Window], list[Any]], list[Window]]] = []
    for (maps, _, places), factor in zip(scenes, factors):
        squares = _chip_squares(maps, places) if factor > 1 else {}
        parts.append((partial(_shrink, partial(_read_picture, maps), factor, False), maps.sweep()))
        parts.append((partial(_cut_chips, maps, squares), list(squares)))
    with showing(None):
        read = map_each("picture", *parts)
    return [
        _picture(_shrunk(maps, cells, factor), factor, pixels, chips)
        for (maps, pixels, _), factor, cells, chips in zip(scenes, factors, read[::2], read[1::2])
    ]


def _read_scores(scores: ScoreMap, window: Window) -> Array:
    return scores.read(window)[None]


def score_layer(scores: ScoreMap, threshold: float, pixels: int) -> dict[str, Any]:
    """Greys up to the threshold, and warm colours above it."""
    factor = _factor_for(scores.result.shape, pixels)
    largest = partial(_shrink, partial(_read_scores, scores), factor, True)  # A lone hit stays.
    with showing(None):
        parts = map_joined("shrink", largest, scores.result.sweep())
    (small,) = _shrunk(scores.result, parts, factor)
    known = small[np.isfinite(small)]
    low = float(np.percentile(known, 2)) if len(known) else 0.0
    high = float(known.max()) if len(known) else 0.0
    level = min(max(threshold, low), high)
    filled = np.nan_to_num(small, nan=low)
    cool = np.interp(filled, (low, level), (0, COOL - 1)) * (level > low)
    hot = np.interp(filled, (level, high), (COOL, COOL + HOT - 1))
    index = np.where(small > threshold, hot, np.where(np.isnan(small), COOL + HOT, cool))
    greys = np.linspace((0.05, 0.05, 0.05, 1), (0.6, 0.6, 0.6, 1), COOL)
    red_to_yellow = np.linspace((1, 0.15, 0, 1), (1, 1, 0, 1), HOT)
    palette = (255 * np.vstack([greys, red_to_yellow, np.zeros(4)])).astype(np.uint8)
    colours = palette[index.round().astype(np.uint8)]

    def encode(part: Window) -> str:
        return _webp(Image.fromarray(colours[part.slices]), lossless=True)

    return {
        "name": f"{scores.method}: {scores.target}",
        "sheets": _sheets(small.shape, factor, encode),
        "factor": factor,
        "scale": [f"{number:.3g}" for number in (low, threshold, high)],
    }
