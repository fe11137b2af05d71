"""What a detector scores: a rectangle of decoded pixels with its halo."""

from dataclasses import dataclass

import numpy as np

from cubeseek.common.arrays import Array
from cubeseek.common.windows import Core, Window

READ_BYTES = 8 << 20  # Files stored line by line are decoded this much at a time, in cache.


@dataclass(frozen=True, eq=False)
class Tile:
    pixels: Array  # (y, x, band) float32, with the halo; zero where invalid
    valid: Array  # (y, x) bool, likewise
    window: Window  # where those lie in the scene; a halo stops at the scene's edge
    place: Window  # where the pixels to score lie in the scene

    @property
    def core(self) -> Window:
        """Where the pixels to score lie in `pixels`."""
        return self.place.within(self.window)

    @property
    def bounds(self) -> Core:
        """`core`, as kernels take it."""
        top, bottom, left, right = map(int, self.core)
        return top, bottom, left, right

    def narrowed(self, halo: int, bands: Array | None = None) -> "Tile":
        """With no more than `halo`, and only the bands at the given indices."""
        window = self.place.grown(halo, (self.window.bottom, self.window.right))
        window = window.overlap(self.window)
        inside = window.within(self.window).slices
        pixels = self.pixels[inside]
        if bands is not None and len(bands) < pixels.shape[2]:
            pixels = np.take(pixels, bands, axis=2)
        valid = np.ascontiguousarray(self.valid[inside])
        return Tile(np.ascontiguousarray(pixels), valid, window, self.place)
