"""Checks on a plug-in detector, so that a bug in it is an error and not a wrong result."""

import pickle
import traceback
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from numbers import Integral

import cloudpickle
import numpy as np

from cubeseek.common.arrays import Array
from cubeseek.common.errors import InputError
from cubeseek.detectors.base import Detector, Model
from cubeseek.engine.cluster import ask_workers
from cubeseek.engine.progress import warn
from cubeseek.engine.scene import Scene
from cubeseek.engine.scheduling import current_client
from cubeseek.engine.tile import Tile


@contextmanager
def _blamed_on(detector: Detector) -> Iterator[None]:
    """The command prints no traceback, so an error says where in the user's code it arose."""
    try:
        yield
    except Exception as error:
        own = traceback.extract_tb(error.__traceback__)[2:3]
        where = "".join(f", at {frame.filename}:{frame.lineno}" for frame in own)
        error.add_note(f"It was raised in the detector {detector.label}{where}.")
        raise


def check_halo(detector: Detector) -> None:
    if not isinstance(detector.halo, Integral) or detector.halo < 0:
        raise InputError(
            f"{detector.label}: its `halo` must be a whole number, or such a property."
        )


def require_on_workers(detector: Detector) -> None:
    def problem() -> str | None:
        try:
            pickle.loads(pickled)
        except Exception as error:  # Unpickling imports whatever its author's code needs.
            return f"can't load {label}: {error}"
        return None

    if not current_client():
        return
    label = detector.label
    pickled = cloudpickle.dumps(detector)
    ask_workers(problem, "Install its package, and what that needs, on every worker.")


def checked_model(detector: Detector, model: object, targets: int) -> Model:
    """With its values as arrays, as they are when a stored model is applied."""
    if not isinstance(model, Model) or len(model.each) not in (0, targets):
        raise InputError(
            f"{detector.label}: `fit` must return a cubeseek.Model, whose `each` is empty or has a "
            "dict for every target."
        )

    def as_arrays(record: dict[str, object]) -> dict[str, Array]:
        arrays = {name: np.asarray(value) for name, value in record.items()}
        for name, array in arrays.items():
            if not str(name).isidentifier() or array.dtype.kind not in "biufc":
                raise InputError(
                    f"{detector.label}: its model's {name!r} can't be stored. Give numbers or "
                    "arrays of them, under names such as `mean`."
                )
        return arrays

    return replace(model, shared=as_arrays(model.shared), each=list(map(as_arrays, model.each)))


def checked_scores(detector: Detector, tile: Tile, targets: Sequence[Array], model: Model) -> Array:
    """It gets copies, since other methods score the same tile."""
    own = replace(tile, pixels=tile.pixels.copy(), valid=tile.valid.copy())
    with _blamed_on(detector):
        scores = np.asarray(detector.score(own, [atoms.copy() for atoms in targets], model))
    if scores.shape != (wanted := (len(targets), *tile.place.shape)):
        raise InputError(
            f"{detector.label}: `score` gave the shape {scores.shape}, not {wanted}. Return "
            "(target, y, x), cut to `tile.core.slices`."
        )
    return scores


def checked_fit(detector: Detector, scene: Scene, targets: Sequence[Array]) -> Model:
    """It gets copies, since other methods are fitted to the same targets."""
    before = set(vars(detector))
    with _blamed_on(detector):
        model = detector.fit(scene, [atoms.copy() for atoms in targets])
    if kept := sorted(set(vars(detector)) - before):
        warn(
            f"{detector.label}: `fit` set self.{kept[0]}, which a stored result won't have. "
            "Return what it learns in the Model."
        )
    return model
