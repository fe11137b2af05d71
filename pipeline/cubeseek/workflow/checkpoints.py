"""A scene's survey, kept in the workspace so that a resumed run skips it."""

from cubeseek.common.locations import remove
from cubeseek.engine.cube import Cube
from cubeseek.engine.survey import Survey, restore_survey, survey, survey_arrays
from cubeseek.store.arrays import DamagedStoreError, read_bundle, write_bundle
from cubeseek.store.workspace import Workspace
from cubeseek.workflow.open_scene import stored_survey


def surveyed(cube: Cube, workspace: Workspace | None, with_moments: bool) -> tuple[Cube, Survey]:
    """The cube with its bad bands settled. A cube store has its survey already."""
    if (found := stored_survey(cube)) is not None:
        return cube, found
    if workspace is None:
        return survey(cube, with_moments)
    location = f"{workspace.checkpoints}/survey"
    try:
        if bundle := read_bundle(location):
            return restore_survey(cube, bundle[0])
    except DamagedStoreError:
        remove(location)
    cube, found = survey(cube, with_moments)
    write_bundle(location, survey_arrays(cube, found), compress=False)
    return cube, found
