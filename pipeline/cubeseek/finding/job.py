"""What `find` was asked of one scene."""

from dataclasses import dataclass, replace

from cubeseek.engine.plan import Plan, Resources, make_plan
from cubeseek.engine.sample import SAMPLE_SIZE
from cubeseek.finding.run import find_materials
from cubeseek.finding.search import Search
from cubeseek.finding.writing import write_files
from cubeseek.naming.namer import BATCH, HALO
from cubeseek.store.destination import Destination
from cubeseek.store.findings_folder import folder_destination
from cubeseek.store.materials_store import BLOCK, KIND
from cubeseek.store.workspace import Workspace
from cubeseek.workflow.fingerprint import target_parts
from cubeseek.workflow.job import Job


@dataclass(frozen=True, eq=False)
class FindJob(Job):
    kind = KIND

    search: Search
    confidence: float  # from which a hit is listed

    @classmethod
    def destination(cls, location: str) -> Destination:
        return folder_destination(location)

    @property
    def inputs(self) -> list[str]:
        return [*self.cube.files, *self.search.sought.files, *self.search.others.files]

    @property
    def passes(self) -> int:
        """The survey, and the naming."""
        return 1 if self.cube.ingested_as_is else 2

    def stored_bytes(self, plan: Plan) -> int:
        """The three maps and the picture."""
        return (2 + 4 * 5) * self.cube.shape[0] * self.cube.shape[1]

    def plan(self, resources: Resources) -> Plan:
        """Its tiles are whole blocks, so that each block is always named from the same numbers."""
        bands = int(self.cube.good.sum())
        naming = 16 * bands * (BLOCK + 2 * HALO) ** 2 + 48 * BATCH
        fitting = 16 * bands * SAMPLE_SIZE

        def plan_for(tile: int | None) -> Plan:
            asked = replace(resources, tile=tile)
            return make_plan(self.cube, asked, HALO, lambda _: max(naming, fitting))

        tile = resources.tile or plan_for(None).tile
        return plan_for(max(tile // BLOCK, 1) * BLOCK)

    def settings(self, tile: int | None) -> list[object]:
        search = self.search
        return [self.confidence, *target_parts(search.sought), *target_parts(search.others)]

    def write(self, workspace: Workspace, plan: Plan, zarr_format: int) -> None:
        run = find_materials(
            self.cube, self.search, self.confidence, workspace, plan.tile, zarr_format
        )
        write_files(run, workspace, zarr_format)
