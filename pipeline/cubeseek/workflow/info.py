"""What `info` tells of a scene, a library, a result, findings, a campaign or a mosaic."""

import os
from collections.abc import Sequence
from typing import Any

import numpy as np

from cubeseek.common.arrays import Array
from cubeseek.common.errors import InputError
from cubeseek.common.geo.grid import Grid
from cubeseek.common.locations import absolute, redact
from cubeseek.common.phrases import band_ranges
from cubeseek.engine.cube import Cube
from cubeseek.spectra.band_list import read_band_list
from cubeseek.spectra.library import open_targets
from cubeseek.spectra.selection import narrowed
from cubeseek.spectra.series import NotSpectra
from cubeseek.spectra.targets import Targets
from cubeseek.store.campaign_folder import has_output
from cubeseek.store.findings_folder import (
    findings_folder,
    findings_result,
    read_summary,
    searched_lines,
)
from cubeseek.store.layout import store_attributes
from cubeseek.store.mosaic_store import Mosaic
from cubeseek.store.publishing import finish_publishing
from cubeseek.store.result_store import ABSORPTIONS, AXES, Result, open_result_store
from cubeseek.workflow.campaign_info import line_states
from cubeseek.workflow.inferences import inferences
from cubeseek.workflow.open_scene import ReadOptions, open_scene
from cubeseek.workflow.surveying import stored_survey

LIBRARY_SUFFIXES = (".csv", ".tsv", ".txt", ".xlsx", ".sli", ".lib", ".spc", ".asd", ".sed", ".sig")


def _span(wavelength: Array | None) -> str:
    if wavelength is None:
        return "unknown"
    return f"{wavelength.min():.5g} to {wavelength.max():.5g} nm"


def _grid_facts(grid: Grid) -> dict[str, Any]:
    from pyproj import CRS

    facts: dict[str, Any] = {"crs": "none"}
    if grid.crs:
        crs = CRS.from_wkt(grid.crs)
        code = crs.to_authority()
        facts["crs"] = f"{':'.join(code)} ({crs.name})" if code else crs.name
    if (t := grid.transform) is not None:
        facts["transform"] = [round(term, 10) for term in tuple(t)[:6]]
        if not grid.north_up:
            facts["rotation"] = round(float(np.degrees(np.arctan2(t.d, t.a))), 6)
    return facts


def _scene_facts(cube: Cube) -> dict[str, Any]:
    survey = stored_survey(cube)
    about = cube.description
    scale = (
        "by band"
        if np.ndim(about.gain) or np.ndim(about.offset)
        else f"{about.gain:g} x + {about.offset:g}"
    )
    return {
        "format": f"{about.format}, {about.dtype}",
        **dict(zip(("rows", "columns", "bands"), about.shape)),
        "good_bands": int(cube.good.sum()),
        "bad_bands": band_ranges(~cube.good) or "none",
        "wavelengths": _span(None if about.wavelength is None else about.wavelength[cube.good]),
        "quantity": about.quantity or "unknown",
        "scale": scale,
        "no_data": "none declared" if about.nodata is None else f"{about.nodata:g}",
        **_grid_facts(about.grid),
        **({"crs": "a longitude and latitude for each pixel"} if cube.source.swath() else {}),
        **({"valid_pixels": survey.count} if survey else {}),
        "inferences": inferences(cube, survey),
    }


def _library_facts(targets: Targets) -> dict[str, Any]:
    spectra = []
    for target in targets.values():
        for spectrum in target.spectra:
            known = ~np.isnan(spectrum.values)
            span = _span(None if spectrum.wavelength is None else spectrum.wavelength[known])
            entry = {"spectrum": spectrum.name, "channels": int(known.sum()), "wavelengths": span}
            spectra.append({"target": target.name, **entry})
    counts = {"targets": len(targets), "spectra": spectra}
    return {"format": "spectral library", **counts, "inferences": list(targets.notes)}


def _result_facts(result: Result) -> dict[str, Any]:
    return {
        "format": f"cubeseek {result.kind}",
        "source": result.attributes.get("source", "unknown"),
        **dict(zip(("rows", "columns"), result.shape)),
        "measures" if result.kind == ABSORPTIONS else "methods": list(result.methods),
        f"{result.axis}s": list(result.targets),
        **_grid_facts(result.grid),
        "inferences": result.attributes.get("inferences", []),
    }


def _findings_facts(folder: str) -> dict[str, Any]:
    summary = read_summary(folder) or {}
    if "scenes" in summary:
        scene: dict[str, Any] = {"lines": searched_lines(folder, summary)}
        scene["states"] = line_states(folder)
    else:
        scene = _result_facts(findings_result(folder))
        del scene["methods"], scene["targets"], scene["format"], scene["inferences"]
    entries = summary["materials"]
    groups = {entry["material"] for entry in entries if entry["kind"] == "group"}
    return {
        "format": "cubeseek findings",
        **scene,
        "materials": len(entries),
        **{
            status: [entry["material"] for entry in entries if entry["status"] == status]
            for status in ("found", "possible")
        },
        "hits": sum(
            entry["hits"] for entry in entries if entry["group"] not in groups - {entry["material"]}
        ),
        "least_confidence": summary["least_confidence"],
        **{f"{mark}_in_review": hits for mark, hits in (summary.get("review") or {}).items()},
        "inferences": summary["inferences"],
    }


def _mosaic_facts(mosaic: Mosaic) -> dict[str, Any]:
    pyramid = mosaic.pyramid
    return {
        "format": f"cubeseek mosaic of {mosaic.attributes['content']}",
        **dict(zip(("rows", "columns"), pyramid.shape)),
        "levels": pyramid.levels,
        "variables": pyramid.names(1),
        **{f"{axis}s": names for axis, names in pyramid.labels.items()},
        **_grid_facts(pyramid.grid),
        "overlap": mosaic.attributes["options"]["overlap"],
        "lines": mosaic.attributes["lines"],
        "summary": mosaic.attributes["summary"],
        "inferences": [],
    }


def _spectra_facts(location: str, variable: str | None, as_scene: InputError) -> dict[str, Any]:
    """For a file that no cube reader accepted: a library, or a list of bands.

    If it is neither, its suffix decides whether it is refused as a library or as a scene.
    """
    try:
        return _library_facts(open_targets(location, variable=variable))
    except InputError as error:
        if not location.lower().endswith(LIBRARY_SUFFIXES):
            raise as_scene from None
        if not isinstance(error, NotSpectra):
            raise  # A damaged library would pass for a list of bands.
        as_library = error
    try:
        wavelength, _, notes = read_band_list(location)
    except InputError:
        raise as_library from None
    listed = {"bands": len(wavelength), "wavelengths": _span(wavelength)}
    return {"format": "list of bands, for --wavelengths", **listed, "inferences": list(notes)}


def _facts_in_memory(
    given: Any, options: ReadOptions, select: Sequence[str], exclude: Sequence[str]
) -> dict[str, Any]:
    if isinstance(given, Targets):
        return _library_facts(narrowed(given, select, exclude, "The targets"))
    if hasattr(given, "data_vars") or {*AXES.values()} & {*getattr(given, "coords", ())}:
        from cubeseek.workflow.lazy import saving
        from cubeseek.workflow.lazy.mosaic import mosaic_behind

        if mosaic := mosaic_behind(given):
            return _mosaic_facts(mosaic)
        return _result_facts(saving.describe(saving.as_score_maps(given), None))
    return _scene_facts(open_scene(given, options))


def describe(
    given: Any, options: ReadOptions, select: Sequence[str], exclude: Sequence[str]
) -> dict[str, Any]:
    if not isinstance(given, str | os.PathLike):
        return _facts_in_memory(given, options, select, exclude)
    location = absolute(given)
    finish_publishing(location)
    if select or exclude:
        targets = open_targets(location, select, variable=options.variable, exclude=exclude)
        facts = _library_facts(targets)
    elif folder := findings_folder(location):
        facts = _findings_facts(folder)
    elif mosaic := Mosaic.at(location):
        facts = _mosaic_facts(mosaic)
    elif (states := line_states(location)) is not None:
        ended = [state["line"] for state in states if has_output(state)]
        facts = {"format": "cubeseek campaign", "lines": ended, "states": states, "inferences": []}
    elif (store_attributes(location) or {}).get("cubeseek_kind") in AXES:
        facts = _result_facts(open_result_store(location))
    else:
        try:
            facts = _scene_facts(open_scene(location, options))
        except InputError as error:
            facts = _spectra_facts(location, options.variable, error)
    return {"file": redact(location), **facts}
