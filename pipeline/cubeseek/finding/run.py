"""`find` on one scene, from the survey to every pixel's claims."""

from dataclasses import asdict, dataclass
from functools import partial
from typing import Any

import numpy as np

from cubeseek.analysis.report.content import some_samples
from cubeseek.common.arrays import Array
from cubeseek.engine.cube import Cube
from cubeseek.engine.graph import Pass, concatenated
from cubeseek.engine.progress import tell
from cubeseek.engine.scene import scene_bands
from cubeseek.engine.threads import one_blas_thread
from cubeseek.finding.envi_spectra import envi_library
from cubeseek.finding.lessons import review_notes
from cubeseek.finding.line_notes import flaw_notes, measured, pick_notes, range_notes
from cubeseek.finding.name_pixels import name_pixels
from cubeseek.finding.search import Search
from cubeseek.finding.surveyed_blocks import SurveyedBlocks
from cubeseek.naming.channels import Channels, is_reflective
from cubeseek.naming.confidence import calibration
from cubeseek.naming.constants import CONSTANTS
from cubeseek.naming.library import Library
from cubeseek.naming.limits import TrialGround
from cubeseek.naming.namer import Namer
from cubeseek.spectra.scale import is_radiance
from cubeseek.store.findings_folder import OF_THE_SEARCH
from cubeseek.store.materials_store import MaterialMaps
from cubeseek.store.workspace import Workspace
from cubeseek.workflow.inferences import inferences
from cubeseek.workflow.surveying import surveyed

FOUND = 0.9  # A material is found if a hit is this sure, or as sure as is asked if that is more.
NOT_COVERED = "Not sought: its spectra cover too few of this cube's bands."
MATERIALS_A_TASK = 144  # for the detection limits

Row = dict[str, Any]  # of `Names`, with `samples`, `sureness` and a `note`


@dataclass(frozen=True, eq=False)
class Named:
    """All that was learned of one scene. None of it depends on the confidence that is asked for."""

    cube: Cube
    rows: list[Row]  # those that claims refer to, and then the materials that took no part
    library: dict[str, dict[str, Array]]  # by name, some specimens on all bands
    attributes: dict[str, Any]
    search_files: dict[str, bytes]  # by name


def _sureness(materials: Array, grounds: list[TrialGround]) -> list[tuple[str, list[float]]]:
    (ground,) = grounds
    names = [ground.namer.line.candidates.materials[material] for material in materials]
    return list(zip(names, ground.sureness(materials, FOUND).tolist()))


def _detection_limits(namer: Namer, blocks: SurveyedBlocks) -> Pass:
    candidates = namer.line.candidates
    tried = np.flatnonzero(~(candidates.is_mixture | candidates.is_picked)[: candidates.sought])
    tasks = -(-len(tried) // MATERIALS_A_TASK)
    shares = [tried[first::tasks] for first in range(tasks)]
    ground = blocks.of_the_fullest(partial(TrialGround.of, namer))
    return Pass("detection limits", _sureness, shares, concatenated, ground, flat=True)


def _rows(namer: Namer, library: Library, sureness: dict[str, list[float]]) -> list[Row]:
    """A group's limit is that of its hardest member, since any of them may be what is there."""
    rows = []
    for number, row in enumerate(namer.names.rows, 1):
        own = [sureness[member] for member in row["members"] if member in sureness]
        samples = [name for each in row["members"] for name in library.sample_names.get(each, ())]
        limits = np.min(own, axis=0).tolist() if own else []
        feature = namer.depths.feature_of(number)
        rows.append(row | {"samples": samples, "sureness": limits, "note": "", "feature": feature})
    candidates = namer.line.candidates
    notes = dict.fromkeys(library.sample_names.keys() - library.sought.keys(), NOT_COVERED)
    for material in np.flatnonzero(candidates.is_mixture[: candidates.sought]):
        groups = " and ".join(candidates.groups[each] for each in candidates.groups_of[material])
        notes[candidates.materials[material]] = f"Its spectra count for {groups}."
    unnamed: Row = {
        "kind": "material",
        "group": None,
        "members": [],
        "sought": True,
        "sureness": [],
    }
    for name, samples in library.sample_names.items():
        if name in notes:
            rows.append({"name": name, **unnamed, "samples": samples, "note": notes[name]})
    return rows


def _specimens(rows: list[Row], library: Library) -> dict[str, dict[str, Array]]:
    spectra = library.others | library.sought
    found = {}
    for row in (row for row in rows if row["members"] and row["members"][0] in spectra):
        names: list[str] = []
        for material in row["members"]:
            count = len(spectra[material])
            known = library.sample_names.get(material, [])
            numbered = [f"{material} {number + 1}" for number in range(count)]
            names += known if len(known) == count else numbered if count > 1 else [material]
        samples = np.full((len(names), len(library.bands)), np.nan)
        samples[:, library.bands] = np.vstack([spectra[material] for material in row["members"]])
        found[row["name"]] = some_samples(names, samples)
    return found


def name_scene(
    cube: Cube, search: Search, workspace: Workspace, maps: MaterialMaps, tile: int
) -> Named:
    cube, survey = surveyed(cube, workspace, with_moments=False)
    library = search.library(cube, survey)
    bands = np.flatnonzero(library.bands[cube.good])
    wavelength = cube.description.wavelength
    wavelength = None if wavelength is None else wavelength[library.bands]
    channels = Channels.of(wavelength, len(bands))
    is_placed = wavelength is not None and is_reflective(np.median(wavelength, keepdims=True))
    is_reflectance = is_placed and not is_radiance(scene_bands(cube, survey))
    blocks = SurveyedBlocks.of(cube, survey.sample, channels, bands)
    with one_blas_thread():
        sample = channels.convert(survey.sample.pixels[:, bands])
        namer = Namer.fit(library, search.all_groups, channels, sample, blocks.each, is_reflectance)
    notes = [
        *inferences(cube, survey),
        *library.notes,
        *pick_notes(namer),
        *review_notes(namer),
        *range_notes(wavelength),
    ]
    notes = list(dict.fromkeys([*notes, *flaw_notes(namer.line.flaws, is_reflectance)]))
    tell(*notes)

    limits = _detection_limits(namer, blocks)
    sureness = name_pixels(cube, bands, namer, maps, tile, workspace.resumed, limits)
    rows = _rows(namer, library, dict(sureness))
    attributes = {
        **cube.record(),
        "bands_used": np.flatnonzero(library.bands).tolist(),
        "valid_pixels": survey.count,
        "target_pixels": {name: at.tolist() for name, at in search.sought.pixels.items()},
        "picked": sorted(library.picked),
        "review": search.review,
        "measured": measured(namer.line.flaws),
        "constants": asdict(CONSTANTS) | {"calibration": calibration()},
        "inferences": notes,
    }
    files = (
        search.saved(cube, survey).as_bytes(),
        *envi_library(library, scene_bands(cube, survey)),
    )
    return Named(cube, rows, _specimens(rows, library), attributes, dict(zip(OF_THE_SEARCH, files)))
