"""Copying a scene into a cube store, and surveying it on the way."""

from dataclasses import dataclass, field, replace
from functools import partial
from uuid import UUID, uuid4

import numpy as np

from cubeseek.common.errors import InputError
from cubeseek.common.limits import OUTER
from cubeseek.common.locations import remove
from cubeseek.common.windows import Window
from cubeseek.engine.array_sources import FetchedSource
from cubeseek.engine.cube import Cube
from cubeseek.engine.plan import Plan, Resources, make_plan
from cubeseek.engine.progress import tell
from cubeseek.engine.survey import Survey, confirmed, merge_surveys, survey_arrays, survey_values
from cubeseek.store.arrays import write_bundle
from cubeseek.store.cube_store import CubeChunks, create_cube_arrays, finish_cube
from cubeseek.store.swath import write_swath
from cubeseek.store.workspace import Workspace
from cubeseek.workflow.inferences import inferences
from cubeseek.workflow.job import Job
from cubeseek.workflow.output import Output
from cubeseek.workflow.tiles import TileWriter

CHUNK_BYTES = 48 * 2**20  # Above this, the default tile is halved.


def _as_stored(cube: Cube) -> Cube:
    """A calibrated cube is stored as its reflectance, and any other as its own file has it."""
    if cube.calibration is None:
        return cube
    plain = replace(cube.description, dtype=np.dtype(np.float32), gain=1.0, offset=0.0, nodata=None)
    return replace(cube, description=plain, padding=None)


def _stored_survey(chunks: CubeChunks, cube: Cube, place: Window) -> Survey:
    core = place.within(place.grown(chunks.halo, cube.shape)).slices
    return survey_values(True, _as_stored(cube), place, chunks.read(place)[core])


def _copy_tile(chunks: CubeChunks, cube: Cube, place: Window) -> Survey:
    window = place.grown(chunks.halo, cube.shape)
    stored = cube.source.read(window)
    if cube.calibration:
        stored = replace(cube, source=FetchedSource(cube.source, window, stored)).values(window)
    chunks.write(place, stored)
    return survey_values(True, _as_stored(cube), place, stored[place.within(window).slices])


@dataclass(frozen=True, eq=False)
class IngestJob(Job):
    kind = "cube"

    outer: int = 17  # the widest window for which halos are stored
    nonce: UUID = field(default_factory=uuid4)

    def __post_init__(self) -> None:
        if self.outer not in range(1, OUTER + 1, 2):
            raise InputError(
                f"--outer is {self.outer}. Give an odd window size, from 1 to {OUTER}."
            )
        if self.cube.mask is not None:
            raise InputError(
                "A cube store keeps no mask. Ingest the whole scene, and mask it on opening."
            )

    @property
    def passes(self) -> int:
        return 1

    @property
    def _pixel_bytes(self) -> int:
        return len(self.cube.good) * _as_stored(self.cube).description.dtype.itemsize

    def _chunks(self, store: str, plan: Plan) -> CubeChunks:
        return CubeChunks(store, self.cube.description.shape, plan.tile, int(self.outer) // 2)

    def plan(self, resources: Resources) -> Plan:
        stored = self._pixel_bytes
        tile = 256
        while tile > 32 and tile**2 * stored > CHUNK_BYTES:
            tile //= 2
        asked = replace(resources, tile=resources.tile or tile)
        return make_plan(self.cube, asked, int(self.outer) // 2, lambda pixels: 3 * stored * pixels)

    def stored_bytes(self, plan: Plan) -> int:
        frames = plan.tiles * self._chunks("", plan).frame_pixels
        return (self.cube.shape[0] * self.cube.shape[1] + frames) * self._pixel_bytes

    def settings(self, tile: int | None) -> list[object]:
        """A simulated scene has no file to fingerprint, so it is never resumed."""
        return [tile, int(self.outer), None if self.cube.source.files else self.nonce]

    def write(self, workspace: Workspace, plan: Plan, output: Output) -> None:
        zarr_format = output.zarr_format
        cube = self.cube
        chunks = self._chunks(workspace.store, plan)
        description = replace(_as_stored(cube).description, good=cube.good)
        create_cube_arrays(chunks, description, zarr_format)
        copy, feed = cube.as_task(partial(_copy_tile, chunks), chunks.halo)
        merge = partial(merge_surveys, cube.shape[0] * cube.shape[1])
        writer = TileWriter(copy, feed, partial(_stored_survey, chunks, cube), merge, flat=False)
        tiles = list(Window.whole(cube.shape).split(plan.tile, plan.tile))
        (found,) = writer.run("ingest", tiles, plan.tile, workspace.resumed)
        if found.count == 0:
            remove(workspace.store)  # Nothing here is worth resuming.
        copied, found = confirmed(cube, found)
        tell(*inferences(copied, found))
        write_bundle(f"{workspace.store}/survey", survey_arrays(copied, found), None, zarr_format)
        if swath := cube.source.swath():
            write_swath(workspace.store, swath, zarr_format)
        record = {
            **cube.record(),
            "guess_fill": cube.guess,
        }
        finish_cube(chunks, replace(description, good=copied.good), record, zarr_format)
