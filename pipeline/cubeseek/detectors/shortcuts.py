"""Whether a scene's products may be taken in mixed precision, and what a model then has to keep."""

import numpy as np

from cubeseek.common.arrays import Array
from cubeseek.detectors.base import ratio
from cubeseek.engine.scene import Scene
from cubeseek.kernels.linalg.deflation import principal_components
from cubeseek.kernels.linalg.products import project
from cubeseek.kernels.linalg.single_whitening import project_in_float32

# With fewer of either, the products take too small a part of a run for float32 to pay.
FEWEST_BANDS = 200
FEWEST_PIXELS = 2**17
SAMPLED = 1024
BEARABLE_ERROR = 3e-7  # root mean square, relative; the largest is about four times that


def _is_large(scene: Scene) -> bool:
    return len(scene.bands) >= FEWEST_BANDS and scene.count >= FEWEST_PIXELS


def _sampled(scene: Scene) -> Array:
    return scene.survey.sample.pixels[:SAMPLED, scene.bands]


def leading_components(scene: Scene) -> dict[str, Array]:
    """For a large scene, `components`: (component, band), by which to deflate its pixels."""
    if not _is_large(scene):
        return {}
    return {"components": principal_components(_sampled(scene).astype(np.float64))}


def whitens_in_float32(scene: Scene, mean: Array, whitener: Array) -> bool:
    """It is tried on the sample, since noisy spectra or a small ridge would spoil it."""
    if not _is_large(scene):
        return False
    given = (_sampled(scene), whitener[:0], mean, whitener)
    exact = project(*given).energy
    errors = ratio(project_in_float32(*given).energy - exact, exact)
    return bool(np.mean(errors**2) <= BEARABLE_ERROR**2)
