"""What `find` was asked of one scene, checked as far as it can be without a pass."""

from collections.abc import Sequence
from dataclasses import dataclass, fields, replace

import numpy as np

from cubeseek.common.errors import InputError
from cubeseek.common.windows import Window
from cubeseek.engine.cube import Cube
from cubeseek.engine.plan import Plan, Resources, make_plan
from cubeseek.engine.sample import SAMPLE_SIZE
from cubeseek.engine.scene import scene_bands
from cubeseek.engine.survey import Survey, merge_surveys, survey_window
from cubeseek.naming.library import Library, Samples, match_samples, shared_library
from cubeseek.naming.namer import BATCH, HALO
from cubeseek.spectra.materials import by_material
from cubeseek.spectra.selection import as_texts
from cubeseek.spectra.targets import MatchedTarget, SceneBands, Targets
from cubeseek.store.materials_store import BLOCK
from cubeseek.workflow.fingerprint import array_fingerprint, cube_fingerprint
from cubeseek.workflow.targets import TargetOptions, TargetRequest, from_pixels, read_targets

GLIMPSES = 5  # pieces of lines that stand for the scene in the first checks
GLIMPSE_WIDTH = 256


@dataclass(frozen=True, eq=False)
class FindJob:
    cube: Cube
    sought: TargetRequest
    others: TargetRequest
    confidence: float  # from which a hit is listed

    @property
    def inputs(self) -> list[str]:
        return [*self.cube.files, *self.sought.files, *self.others.files]

    @property
    def passes(self) -> int:
        """The survey, and the naming."""
        return 1 if self.cube.ingested_as_is else 2

    @property
    def stored_bytes(self) -> int:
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

    def fingerprint(self, *settings: object) -> str:
        parts: list[object] = []
        for request in (self.sought, self.others):
            parts += [request.atoms, request.scale, *request.pixels.values()]
            for spectrum in request.spectra.spectra if request.spectra else ():
                parts += [getattr(spectrum, field.name) for field in fields(spectrum)]
        in_memory = array_fingerprint(self.cube)
        return cube_fingerprint(self.cube, in_memory, self.confidence, *settings, *parts)

    def library(self, cube: Cube, survey: Survey) -> Library:
        """On the bands of `cube`, which is the job's own once it has been surveyed."""
        scene = scene_bands(cube, survey)
        sought, notes = _samples(cube, scene, self.sought)
        others, more_notes = _samples(cube, scene, self.others)
        library = shared_library(sought, others, scene)
        return replace(library, notes=[*notes, *more_notes, *library.notes])


def _samples(cube: Cube, scene: SceneBands, request: TargetRequest) -> tuple[Samples, list[str]]:
    samples: dict[str, Sequence[MatchedTarget]] = {}
    notes = list(request.notes)
    if request.spectra:
        matched, said = match_samples(request.spectra, scene, request.scale)
        samples |= matched
        notes += [*request.spectra.notes, *said]
    for name, places in request.pixels.items():
        target = from_pixels(cube, name, places)
        samples[name] = [
            MatchedTarget(f"pixel {row},{column}", atom[None], target.covered)
            for (row, column), atom in zip(places, target.atoms)
        ]
    return samples, notes


def _materials(cube: Cube, options: TargetOptions) -> TargetRequest:
    request = read_targets(cube, options)
    # What was selected, or given by name in memory, has been grouped by the user.
    if request.spectra is None or as_texts(options.select) or isinstance(options.targets, dict):
        return request
    return replace(request, spectra=by_material(request.spectra))


def _without_the_sought(others: TargetRequest, sought: TargetRequest) -> TargetRequest:
    """A whole library may serve as the others, though some of it is sought."""
    if others.spectra is None or sought.spectra is None:
        return others
    names = {name.casefold() for name in sought.atoms}
    taken = {spectrum.name for spectrum in sought.spectra.spectra}
    kept = [
        replace(target, spectra=tuple(s for s in target.spectra if s.name not in taken))
        for name, target in others.spectra.items()
        if name.casefold() not in names
    ]
    left = Targets((target for target in kept if target.spectra), others.spectra.notes)
    return replace(others, spectra=left)


def _glimpse(cube: Cube) -> Survey:
    height, width = cube.shape
    left = max(width - GLIMPSE_WIDTH, 0) // 2
    right = min(left + GLIMPSE_WIDTH, width)
    rows = np.unique(np.linspace(0, height - 1, GLIMPSES + 2)[1:-1].astype(int)).tolist()
    # Told that it is this small, the survey samples every pixel that it sees.
    small = replace(cube.description, shape=(len(rows), right - left, len(cube.good)))
    seen = replace(cube, description=small)
    parts = [survey_window(False, seen, Window(row, row + 1, left, right)) for row in rows]
    return merge_surveys(len(rows) * (right - left), parts)


def make_find_job(
    cube: Cube, sought: TargetOptions, others: TargetOptions, confidence: float
) -> FindJob:
    wanted = _materials(cube, sought)
    if not wanted.atoms:
        raise InputError("There is nothing to seek. Give a library with -t, or --target-pixel.")
    job = FindJob(cube, wanted, _without_the_sought(_materials(cube, others), wanted), confidence)
    # Bands that are still in doubt may change the count that a bare spectrum has to match.
    doubtful = cube.suspect.any() and cube.description.wavelength is None
    if not doubtful and (glimpse := _glimpse(cube)).count:
        job.library(cube, glimpse)
    return job
