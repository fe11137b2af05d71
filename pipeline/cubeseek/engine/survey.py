"""The one pass that learns what every run needs to know of a scene."""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from cubeseek.common.arrays import Array
from cubeseek.common.errors import InputError
from cubeseek.common.locations import redact
from cubeseek.common.windows import Window
from cubeseek.engine.cube import Cube
from cubeseek.engine.gaps import BEARABLE_LOSS, GAPPED, INTERPOLATED, STATUSES, is_valid
from cubeseek.engine.moments import Moments, merge_moments, moments_of
from cubeseek.engine.sample import SAMPLE_SIZE, Sample, draw, merge_samples
from cubeseek.engine.tile import Tile
from cubeseek.kernels.decode import MASKED, VALID

GLINTS = 10_000  # One pixel in this many may exceed the peak.
SPARE = 3  # The sample comes out full as long as one pixel in this many is valid.
FEWEST_SAMPLED = 100  # In a nearly empty scene, a sample smaller than this is drawn again.
FEWEST_INTERPOLATED = 10  # Fewer pixels than this are no loss, however small the scene.


@dataclass(frozen=True, eq=False)
class Survey:
    statuses: Array  # how many pixels have each status
    maxima: Array  # the largest of the pixels' own maxima, descending
    low: Array  # the range of each suspect band; NaN while it has shown no data
    high: Array
    sample: Sample
    moments: Moments | None

    @property
    def count(self) -> int:
        return _valid_count(self.statuses)


def _valid_count(statuses: Array) -> int:
    return int(statuses[VALID] + statuses[INTERPOLATED])


def largest(values: Array, pixels: int) -> Array:
    """As many of the largest values as the peak of a scene of `pixels` could need, descending."""
    return np.sort(values)[::-1][: pixels // GLINTS + 1].copy()


def survey_window(with_moments: bool, cube: Cube, window: Window) -> Survey:
    return survey_values(with_moments, cube, window, cube.source.read(window))


def survey_values(with_moments: bool, cube: Cube, window: Window, stored: Array) -> Survey:
    pixels, status = cube.decode(stored, window, count_gaps=True)
    valid = is_valid(status)
    area = cube.shape[0] * cube.shape[1]
    suspects = stored[..., cube.suspect][valid]
    suspects = np.where(cube.missing(suspects), np.nan, suspects)
    tile = Tile(pixels, valid, window, window)
    return Survey(
        statuses=np.bincount(status.ravel(), minlength=STATUSES),
        maxima=largest(pixels.max(axis=2)[valid], area),
        low=np.fmin.reduce(suspects, axis=0, initial=np.nan),
        high=np.fmax.reduce(suspects, axis=0, initial=np.nan),
        sample=draw(tile, seed=0, size=SAMPLE_SIZE, share=SPARE * SAMPLE_SIZE / area),
        moments=moments_of(pixels, valid) if with_moments else None,
    )


def merge_surveys(area: int, parts: list[Survey]) -> Survey:
    moments = [part.moments for part in parts if part.moments is not None]
    return Survey(
        statuses=np.sum([part.statuses for part in parts], axis=0),
        maxima=largest(np.concatenate([part.maxima for part in parts]), area),
        low=np.fmin.reduce([part.low for part in parts]),
        high=np.fmax.reduce([part.high for part in parts]),
        sample=merge_samples([part.sample for part in parts], SAMPLE_SIZE),
        moments=merge_moments(moments) if moments else None,
    )


def survey(cube: Cube, with_moments: bool) -> tuple[Cube, Survey]:
    """The moments are most of the cost, so a run that needs none may leave them out."""
    work = partial(survey_window, with_moments)
    merge = partial(merge_surveys, cube.shape[0] * cube.shape[1])
    return confirmed(cube, cube.reduce("survey", work, merge, flat=not with_moments))


def confirmed(cube: Cube, found: Survey) -> tuple[Cube, Survey]:
    """Survey again if the whole scene contradicts the few lines that were inspected."""
    varies = np.zeros_like(cube.suspect)
    varies[cube.suspect] = found.high > found.low
    if varies.any():
        corrected = replace(cube, good=cube.good | varies, suspect=cube.suspect & ~varies)
        return survey(corrected, found.moments is not None)
    gapped = found.statuses[GAPPED]
    if gapped > BEARABLE_LOSS * (gapped + found.count) and gapped >= FEWEST_INTERPOLATED:
        return survey(replace(cube, interpolates_gaps=True), found.moments is not None)
    if found.count == 0:
        cause = "is masked" if found.statuses[MASKED] else "is padding, or lacks data in good bands"
        raise InputError(
            f"{redact(cube.source.location)}: no valid pixel: every one {cause}. If the values "
            "are real, give --nodata none; if some bands are to blame, give --drop-bands."
        )
    if len(found.sample.hashes) < min(found.count, FEWEST_SAMPLED):
        share = SPARE * SAMPLE_SIZE / found.count
        merge = partial(merge_samples, size=SAMPLE_SIZE)
        found = replace(found, sample=cube.reduce("sample", partial(_draw_from, share), merge))
    return cube, found


def _draw_from(share: float, cube: Cube, window: Window) -> Sample:
    return draw(cube.tile(window), seed=0, size=SAMPLE_SIZE, share=share)


def survey_arrays(cube: Cube, found: Survey) -> dict[str, Array]:
    """What to store, so that `restore_survey` can stand in for the pass."""
    arrays = {name: getattr(found, name) for name in ("statuses", "maxima", "low", "high")}
    arrays |= {"good": cube.good, "suspect": cube.suspect}
    arrays |= {f"sample_{name}": values for name, values in found.sample._asdict().items()}
    if cube.padding is not None:
        arrays["fill"] = cube.padding  # Its name in format 1.
    if found.moments is not None:
        arrays |= {"mean": found.moments.mean, "scatter": found.moments.scatter}
    return arrays


def restore_survey(cube: Cube, arrays: dict[str, Array]) -> tuple[Cube, Survey]:
    statuses = np.pad(arrays["statuses"], (0, STATUSES - len(arrays["statuses"])))  # 0.1 had six
    count = _valid_count(statuses)
    found = Survey(
        statuses,
        **{name: arrays[name] for name in ("maxima", "low", "high")},
        sample=Sample(*(arrays[f"sample_{name}"] for name in Sample._fields)),
        moments=Moments(count, arrays["mean"], arrays["scatter"]) if "mean" in arrays else None,
    )
    cube = replace(
        cube,
        good=arrays["good"],
        suspect=arrays["suspect"],
        padding=arrays.get("fill"),
        interpolates_gaps=bool(statuses[INTERPOLATED]),
    )
    return cube, found
