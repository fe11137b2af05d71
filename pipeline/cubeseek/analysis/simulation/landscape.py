"""A synthetic scene of any size. Each pixel depends only on the seed and its position."""

import math

import numpy as np
from affine import Affine

from cubeseek.common.arrays import Array
from cubeseek.common.errors import InputError
from cubeseek.common.geo.grid import Grid
from cubeseek.common.limits import BANDS, SIDE
from cubeseek.common.windows import Window
from cubeseek.engine.cube import Cube
from cubeseek.engine.sample import position_hash
from cubeseek.readers.source import Description, Source
from cubeseek.workflow.open_scene import ReadOptions, corrected

PIXEL_METRES = 4
VARIATIONS = 12  # smooth spectral shapes by which pixels differ from their mixture
PATCH_SIZES = (96, 31, 9)  # pixels


def _dip(nm: Array, centre: float, width: float, depth: float) -> Array:
    return 1 - depth * np.exp(-(((nm - centre) / width) ** 2) / 2)


def _rise(nm: Array, centre: float, width: float) -> Array:
    return (1 + np.tanh((nm - centre) / width)) / 2


def ground_spectra(nm: Array) -> Array:
    """Endmembers that roughly resemble leaves, dry grass, two soils, rock and water."""
    wet = _dip(nm, 1440, 60, 0.55) * _dip(nm, 1940, 80, 0.7) * (1 - 0.6 * _rise(nm, 1700, 600))
    leaves = (0.04 * (2 - _dip(nm, 550, 30, 1.2)) + 0.45 * _rise(nm, 715, 25)) * wet
    straw = (0.05 + 0.36 * _rise(nm, 680, 260)) * _dip(nm, 2100, 70, 0.25) * wet**0.3
    clay = (0.07 + 0.3 * _rise(nm, 640, 220)) * _dip(nm, 2205, 25, 0.14) * _dip(nm, 1910, 45, 0.2)
    red_soil = (0.05 + 0.24 * _rise(nm, 580, 70)) * _dip(nm, 880, 110, 0.18) * (0.85 + nm / 6000)
    rock = (0.16 + 0.08 * _rise(nm, 600, 400)) * _dip(nm, 2335, 35, 0.18)
    return np.array([leaves, straw, clay, red_soil, rock, 0.015 + 0.05 * _rise(-nm, -600, 90)])


def mineral_spectrum(nm: Array) -> Array:
    """A synthetic mineral, with an iron absorption and a narrow one at 2,265 nm."""
    iron = (0.08 + 0.36 * _rise(nm, 540, 80)) * _dip(nm, 920, 120, 0.3) * _dip(nm, 435, 12, 0.3)
    return iron * _dip(nm, 2265, 22, 0.3) * _dip(nm, 1470, 25, 0.12) * _dip(nm, 1850, 20, 0.1)


def absent_minerals(nm: Array) -> dict[str, Array]:
    """More synthetic minerals, which are in no synthetic background."""
    pale = 0.3 + 0.35 * _rise(nm, 480, 120)
    hydroxyl = _dip(nm, 1400, 18, 0.3) * _dip(nm, 2120, 25, 0.35)
    water = _dip(nm, 1200, 35, 0.15) * _dip(nm, 1490, 55, 0.4) * _dip(nm, 1750, 28, 0.25)
    return {
        "carbonate": pale * _dip(nm, 1990, 30, 0.2) * _dip(nm, 2400, 30, 0.4),
        "clay": pale * hydroxyl * _dip(nm, 1050, 150, 0.2),
        "sulphate": pale * water * _dip(nm, 1945, 55, 0.6),
    }


def _uniform(seed: int, rows: Array, columns: Array) -> Array:
    return position_hash(seed, *np.broadcast_arrays(rows[:, None], columns)) / 2.0**63 - 1


def _patches(seed: int, window: Window, size: int) -> Array:
    """Value noise: random values on a lattice, smoothly interpolated."""
    axes = []
    for first, last in (window[:2], window[2:]):
        cell, within = np.divmod(np.arange(first, last), size)
        share = (1 - np.cos(np.pi * within / size)) / 2
        axes.append((np.arange(cell[0], cell[-1] + 2), cell - cell[0], share))
    (rows, y, down), (columns, x, across) = axes
    lattice = _uniform(seed, rows, columns)
    lines = lattice[:, x] * (1 - across) + lattice[:, x + 1] * across
    return lines[y] * (1 - down[:, None]) + lines[y + 1] * down[:, None]


class Landscape(Source):
    def __init__(self, shape: tuple[int, int, int], seed: int, rotation: float) -> None:
        from pyproj import CRS

        nm = np.linspace(400, 2480, shape[2]).round(3)
        cosine = PIXEL_METRES * math.cos(math.radians(rotation))
        sine = PIXEL_METRES * math.sin(math.radians(rotation))
        transform = Affine(cosine, sine, 480_000, sine, -cosine, 4_155_000)
        grid = Grid(transform, CRS.from_epsg(32611).to_wkt())
        self.description = Description(
            "simulated",
            shape,
            np.dtype(np.float32),
            wavelength=nm,
            quantity="reflectance",
            fwhm=np.full(len(nm), round(nm[1] - nm[0], 3)),
            grid=grid,
        )
        self.location = "the simulated scene"
        self.files = ()
        self.block = (1, shape[1])
        self._seed = 100 * seed
        shapes = np.cos(np.outer(np.arange(1, VARIATIONS + 1), np.linspace(0, np.pi, len(nm))))
        self._ground = ground_spectra(nm).astype(np.float32)
        self._shapes = (0.03 * shapes / np.arange(1, VARIATIONS + 1)[:, None]).astype(np.float32)

    def read(self, window: Window) -> Array:
        rows = np.arange(*window[:2])
        columns = np.arange(*window[2:])
        seeds = iter(range(self._seed, self._seed + 100))
        affinity = np.stack(
            [
                sum(_patches(next(seeds), window, size) * size**0.5 / 2.2 for size in PATCH_SIZES)
                + 0.3 * _uniform(next(seeds), rows, columns)
                for _ in self._ground
            ],
            axis=2,
        )
        shares = np.exp(affinity - (0, 0, 0, 0, 0, 2))  # The last material, water, is rarer.
        light = (
            1
            + 0.12 * _patches(next(seeds), window, 5)
            + 0.04 * _uniform(next(seeds), rows, columns)
        )
        shares *= (light / shares.sum(axis=2))[..., None]
        quirks = np.stack([_uniform(next(seeds), rows, columns) for _ in self._shapes], axis=2)
        mixed = shares.astype(np.float32) @ self._ground
        mixed *= 1 + quirks.astype(np.float32) @ self._shapes
        return mixed


def made_scene(shape: tuple[int, int, int], seed: int, rotation: float) -> Cube:
    if not (min(shape[:2]) >= 1 and max(shape[:2]) <= SIDE and 3 <= shape[2] <= BANDS):
        raise InputError(f"A scene has 1 to {SIDE:,} rows and columns, and 3 to {BANDS:,} bands.")
    if not abs(rotation) <= 360:
        raise InputError(f"--rotation is {rotation}. Give degrees, counter-clockwise.")
    return corrected(Landscape(shape, seed, rotation), ReadOptions())
