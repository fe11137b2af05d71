"""The plain files of `find`: those of one scene, and a campaign's totals."""

from collections.abc import Mapping, Sequence

import pandas as pd

from cubeseek.analysis.hits.files import tell_if_unplaced
from cubeseek.analysis.hits.hit_list import HitList
from cubeseek.analysis.report.page import write_page
from cubeseek.common.errors import InputError
from cubeseek.common.phrases import counted
from cubeseek.common.version import __version__
from cubeseek.finding.evidence import Evidence, gather_evidence
from cubeseek.finding.hit_table import doubtful_table, listed_table
from cubeseek.finding.map_image import write_legend, write_map_image
from cubeseek.finding.page import SearchedScene, findings_content
from cubeseek.finding.run import FindRun
from cubeseek.finding.summary import Entry, combine, summarise
from cubeseek.finding.tables import read_hits, write_tables
from cubeseek.store import findings_folder as files
from cubeseek.store.layout import store_attributes
from cubeseek.store.materials_store import MaterialMaps
from cubeseek.store.workspace import Workspace
from cubeseek.workflow.campaign import Line


def write_files(run: FindRun, workspace: Workspace, zarr_format: int) -> None:
    hits = listed_table(run)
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
    with workspace.drafts() as drafts:
        write_tables(drafts, summary, listed)
        write_map_image(run.maps, run.attributes["materials"], drafts[files.MAP_IMAGE])
        write_legend(run.attributes["materials"], drafts[files.MAP_LEGEND])
        write_page(findings_content(title, [scene], entries), drafts[files.PAGE])


def _searched_scene(line: Line) -> SearchedScene:
    store = f"{line.location}/{files.STORE}"
    attributes = store_attributes(store) or {}
    hits = read_hits(line.location)
    return SearchedScene(
        line.name, MaterialMaps.open(store), attributes, hits, Evidence.read(store)
    )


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


def write_totals(drafts: Mapping[str, str], lines: Sequence[Line]) -> None:
    """The summary, the hits and the page of all of a campaign's lines."""
    searched = [line for line in lines if line.outcome["status"] != "failed"]
    if not searched:
        raise InputError(f"No scene could be searched. The first: {lines[0].outcome['error']}")
    summaries = {line.name: files.read_summary(line.location) or {} for line in searched}
    scenes = list(map(_searched_scene, searched))
    hits = HitList.of_campaign([scene.hits() for scene in scenes], "confidence")
    entries = combine({name: summary["materials"] for name, summary in summaries.items()})
    entries = _counted_once(entries, hits.table)
    totals = {
        "cubeseek_campaign": 1,
        "cubeseek_findings": files.FORMAT,
        "cubeseek_version": __version__,
        "scenes": [line.outcome | {"folder": line.name} for line in lines],
        "least_confidence": next(iter(summaries.values()))["least_confidence"],
        "materials": entries,
    }
    failed = [line.name for line in lines if line.name not in summaries]
    write_tables(drafts, totals, hits)
    content = findings_content(counted(len(lines), "line"), scenes, entries, failed)
    write_page(content, drafts[files.PAGE])
