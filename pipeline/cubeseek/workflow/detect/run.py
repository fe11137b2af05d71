"""A detection, from what was asked to everything that scoring a tile needs."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from cubeseek.common.errors import InputError
from cubeseek.common.locations import absolute, redact
from cubeseek.detectors.base import Detector, Model
from cubeseek.detectors.registry import as_detectors
from cubeseek.engine.cube import Cube
from cubeseek.engine.plan import Plan, Resources, make_plan
from cubeseek.engine.progress import tell, with_progress
from cubeseek.engine.scene import Scene, scene_bands
from cubeseek.engine.scratch import Scratch
from cubeseek.engine.survey import Survey
from cubeseek.engine.threads import one_blas_thread
from cubeseek.spectra.targets import MatchedTarget
from cubeseek.workflow.checkpoints import Checkpoints
from cubeseek.workflow.detect.earlier_run import EarlierRun
from cubeseek.workflow.detect.fill_and_picture import FillAndPicture, fit_fill_and_picture
from cubeseek.workflow.detect.records import Records
from cubeseek.workflow.detect.scorer import Group, Scorer, groups_of
from cubeseek.workflow.detect.stored_models import GroupModel
from cubeseek.workflow.inferences import inferences
from cubeseek.workflow.open_scene import stored_survey
from cubeseek.workflow.targets import TargetRequest, matched_targets


@dataclass(frozen=True, eq=False)
class Job:
    """What was asked, checked as far as it can be without a pass over the scene."""

    cube: Cube
    targets: TargetRequest
    detectors: Sequence[Detector]
    earlier: EarlierRun | None

    @property
    def atoms(self) -> list[int]:
        """How many each target has."""
        if self.earlier is None:
            return list(self.targets.atoms.values()) or [1]
        return [len(t.atoms) for t in self.earlier.targets(self.cube, [*self.targets.atoms])]

    @property
    def inputs(self) -> list[str]:
        """The files that its output must not replace."""
        named = [absolute(file) for detector in self.detectors for file in detector.files]
        return [*self.cube.files, *self.targets.files, *named]

    @property
    def maps(self) -> int:
        """The score maps, the fills and the picture's three colours."""
        return len(self.atoms) * (len(self.detectors) + 1) + 3

    @property
    def passes(self) -> int:
        """At most: the survey, the whole-scene stages, and the scoring."""
        stages = sum(detector.passes for detector in self.detectors)
        return (not self.cube.ingested_as_is) + stages + 1

    @property
    def stored_bytes(self) -> int:
        height, width = self.cube.shape
        return 4 * height * width * self.maps

    def plan(self, resources: Resources) -> Plan:
        bands = int(self.cube.good.sum())
        atoms = self.atoms

        def working_bytes(pixels: int) -> int:
            maps = 8 * pixels * (self.maps + len(atoms))
            return maps + max(each.working_bytes(pixels, bands, atoms) for each in self.detectors)

        halo = max(detector.halo for detector in self.detectors)
        return make_plan(self.cube, resources, halo, working_bytes, self.maps)


def make_job(
    cube: Cube,
    wanted: TargetRequest,
    detectors: Sequence[Detector] | None,
    earlier: EarlierRun | None = None,
) -> Job:
    """Without `detectors`, those of the earlier run, or else the default."""
    if earlier is not None:
        earlier.targets(cube, [*wanted.atoms])
        return Job(cube, wanted, earlier.detectors(detectors), earlier)
    detectors = detectors or as_detectors(None)
    for detector in detectors:
        if detector.needs_target and not wanted.atoms:
            raise InputError(
                f"{detector.method} needs a target. Give -t FILE or --target-pixel ROW,COL."
            )
    return Job(cube, wanted, detectors, None)


@dataclass(frozen=True, eq=False)
class Run:
    cube: Cube
    survey: Survey
    targets: Sequence[MatchedTarget]
    scorers: Sequence[Scorer]
    fill_and_picture: FillAndPicture
    attributes: dict[str, Any]

    @property
    def halo(self) -> int:
        return max(scorer.detector.halo for scorer in self.scorers)

    def records(self) -> Records:
        methods = {}
        for scorer in self.scorers:
            detector = scorer.detector
            groups = [GroupModel(g.names, model) for g, model in zip(scorer.groups, scorer.models)]
            about = {"method": detector.method, "options": detector.options}
            methods[detector.label] = (groups, about)
        cube = self.cube
        return Records(
            self.targets, cube.description.wavelength, methods, cube.source.swath(), cube
        )


def _targets(job: Job, cube: Cube, survey: Survey) -> tuple[list[MatchedTarget], list[str]]:
    if job.earlier is None:
        return matched_targets(cube, survey, job.targets)
    job.earlier.check_peak(scene_bands(cube, survey).peak)
    earlier = "an earlier result" if job.earlier.result.is_temporary else job.earlier.result.name
    note = f"The models, and the targets' spectra, are those of {earlier}."
    return job.earlier.targets(cube, [*job.targets.atoms]), [note]


def _model(job: Job, detector: Detector, scene: Scene, group: Group, scratch: Scratch) -> Model:
    scene = scene.with_scratch(scratch)
    with one_blas_thread():
        if job.earlier is None:
            return detector.solve(scene, group.atoms, detector.fit(scene, group.atoms))
        return detector.solve(scene, group.atoms, job.earlier.model(detector, group))


def prepare(job: Job, checkpoints: Checkpoints) -> Run:
    """Survey the scene, match the targets to it, and run each method's whole-scene stages."""
    cube = job.cube
    survey = stored_survey(cube)
    if survey is None:
        with_moments = not job.earlier and any(each.needs_moments for each in job.detectors)
        cube, survey = checkpoints.survey(cube, with_moments)
    targets, target_notes = _targets(job, cube, survey)
    notes = list(dict.fromkeys([*inferences(cube, survey), *target_notes]))
    tell(*notes)
    groups = groups_of(targets, cube.good)
    scenes = [Scene(cube, survey, group.bands, Scratch()) for group in groups]
    scorers = []
    for detector in job.detectors:
        models = []
        for index in with_progress(f"fit {detector.label}", range(len(groups))):
            fit = partial(_model, job, detector, scenes[index], groups[index])
            models.append(checkpoints.model(f"{detector.label}.{index}", fit))
        said = dict.fromkeys(note for model in models for note in model.notes)
        tell(*said)
        notes += said
        scorers.append(Scorer(detector, groups, models))
    picked = {} if job.earlier else job.targets.pixels
    attributes = {
        "source": redact(cube.source.location),
        "source_files": [redact(file) for file in (*job.cube.files, *job.targets.files)],
        "read_options": job.cube.read_options,
        "bands_used": np.flatnonzero(cube.good).tolist(),
        "valid_pixels": survey.count,
        "peak": scene_bands(cube, survey).peak,
        "target_pixels": {name: places.tolist() for name, places in picked.items()},
        "inferences": notes,
    }
    with one_blas_thread():
        return Run(cube, survey, targets, scorers, fit_fill_and_picture(scenes, groups), attributes)
