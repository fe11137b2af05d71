"""`find` from scenes to their folders."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import pandas as pd

from cubeseek.analysis.hits.files import tell_if_unplaced
from cubeseek.analysis.hits.hit_list import HitList
from cubeseek.analysis.report.page import write_page
from cubeseek.common.errors import InputError
from cubeseek.common.locations import PathLike, filesystem
from cubeseek.common.phrases import counted
from cubeseek.common.version import __version__
from cubeseek.engine.cluster import running
from cubeseek.engine.plan import Resources
from cubeseek.finding import folder as files
from cubeseek.finding.evidence import Evidence, gather_evidence
from cubeseek.finding.hit_table import doubtful_table, hit_table
from cubeseek.finding.job import FindJob
from cubeseek.finding.map_image import write_legend, write_map_image
from cubeseek.finding.page import SearchedScene, findings_content
from cubeseek.finding.run import FindRun, find_materials
from cubeseek.finding.summary import Entry, combine, summarise
from cubeseek.store.arrays import StoredArray
from cubeseek.store.georeference import grid_from
from cubeseek.store.layout import store_attributes
from cubeseek.store.materials_store import KIND, MaterialMaps
from cubeseek.workflow.campaign import output_names, run_campaign
from cubeseek.workflow.output import Output, begin, resumable


def _write_plain_files(run: FindRun, folder: str, zarr_format: int) -> None:
    hits = hit_table(run)
    entries = summarise(run, hits)
    evidence = gather_evidence(run, hits, doubtful_table(run, entries))
    evidence.write(run.maps.location, zarr_format)
    scene = SearchedScene("", run.maps, run.attributes, hits, evidence)
    summary = {
        "cubeseek_findings": files.FORMAT,
        "cubeseek_version": __version__,
        "scene": run.attributes["source"],
        "least_confidence": run.attributes["least_confidence"],
        "materials": entries,
        "inferences": run.attributes["inferences"],
    }
    listed = HitList.of_scene(scene.hits())
    tell_if_unplaced(listed)
    title = run.attributes["source"].rsplit("/", 1)[-1]
    with files.replacing(folder, files.OF_ONE_SCENE) as drafts:
        files.write_tables(drafts, summary, listed)
        write_map_image(run.maps, run.attributes["materials"], drafts[files.MAP_IMAGE])
        write_legend(run.attributes["materials"], drafts[files.MAP_LEGEND])
        write_page(findings_content(title, [scene], entries), drafts[files.PAGE])


def find_to_folder(job: FindJob, folder: Output, resources: Resources) -> None:
    files.check_folder(folder.location, folder.overwrite, job.inputs)
    plan = job.plan(resources)
    store = replace(folder, location=f"{folder.location}/{files.STORE}")
    fingerprint = partial(job.fingerprint, folder.zarr_format)
    with (
        resumable(store, KIND, fingerprint, job.inputs) as workspace,
        running(resources.workers, plan.tasks, job.cube.files),
    ):
        begin(workspace)
        run = find_materials(job, workspace, plan.tile, folder.zarr_format)
        _write_plain_files(run, folder.location, folder.zarr_format)


def _already_there(job: FindJob, folder: Output) -> bool:
    earlier = store_attributes(f"{folder.location}/{files.STORE}") or {}
    system, path = filesystem(folder.location)
    whole = all(system.exists(f"{path}/{name}") for name in files.OF_ONE_SCENE)
    return whole and earlier.get("fingerprint") == job.fingerprint(folder.zarr_format)


def _searched_scene(folder: str, name: str, hits: pd.DataFrame) -> SearchedScene:
    store = f"{folder}/{name}/{files.STORE}"
    attributes = store_attributes(store) or {}
    shape = StoredArray(f"{store}/material").open().shape
    maps = MaterialMaps(store, shape, grid_from(attributes))
    return SearchedScene(name, maps, attributes, hits, Evidence.read(store))


def _counted_once(entries: Sequence[Entry], hits: pd.DataFrame) -> list[Entry]:
    """The lines' own totals count a hit for each line that saw it."""
    by_material = dict(list(hits.groupby("target")))
    recounted = []
    for entry in entries:
        if (own := by_material.get(entry["material"])) is not None:
            area = None if entry["area_m2"] is None else round(float(own["area_m2"].sum()), 2)
            entry = entry | {"hits": len(own), "pixels": int(own["pixels"].sum()), "area_m2": area}
        recounted.append(entry)
    return recounted


def _write_totals(folder: str, outcomes: list[dict[str, Any]], names: Sequence[str]) -> None:
    summaries = {}
    scenes = []
    for name, outcome in zip(names, outcomes):
        outcome["folder"] = name
        if outcome["status"] != "failed":
            summaries[name], own = files.read_tables(f"{folder}/{name}")
            scenes.append(_searched_scene(folder, name, own))
    if not scenes:
        raise InputError(f"No scene could be searched. The first: {outcomes[0]['error']}")
    hits = HitList.of_campaign([scene.hits() for scene in scenes], "confidence")
    entries = combine({name: summary["materials"] for name, summary in summaries.items()})
    entries = _counted_once(entries, hits.table)
    totals = {
        "cubeseek_campaign": 1,
        "cubeseek_findings": files.FORMAT,
        "cubeseek_version": __version__,
        "scenes": outcomes,
        "least_confidence": next(iter(summaries.values()))["least_confidence"],
        "materials": entries,
    }
    failed = [name for name in names if name not in summaries]
    with files.replacing(folder, files.OF_ALL_SCENES) as drafts:
        files.write_tables(drafts, totals, hits)
        title = counted(len(names), "line")
        write_page(findings_content(title, scenes, entries, failed), drafts[files.PAGE])


def find_to_folders(
    scenes: Sequence[PathLike], job_for: Callable[[Any], FindJob], top: Output, resources: Resources
) -> None:
    """A folder for each scene, and beside those the summary, the hits and the page of all."""

    def process(scene: str, location: str) -> str:
        job = job_for(scene)
        folder = replace(top, location=location)
        if _already_there(job, folder):
            return "kept"
        find_to_folder(job, folder, resources)
        return "done"

    system, path = filesystem(top.location)
    # The campaign checks that a summary which is there is its own, and so are the hits then.
    again = system.exists(f"{path}/{files.SUMMARY}")
    files.check_files(top.location, files.OF_ALL_SCENES, top.overwrite or again, ())
    outcomes = run_campaign(scenes, top.location, process, "", resources)
    _write_totals(top.location, outcomes, list(output_names(scenes).values()))
