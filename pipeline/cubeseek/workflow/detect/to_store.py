"""A detection straight into a result store. Its whole-scene stages resume, as its tiles do."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from cubeseek.common.arrays import Array
from cubeseek.common.errors import InputError
from cubeseek.common.locations import remove
from cubeseek.common.windows import Window
from cubeseek.engine.cluster import running
from cubeseek.engine.cube import Cube
from cubeseek.engine.plan import Plan, Resources
from cubeseek.engine.scratch import discard
from cubeseek.store.arrays import group_attributes, write_group
from cubeseek.store.layout import store_attributes
from cubeseek.store.result_store import Result
from cubeseek.store.workspace import Workspace
from cubeseek.workflow.checkpoints import DiskCheckpoints
from cubeseek.workflow.detect.fill_and_picture import FillAndPicture
from cubeseek.workflow.detect.result_writer import Maps, write_result
from cubeseek.workflow.detect.run import Job, Run, prepare
from cubeseek.workflow.detect.scorer import Scorer
from cubeseek.workflow.fingerprint import array_fingerprint, job_fingerprint
from cubeseek.workflow.output import Output, begin, resumable


def _score_place(
    scorers: Sequence[Scorer],
    fill_and_picture: FillAndPicture,
    halo: int,
    tile_side: int,
    cube: Cube,
    place: Window,
) -> list[Array]:
    """Read once for all methods. A place several tiles wide is read in thin strips."""
    width = place.shape[1]
    rows = tile_side if width <= tile_side else max(tile_side**2 // 4 // width, 1)
    strips = []
    for strip in place.split(rows, cube.shape[1]):
        tile = cube.tile(strip, halo)
        scores = [scorer(tile) for scorer in scorers]
        strips.append([*scores, *fill_and_picture(tile)])
        del tile  # before the next is read
    if len(strips) == 1:
        return strips[0]
    return [np.concatenate(parts, axis=1) for parts in zip(*strips)]


def _places(run: Run, plan: Plan) -> list[Window]:
    """One tile for each task, or where no halo is needed, several side by side.

    A file that is stored by lines is read much faster in whole lines.
    """
    across = 1
    height, width = run.cube.shape
    stored_by_lines = run.cube.source.block[0] == 1
    if run.halo == 0 and stored_by_lines and height >= 3 * plan.cores * plan.tile:
        # The maps of that many tiles take a quarter of the memory of one tile's pixels.
        maps = len(run.targets) * (len(run.scorers) + 1) + 3
        across = max(int(run.cube.good.sum()) // (4 * maps), 1)
    return list(Window(0, height, 0, width).split(plan.tile, across * plan.tile))


def _keep_tile(job: Job, resources: Resources, plan: Plan, workspace: Workspace) -> Plan:
    """A resumed run keeps its tile size, unless that no longer fits the budget."""
    record = f"{workspace.checkpoints}/plan"
    earlier = group_attributes(record)
    if earlier and earlier["tile"] != plan.tile:
        try:
            return job.plan(replace(resources, tile=earlier["tile"]))
        except InputError:
            remove(workspace.store)
    write_group(record, {"tile": plan.tile})
    return plan


def _fingerprint(job: Job, output: Output, resources: Resources, separate: bool) -> str:
    settings = (resources.tile, output.zarr_format, separate)
    return job_fingerprint(job, array_fingerprint(job.cube), *settings)


def already_stored(job: Job, output: Output, resources: Resources, separate: bool) -> bool:
    """Whether the output is the finished result of this very job."""
    earlier = store_attributes(output.location) or {}
    return earlier.get("fingerprint") == _fingerprint(job, output, resources, separate)


def detect_to_store(job: Job, output: Output, resources: Resources, separate: bool) -> None:
    plan = job.plan(resources)
    fingerprint = partial(_fingerprint, job, output, resources, separate)
    with resumable(output, "result", fingerprint, job.inputs) as workspace:
        plan = _keep_tile(job, resources, plan, workspace)
        with running(resources.workers, plan.tasks, job.cube.files):
            begin(workspace)
            run = prepare(job, DiskCheckpoints(workspace=workspace))
            result = Result(
                workspace.store,
                run.cube.shape,
                plan.tile,
                run.cube.description.grid,
                tuple(target.name for target in run.targets),
                {scorer.detector.label: scorer.settings() for scorer in run.scorers},
                {**run.attributes, "fingerprint": workspace.fingerprint},
            )
            # Not the whole run, whose sample is too large to send to every worker.
            score = partial(_score_place, run.scorers, run.fill_and_picture, run.halo, plan.tile)
            compute, feed = run.cube.as_task(score, run.halo)
            write_result(
                result,
                Maps(_places(run, plan), compute, feed),
                run.records(),
                zarr_format=output.zarr_format,
                resumed=workspace.resumed,
                separate=run if separate else None,
            )
            models = (model for scorer in run.scorers for model in scorer.models)
            discard([array for model in models for array in model.scratch])
