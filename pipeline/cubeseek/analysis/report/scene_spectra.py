"""The spectra of a result's hits: those that it kept, and the rest from its scene."""

import posixpath
from collections.abc import Iterator
from contextlib import suppress

import numpy as np

from cubeseek.common.arrays import Array
from cubeseek.common.errors import InputError
from cubeseek.common.locations import exists, is_url
from cubeseek.engine.array_sources import IN_MEMORY
from cubeseek.engine.progress import tell
from cubeseek.spectra.empirical_line import EmpiricalLine
from cubeseek.store.pixel_spectra import PixelSpectra, read_pixel_spectra
from cubeseek.store.result_store import Result
from cubeseek.workflow.open_scene import ReadOptions, open_scene
from cubeseek.workflow.peak_spectra import read_spectra
from cubeseek.workflow.references import calibrated

DEPTH = 3  # folders between a project's own and its scene, or its result
CHECKED = 5  # pixels


def _likely_places(result: Result, source: str) -> Iterator[str]:
    """Where the scene was scored, and where it would be had it moved along with the result."""
    yield source
    if result.is_temporary or is_url(source):
        return
    parts = source.split("/")
    folder = result.location
    for _ in range(DEPTH):
        folder = posixpath.dirname(folder)
        for depth in range(1, DEPTH + 1):
            yield "/".join([folder, *parts[-depth:]])


def _is_what_was_scored(result: Result, spectra: PixelSpectra) -> bool:
    """The result's picture is three of the scene's bands, which another scene wouldn't have."""
    for (row, column), spectrum in zip(spectra.places[:CHECKED].tolist(), spectra.own):
        colours = result.picture.read((slice(None), row, column))
        # One of the three may have been interpolated across a gap.
        if np.isclose(colours[:, None], spectrum, rtol=1e-5, atol=0).any(axis=1).sum() < 2:
            return False
    return True


def _from_the_scene(result: Result, places: Array, bands: int) -> PixelSpectra | None:
    # The other options may name files that have moved, and change no value.
    given = result.attributes.get("read_options", {})
    options = ReadOptions(given.get("variable"), given.get("nodata"))
    area = result.attributes.get("area", {"top": 0, "left": 0, "scene_shape": result.shape})
    corner = area["top"], area["left"]
    for location in dict.fromkeys(_likely_places(result, result.attributes["source"])):
        with suppress(InputError, OSError):
            if not exists(location):
                continue
            cube = open_scene(location, options)
            if cube.description.shape == (*area["scene_shape"], bands):
                if line := result.attributes.get("empirical_line"):
                    cube = calibrated(cube, EmpiricalLine.recorded(line))
                spectra = read_spectra(cube, places + corner)
                spectra = spectra._replace(places=spectra.places - corner)
                if _is_what_was_scored(result, spectra):
                    return spectra
    return None


def hit_spectra(result: Result, bands: int, places: Array) -> PixelSpectra | None:
    """At as many of the (n, 2) places as can be had. A note says why any is missing."""
    kept = read_pixel_spectra(result.location)
    missing = places[kept.indices_of(places) < 0] if kept else places
    if not len(missing):
        return kept
    if result.attributes.get("source", IN_MEMORY) == IN_MEMORY:
        cause = "The scene was an array in memory, such as a slice of a cube, and not a file"
    elif not result.has_context:
        cause = "This result is a part of its scene, or was changed after scoring"
    elif read := _from_the_scene(result, missing, bands):
        return PixelSpectra.joined([kept, read]) if kept else read
    else:
        cause = "The scene isn't where it was scored, or has changed"
    have = len(places) - len(missing)
    outcome = f"the spectra of only {have:,} hits" if have else "no spectra of the hits"
    tell(f"{cause}, so the report has {outcome}.")
    return kept
