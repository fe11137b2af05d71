"""What `find` was asked of one scene."""

from dataclasses import dataclass, replace
from functools import cached_property

from cubeseek.engine.plan import Plan, Resources, make_plan
from cubeseek.engine.sample import SAMPLE_SIZE
from cubeseek.finding.earlier_claims import named_before
from cubeseek.finding.run import name_scene
from cubeseek.finding.search import Search
from cubeseek.finding.shared_legend import SharedLegend
from cubeseek.finding.writing import write_findings
from cubeseek.naming.confidence import calibration
from cubeseek.naming.constants import CONSTANTS
from cubeseek.store.claims import SLOTS, Claims
from cubeseek.store.destination import Destination
from cubeseek.store.findings_folder import STORE, folder_destination
from cubeseek.store.layout import store_attributes
from cubeseek.store.materials_store import BLOCK, KIND, MaterialMaps
from cubeseek.store.workspace import Workspace
from cubeseek.workflow.fingerprint import array_fingerprint, cube_fingerprint, digest, target_parts
from cubeseek.workflow.job import Job
from cubeseek.workflow.output import Output

MOST_CHANNELS = 240  # of 9 nm
ATOM_BYTES = 32_000  # for its rows of dot products, and its filter's usual scores


@dataclass(frozen=True, eq=False)
class FindJob(Job):
    kind = KIND

    search: Search
    confidence: float  # from which a hit is listed
    legend: SharedLegend | None = None  # that of its campaign

    @classmethod
    def destination(cls, location: str) -> Destination:
        return folder_destination(location)

    @property
    def inputs(self) -> list[str]:
        return [
            *self.cube.files,
            *self.search.sought.files,
            *self.search.others.files,
            *self.search.files,
        ]

    @property
    def passes(self) -> int:
        """The survey, and the naming."""
        return 1 if self.cube.ingested_as_is else 2

    def stored_bytes(self, plan: Plan) -> int:
        """The three maps, the picture and the claims."""
        return (
            (2 + 4 * 5 + 2 * SLOTS * len(Claims._fields)) * self.cube.shape[0] * self.cube.shape[1]
        )

    def plan(self, resources: Resources) -> Plan:
        """Its tiles are whole blocks, so that each block is always named from the same numbers."""
        bands = int(self.cube.good.sum())
        atoms = self.search.atoms
        block = (BLOCK + 2 * CONSTANTS.halo) ** 2
        naming = (40 * min(bands, MOST_CHANNELS) + 8 * bands) * block + ATOM_BYTES * atoms
        fitting = 16 * bands * SAMPLE_SIZE

        def plan_for(tile: int | None) -> Plan:
            asked = replace(resources, tile=tile)
            return make_plan(self.cube, asked, CONSTANTS.halo, lambda _: max(naming, fitting))

        tile = resources.tile or plan_for(None).tile
        return plan_for(max(tile // BLOCK, 1) * BLOCK)

    @cached_property
    def _search_digest(self) -> str:
        search = self.search
        method = [CONSTANTS, calibration(), search.groups]
        lent = [part for line in search.lines for part in line.parts()]
        return digest(*method, *target_parts(search.sought), *target_parts(search.others), *lent)

    def settings(self, tile: int | None) -> list[object]:
        return [self.confidence, self._search_digest]

    def _question(self) -> dict[str, object]:
        return {"sought": self.search.names, "least_confidence": self.confidence}

    def seeks_the_same(self, location: str) -> bool:
        attributes = store_attributes(f"{location}/{STORE}") or {}
        return all(attributes.get(key) == value for key, value in self._question().items())

    def write(self, workspace: Workspace, plan: Plan, output: Output) -> None:
        cube = self.cube
        maps = MaterialMaps(workspace.store, cube.shape, cube.description.grid)
        maps.create_tiles(output.zarr_format)
        fingerprint = cube_fingerprint(cube, array_fingerprint(cube), self._search_digest)
        earlier = f"{output.replaces or output.location}/{STORE}"
        named = named_before(cube, earlier, fingerprint, maps)
        named = named or name_scene(cube, self.search, workspace, maps, plan.tile)
        attributes = named.attributes | self._question() | {"claims_fingerprint": fingerprint}
        named = replace(named, attributes=attributes)
        write_findings(named, maps, self.confidence, workspace, output.zarr_format, self.legend)
