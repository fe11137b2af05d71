"""What the whole-scene stages found, kept on disk as each ends so that a resumed run skips it."""

from collections.abc import Callable
from dataclasses import dataclass, replace

from cubeseek.common.locations import remove
from cubeseek.detectors.base import Model
from cubeseek.engine.cube import Cube
from cubeseek.engine.scratch import Scratch
from cubeseek.engine.survey import Survey, restore_survey, survey, survey_arrays
from cubeseek.store.arrays import DamagedStoreError, StoredArray, read_bundle, write_bundle
from cubeseek.store.workspace import Workspace
from cubeseek.workflow.detect.stored_models import GroupModel, read_models, write_models


@dataclass(frozen=True)
class Checkpoints:
    """Keeps nothing: for a run whose scores stay lazy."""

    scratch: str | None = None

    def survey(self, cube: Cube, with_moments: bool) -> tuple[Cube, Survey]:
        return survey(cube, with_moments)

    def model(self, name: str, make: Callable[[Scratch], Model]) -> Model:
        return make(Scratch(self.scratch))


@dataclass(frozen=True, kw_only=True)
class DiskCheckpoints(Checkpoints):
    workspace: Workspace

    def survey(self, cube: Cube, with_moments: bool) -> tuple[Cube, Survey]:
        location = f"{self.workspace.checkpoints}/survey"
        try:
            if bundle := read_bundle(location):
                return restore_survey(cube, bundle[0])
        except DamagedStoreError:
            remove(location)
        cube, found = survey(cube, with_moments)
        write_bundle(location, survey_arrays(cube, found), compress=False)
        return cube, found

    def model(self, name: str, make: Callable[[Scratch], Model]) -> Model:
        location = f"{self.workspace.checkpoints}/{name}"
        scratch = f"{self.workspace.scratch}/{name}"
        try:
            if found := read_models(location):
                (group,), attributes = found
                arrays = [StoredArray(f"{scratch}/{entry}") for entry in attributes["scratch"]]
                for array in arrays:
                    array.open()
                return replace(group.model, scratch=arrays)
        except DamagedStoreError:
            remove(location)
        remove(scratch)  # What an interrupted attempt left.
        model = make(Scratch(scratch, temporary=False))
        entries = [array.location.rsplit("/", 1)[1] for array in model.scratch]
        write_models(location, [GroupModel((), model)], {"scratch": entries}, zarr_format=3)
        return model
