"""The plain files of `find`: those of one scene, and a campaign's totals."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from cubeseek.analysis.hits.files import tell_if_unplaced
from cubeseek.analysis.hits.hit_list import HitList
from cubeseek.analysis.hits.placement import Placement
from cubeseek.analysis.report.page import write_page
from cubeseek.common.errors import InputError
from cubeseek.common.phrases import counted
from cubeseek.common.version import __version__
from cubeseek.engine.graph import map_joined
from cubeseek.finding.evidence import Evidence, gather_evidence
from cubeseek.finding.hit_table import findings_table
from cubeseek.finding.map_hits import map_hits
from cubeseek.finding.map_image import write_map_images
from cubeseek.finding.page import SearchedScene, findings_content
from cubeseek.finding.run import FOUND, Named
from cubeseek.finding.shared_legend import SharedLegend
from cubeseek.finding.summary import SEEN, combine, summarise, totals_of
from cubeseek.finding.tables import read_hits, write_tables
from cubeseek.store import findings_folder as files
from cubeseek.store.campaign_folder import FAILED
from cubeseek.store.layout import store_attributes
from cubeseek.store.materials_store import MaterialMaps
from cubeseek.store.swath import write_swath
from cubeseek.store.workspace import Workspace
from cubeseek.workflow.campaign import Line


def write_findings(
    named: Named,
    maps: MaterialMaps,
    least: float,
    workspace: Workspace,
    zarr_format: int,
    shared: SharedLegend | None,
) -> None:
    """List the claims that are at least so sure, finish the store, and draft the plain files."""
    if swath := named.cube.source.swath():
        write_swath(maps.location, swath, zarr_format)
    names = [row["name"] for row in named.rows]
    sought = [row["name"] for row in named.rows if row["sought"]]

    def legend_for(mapped: list[str]) -> list[str]:
        return shared.extended([*sought, *mapped]) if shared else mapped

    found = map_hits(maps, names, least, zarr_format, legend_for)
    placement = Placement.of(maps)
    hits = findings_table(found.listed, named.rows, placement)
    entries = summarise(named.rows, found.surest, hits, max(FOUND, least))
    possible = {entry["material"] for entry in entries if entry["status"] == "possible"}
    is_possible = np.array([False, *(name in possible for name in names)])
    doubtful = findings_table(
        found.doubtful[is_possible[found.doubtful["target"]]], named.rows, placement
    )
    doubtful["rank"] += len(hits)

    legend = found.legend
    attributes = named.attributes | {"least_confidence": least, "materials": legend, "names": names}
    listed_names = set(hits["target"])
    attributes["mapped"] = [name for name in legend if name in listed_names]
    maps.finish(attributes | {"fingerprint": workspace.fingerprint}, zarr_format)
    seen = {entry["material"] for entry in entries if entry["status"] in SEEN}
    evidence = gather_evidence(named, found.outlines, hits, doubtful, seen)
    evidence.write(maps.location, zarr_format)
    scene = SearchedScene("", maps, attributes, hits, evidence)
    summary = {
        "cubeseek_findings": files.FORMAT,
        "cubeseek_version": __version__,
        "scene": attributes["source"],
        "least_confidence": least,
        "materials": entries,
        "review": attributes.get("review"),
        **{name: attributes[name] for name in ("inferences", "measured", "constants")},
    }
    listed = HitList.of_scene(scene.hits())
    tell_if_unplaced(listed)
    title = named.attributes["source"].rsplit("/", 1)[-1]
    content = findings_content(title, [scene], entries)
    pixels = content.layered.pixels if content.layered else {}
    with workspace.drafts() as drafts:
        write_tables(drafts, summary, listed)
        for name, saved in named.search_files.items():
            Path(drafts[name]).write_bytes(saved)
        write_map_images(maps.location, pixels, drafts)
        write_page(content, drafts[files.PAGE])


def _hits_of(line: Line) -> list[pd.DataFrame]:
    return [read_hits(line.location)]


def _searched_scene(line: Line, hits: pd.DataFrame) -> SearchedScene:
    store = f"{line.location}/{files.STORE}"
    attributes = store_attributes(store) or {}
    return SearchedScene(
        line.name, MaterialMaps.open(store), attributes, hits, Evidence.read(store)
    )


def write_totals(
    drafts: Mapping[str, str], searched: Sequence[Line], about: dict[str, Any]
) -> None:
    """The summary, the hits and the page of all of a campaign's lines."""
    errors = [scene["error"] for scene in about["scenes"] if scene["status"] == FAILED]
    if not searched or len(errors) == len(about["scenes"]):
        raise InputError(f"No scene could be searched. The first: {errors[0]}")
    summaries = {line.name: files.read_summary(line.location) or {} for line in searched}
    scenes = list(map(_searched_scene, searched, map_joined("hits", _hits_of, searched)))
    hits = HitList.of_campaign([scene.hits() for scene in scenes], "confidence")
    entries = combine({name: summary["materials"] for name, summary in summaries.items()})
    # The lines' own totals count a hit for each line that saw it.
    entries = [
        entry | totals_of(entry, hits.table) if entry["hits"] else entry for entry in entries
    ]
    totals = {
        **about,
        "cubeseek_findings": files.FORMAT,
        "cubeseek_version": __version__,
        "scenes": [scene | {"folder": scene["name"]} for scene in about["scenes"]],
        "least_confidence": next(iter(summaries.values()))["least_confidence"],
        "materials": entries,
        "review": next(filter(None, (own.get("review") for own in summaries.values())), None),
    }
    failed = [line["name"] for line in about["lines"] if line["status"] == FAILED]
    write_tables(drafts, totals, hits)
    content = findings_content(
        counted(len(searched) + len(failed), "line"), scenes, entries, failed, hits
    )
    write_page(content, drafts[files.PAGE])
