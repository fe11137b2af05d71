"""The spectra of a few pixels, kept in a store so that its report needs no scene."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from cubeseek.common.arrays import Array
from cubeseek.store.arrays import read_bundle, write_bundle

GROUP = "context/spectra"


class PixelSpectra(NamedTuple):
    places: Array  # (pixel, 2): rows and columns
    own: Array  # (pixel, band), on all the scene's bands, with NaN for no data
    ground: Array  # (pixel, band): the median of each one's local background
    within: Array | None = None  # (pixel, band): the mean of its hit round it, if that was asked

    @classmethod
    def joined(cls, parts: Sequence["PixelSpectra"]) -> "PixelSpectra":
        places, own, ground, within = zip(*parts)
        has_all = all(part is not None for part in within)
        means = np.concatenate(within) if has_all else None
        return cls(np.concatenate(places), np.concatenate(own), np.concatenate(ground), means)

    def indices_of(self, places: Array) -> Array:
        """Of each of the (n, 2) places, or −1 for one that isn't here."""
        known = {(row, column): index for index, (row, column) in enumerate(self.places.tolist())}
        return np.array([known.get((row, column), -1) for row, column in places.tolist()], np.int64)


def write_pixel_spectra(store: str, spectra: PixelSpectra, zarr_format: int) -> None:
    arrays = {name: own for name, own in spectra._asdict().items() if own is not None}
    write_bundle(f"{store}/{GROUP}", arrays, zarr_format=zarr_format)


def read_pixel_spectra(store: str) -> PixelSpectra | None:
    bundle = read_bundle(f"{store}/{GROUP}")
    return None if bundle is None else PixelSpectra(**bundle[0])
