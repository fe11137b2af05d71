"""A scene's survey: made once, and kept in its cube store or in a run's workspace."""

from cubeseek.common.arrays import Array
from cubeseek.common.locations import is_url, remove
from cubeseek.engine.cube import Cube
from cubeseek.engine.scheduling import current_client
from cubeseek.engine.survey import Survey, restore_survey, survey, survey_arrays
from cubeseek.store.arrays import DamagedStoreError, read_bundle, write_bundle
from cubeseek.store.workspace import Workspace


def stored_survey_arrays(store: str) -> dict[str, Array]:
    if (bundle := read_bundle(f"{store}/survey")) is None:
        raise DamagedStoreError(f"{store}: its survey is missing. Ingest the scene again.")
    return bundle[0]


def stored_survey(cube: Cube) -> Survey | None:
    """The survey that `ingest` made, unless the cube is now read in another way."""
    if not cube.ingested_as_is:
        return None
    _, survey = restore_survey(cube, stored_survey_arrays(cube.source.location))
    return survey


def _copy_area(cube: Cube, workspace: Workspace | None) -> None:
    """Into the workspace, unless that is a bucket and only this machine will read it."""
    if cube.crop and cube.crop.copy:
        if workspace and (current_client() or not is_url(workspace.folder)):
            cube.crop.copy.complete(f"{workspace.checkpoints}/area")
        else:
            cube.crop.copy.complete(None)


def surveyed(cube: Cube, workspace: Workspace | None, with_moments: bool) -> tuple[Cube, Survey]:
    """The cube with its bad bands settled. A cube store has its survey already."""
    if (found := stored_survey(cube)) is not None:
        return cube, found
    _copy_area(cube, workspace)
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
