"""What a detector's `fit` sees: a surveyed scene, on the bands that its targets cover."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import numpy as np

from cubeseek.common.arrays import Array
from cubeseek.common.errors import InputError
from cubeseek.common.windows import Window
from cubeseek.engine.cube import Cube
from cubeseek.engine.graph import nothing
from cubeseek.engine.moments import Moments, merge_moments, moments_of
from cubeseek.engine.ranks import counts_reaching, scores_at_ranks
from cubeseek.engine.sample import SAMPLE_SIZE, Sample, draw, merge_samples
from cubeseek.engine.scratch import Scratch
from cubeseek.engine.survey import GLINTS, Survey, largest
from cubeseek.engine.tile import Tile
from cubeseek.spectra.targets import SceneBands


@dataclass(frozen=True)
class Reduction:
    """Three plain functions, which dask runs as a tree reduction. `combine` keeps their order."""

    per_tile: Callable[[Tile], Any]
    combine: Callable[[list[Any]], Any]
    finish: Callable[[Any], Any] = lambda total: total


def _on_tile(
    bands: Array, halo: int, work: Callable[[Tile], Any], cube: Cube, place: Window
) -> Any:
    return work(cube.tile(place, halo).narrowed(halo, bands))


def _valid_scores(score: Callable[[Tile], Array], tile: Tile) -> Array:
    return np.where(tile.valid, score(tile), np.nan)


@dataclass(frozen=True, eq=False)
class Scene:
    cube: Cube
    survey: Survey
    bands: Array  # indices among the cube's good bands
    scratch: Scratch
    _known: dict[Any, Any] = field(default_factory=dict)

    @property
    def shape(self) -> tuple[int, int]:
        return self.cube.shape

    @property
    def count(self) -> int:
        """The number of valid pixels."""
        return self.survey.count

    @property
    def wavelength(self) -> Array | None:
        """Of its bands, in nm."""
        known = self.cube.description.wavelength
        return None if known is None else known[self.cube.good][self.bands]

    def with_scratch(self, scratch: Scratch) -> "Scene":
        """The same scene, and whatever it has already reduced, with another place to work in."""
        return replace(self, scratch=scratch)

    def reduce(self, label: str, reduction: Reduction, halo: int = 0) -> Any:
        """One pass over the cube."""
        work = partial(_on_tile, self.bands, halo, reduction.per_tile)
        return reduction.finish(self.cube.reduce(label, work, reduction.combine, halo=halo))

    def visit(self, label: str, write: Callable[[Tile], None], windows: Sequence[Window]) -> None:
        """One pass of brief work that stores its own results."""
        work = partial(_on_tile, self.bands, 0, write)
        self.cube.reduce(label, work, nothing, windows, flat=True, brief=True)

    def _once(self, key: Any, label: str, reduction: Reduction) -> Any:
        if key not in self._known:
            self._known[key] = self.reduce(label, reduction)
        return self._known[key]

    @property
    def moments(self) -> Moments:
        if (known := self.survey.moments) is None:
            per_tile = Reduction(lambda tile: moments_of(tile.pixels, tile.valid), merge_moments)
            return self._once("moments", "moments", per_tile)
        scatter = known.scatter[np.ix_(self.bands, self.bands)]
        return Moments(known.pixels, known.mean[self.bands], scatter)

    @property
    def peak(self) -> float:
        """The largest value, once the brightest pixel in 10,000 is set aside."""
        maxima = self.survey.maxima
        count = self.count
        if len(self.bands) < self.cube.good.sum():
            brightest = Reduction(
                lambda tile: largest(tile.pixels.max(axis=2)[tile.valid], count),
                lambda parts: largest(np.concatenate(parts), count),
            )
            maxima = self._once("peak", "peak", brightest)
        if maxima[count // GLINTS] <= 0:
            raise InputError("The scene has no positive values to scale by. Check its gain.")
        return float(maxima[count // GLINTS])

    def sample(self, seed: int = 0, size: int = SAMPLE_SIZE) -> Sample:
        """`size` valid pixels, or all there are. The survey's own sample costs no pass."""
        size = min(size, self.count)
        known = self.survey.sample
        if seed == 0 and size <= len(known.hashes):
            pixels = np.take(known.pixels[:size], self.bands, axis=1)
            return Sample(pixels, known.rows[:size], known.columns[:size], known.hashes[:size])
        # Draw ten standard deviations more than is needed, so that there are surely enough.
        share = (size + 10 * size**0.5 + 50) / self.count
        per_tile = partial(draw, seed=seed, size=size, share=share)
        drawing = Reduction(per_tile, partial(merge_samples, size=size))
        return self._once((seed, size), "sample", drawing)

    def cutoffs(self, score: Callable[[Tile], Array], share: float) -> Array:
        """For each map of `score(tile)`, the float32 score that the top `share` exceed."""
        rank = int(share * self.count)
        maps: Any = partial(_valid_scores, score)
        return np.concatenate(scores_at_ranks(self._ranking, maps, lambda *_: [rank]))

    def in_the_top(self, score: Callable[[Array], Array], share: float, pixels: Array) -> Array:
        """(map, pixel): which of `pixels`, the scene's own, are in the top `share` of each map.

        score: from (..., band) to (map, ...). It takes one pass, where `cutoffs` takes two.
        """
        maps = partial(_valid_scores, lambda tile: score(tile.pixels))
        return counts_reaching(self._ranking, maps, score(pixels)) <= int(share * self.count)

    def _ranking(self, work: Callable[[Tile], Any], combine: Callable[[list[Any]], Any]) -> Any:
        return self.reduce("ranks", Reduction(work, combine))


def scene_bands(cube: Cube, survey: Survey) -> SceneBands:
    """What spectra are matched to."""
    mean = np.full(len(cube.good), np.nan)
    mean[cube.good] = survey.sample.pixels.mean(axis=0, dtype=np.float64)
    peak = float(survey.maxima[survey.count // GLINTS])
    about = cube.description
    return SceneBands(
        cube.good,
        mean,
        peak,
        about.wavelength,
        about.fwhm,
        about.quantity,
        sample=survey.sample.pixels,
        declares_scale=about.quantity == "reflectance" and bool(np.any(about.gain != 1)),
    )
