"""All that the page's script is given, within budgets that keep the file small enough to mail."""

import base64
from typing import Any

import numpy as np
import pandas as pd

from cubeseek.analysis.hits.table import peaks_of
from cubeseek.analysis.report import geometry, pictures
from cubeseek.analysis.report.content import Content, PageScene, fair_share
from cubeseek.analysis.report.layer_data import layer_data
from cubeseek.common.arrays import Array
from cubeseek.common.phrases import counted
from cubeseek.engine.progress import with_progress

# With those of `layer_data`, these come to about 15 MB at the worst.
HITS = 12_000
CORNERS = 300_000  # of all outlines
DETAILED = 1_500  # hits that get spectra and a chip
SPECTRUM_VALUES = 900_000  # of those hits
LIBRARY_VALUES = 300_000
PICTURE_PIXELS = 4_600_000
LAYER_PIXELS = 900_000  # of one score map
ALL_LAYER_PIXELS = 4_000_000

NO_VALUE = 65_535


def detailed_rows(table: pd.DataFrame, bands: int) -> Array:
    return fair_share(table, min(DETAILED, SPECTRUM_VALUES // (2 * max(bands, 1))))


def _packed(spectra: Array) -> dict[str, str]:
    """(spectrum, band) quantised to 16 bits over each one's own range."""
    spectra = np.where(np.isfinite(spectra), spectra, np.nan).astype(np.float64)
    low = np.nan_to_num(np.fmin.reduce(spectra, axis=1, keepdims=True, initial=np.nan))
    span = np.nan_to_num(np.fmax.reduce(spectra, axis=1, keepdims=True, initial=np.nan)) - low
    step = np.where(span > 0, span, 1) / (NO_VALUE - 1)
    levels = np.nan_to_num(((spectra - low) / step).round(), nan=NO_VALUE).astype("<u2")
    arrays = {"levels": levels, "scales": np.hstack([low, step]).astype("<f4")}
    return {name: base64.b64encode(array.tobytes()).decode() for name, array in arrays.items()}


def _spectra(
    scene: PageScene, places: Array, materials: list[str], share: float
) -> tuple[dict[str, Any], Array]:
    """A scene's spectra, and where each place's is among them, or −1. Its ground's comes next."""
    bands = scene.bands
    axis = bands + 1 if scene.wavelength is None else scene.wavelength[bands].round(2)
    order = np.argsort(axis, kind="stable")
    rows: list[Array] = []
    library: list[tuple[str, list[tuple[str, int]]]] = []
    materials = [name for name in materials if name in scene.library]
    most = max(int(share * LIBRARY_VALUES) // max(len(materials) * len(bands), 1), 1)
    for material in materials:
        samples = list(scene.library[material].items())[:most]
        library.append((material, [(name, len(rows) + i) for i, (name, _) in enumerate(samples)]))
        rows += [spectrum for _, spectrum in samples]
    indices = np.full(len(places), -1)
    if len(places) and len(bands) and (read := scene.spectra_at(places)):
        for at, index in enumerate(read.indices_of(places)):
            if index >= 0:
                indices[at] = len(rows)
                rows += [read.own[index], read.ground[index]]
    stacked = np.array(rows)[:, bands[order]] if rows else np.zeros((0, len(bands)))
    spectra = {"axis": axis[order].tolist(), "inNanometres": scene.wavelength is not None}
    return {**spectra, "library": library, **_packed(stacked)}, indices


def _columns(table: pd.DataFrame) -> dict[str, Any]:
    """Text is given once, and then by its number."""
    columns: dict[str, Any] = {}
    for name, column in table.items():
        if pd.api.types.is_numeric_dtype(column):
            columns[str(name)] = {"values": np.ma.masked_invalid(column.to_numpy()).tolist()}
        else:
            codes, texts = pd.factorize(column)
            columns[str(name)] = {"values": codes.tolist(), "texts": list(texts)}
    return columns


def _outlines(content: Content, shown: Array, omissions: list[str]) -> dict[str, Any]:
    hits = content.hits
    parts = hits.parts[hits.parts["row"].isin(shown)]
    outlines, simplified = geometry.within_budget(hits.in_pixels(parts), CORNERS)
    if simplified:
        omissions.append("The most intricate outlines are simplified. A GeoPackage has them whole.")
    return {
        "hit": np.searchsorted(shown, parts["row"]).tolist(),
        "scene": parts["scene"].tolist(),
        "path": geometry.svg_paths(outlines),
        "bounds": geometry.bounds_of(outlines),
    }


def _scene_frames(content: Content) -> list[dict[str, Any]]:
    """Each scene's name, size and place."""
    scenes = content.hits.scenes
    placements = [scene.placement for scene in scenes]
    meshes = [geometry.mesh_of(placement, 1 / len(scenes)) for placement in placements]
    frames = []
    for scene, mesh, matrix in zip(scenes, meshes, geometry.lay_out(placements, meshes)):
        height, width = scene.placement.shape
        frame = {"name": scene.name, "rows": height, "columns": width, "toPlane": matrix}
        frames.append(frame | {"mesh": mesh.as_json() if mesh else None})
    return frames


def page_data(content: Content) -> tuple[dict[str, Any], list[str]]:
    """The data, and a sentence on each thing that it leaves out."""
    omissions = list(content.omissions)
    hits = content.hits
    shown = fair_share(hits.table, HITS)
    table = hits.table.iloc[shown]
    if len(table) < len(hits.table):
        omissions.append(
            f"This page holds {len(table):,} of the {len(hits.table):,} hits: the strongest of "
            "each material. A file of hits has them all."
        )
    detailed = detailed_rows(table, max(len(scene.bands) for scene in content.scenes))
    owners = hits.first_parts["scene"].to_numpy()[shown]
    spectrum = np.full(len(table), -1)
    share = 1 / len(content.scenes)
    layers = max(sum(len(scene.score_maps) for scene in content.scenes), 1)
    layer_pixels = min(LAYER_PIXELS, ALL_LAYER_PIXELS // layers)
    all_pixels = sum(np.prod(scene.maps.shape, dtype=float) for scene in content.scenes)
    frames = _scene_frames(content)
    pictured = {}
    for number, (scene, frame) in enumerate(zip(content.scenes, frames)):
        own = detailed[owners[detailed] == number]
        places = peaks_of(table.iloc[own])
        named = table[owners == number].filter(["target", "runner_up"]).to_numpy().ravel()
        frame["spectra"], spectrum[own] = _spectra(scene, places, list(dict.fromkeys(named)), share)
        frame["fingerprint"] = scene.fingerprint
        frame["sheets"] = []
        if scene.has_picture:
            pixels = int(PICTURE_PIXELS * np.prod(scene.maps.shape, dtype=float) / all_pixels)
            pictured[number] = (scene.maps, pixels, places)
        frame["layers"] = [
            pictures.score_layer(scores, threshold, layer_pixels)
            for scores, threshold in with_progress("draw", scene.score_maps)
        ]
    factors = [1]
    for number, picture in zip(pictured, pictures.scene_pictures(list(pictured.values()))):
        frames[number]["sheets"] = picture.sheets
        factors.append(picture.factor)

    if (have := int(np.sum(spectrum >= 0))) < len(table):
        which = f"only the strongest {counted(have, 'hit')}" if have else "none of the hits"
        omissions.append(f"The page has the spectra of {which}.")
    if max(factors) > 1:
        omissions.append(
            f"The picture is shrunk {max(factors)} times, except around the strongest hits."
        )
    listed = {
        "columns": _columns(table),
        "isWeak": hits.is_weak[shown].astype(int).tolist(),
        "spectrum": spectrum.tolist(),
        "outlines": _outlines(content, shown, omissions),
    }
    data = {"rankedBy": content.ranked_by, "scenes": frames, "hits": listed}
    if content.layered and content.layered.layers:
        data["layered"], maps = layer_data(content.layered, omissions)
        for frame, own in zip(frames, maps):
            frame["combinations"] = own
    return data, omissions
