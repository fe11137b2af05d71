"""`find` on one scene, from the survey to the store of maps."""

from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from cubeseek.common.locations import redact
from cubeseek.common.notes import caution
from cubeseek.engine.cube import Cube
from cubeseek.engine.graph import map_locally
from cubeseek.engine.progress import tell
from cubeseek.engine.threads import one_blas_thread
from cubeseek.finding.map_hits import NamedHits, map_hits
from cubeseek.finding.name_pixels import name_pixels
from cubeseek.finding.search import Search
from cubeseek.naming.contenders import Role
from cubeseek.naming.fitting import fit_namer
from cubeseek.naming.library import Library
from cubeseek.naming.limits import Limit, smallest_fill
from cubeseek.naming.namer import Namer
from cubeseek.store.materials_store import MaterialMaps
from cubeseek.store.swath import write_swath
from cubeseek.store.workspace import Workspace
from cubeseek.workflow.inferences import inferences
from cubeseek.workflow.surveying import surveyed

FOUND = 0.9  # A material is found if a hit is this sure, or as sure as is asked if that is more.
NO_WAVELENGTHS = caution(
    "the cube has no wavelengths, so its bands are taken to span 400 to 2500 nm. "
    "Confidences are less certain for that; give --wavelengths."
)


@dataclass(frozen=True, eq=False)
class FindRun:
    """All that was learned of one scene."""

    cube: Cube
    library: Library
    namer: Namer
    hits: NamedHits
    limits: list[Limit]  # of each contender that is sought
    found_from: float  # the confidence that makes a material found
    maps: MaterialMaps
    attributes: dict[str, Any]


def find_materials(
    cube: Cube, search: Search, confidence: float, workspace: Workspace, tile: int, zarr_format: int
) -> FindRun:
    cube, survey = surveyed(cube, workspace, with_moments=False)
    library = search.library(cube, survey)
    wavelength = cube.description.wavelength
    notes = [*inferences(cube, survey), *library.notes]
    notes = list(dict.fromkeys([*notes, NO_WAVELENGTHS] if wavelength is None else notes))
    tell(*notes)

    with one_blas_thread():
        namer, ground = fit_namer(
            survey.sample.pixels[:, library.bands[cube.good]],
            None if wavelength is None else wavelength[library.bands],
            library.sought,
            library.others,
        )
    maps = MaterialMaps(workspace.store, cube.shape, cube.description.grid)
    maps.create_picture(zarr_format)
    named = name_pixels(
        cube, library.bands, namer, maps, workspace.scratch, tile=tile, resumed=workspace.resumed
    )
    hits = map_hits(named, namer.field, maps, confidence, zarr_format)

    found_from = max(FOUND, confidence)
    sought = np.flatnonzero(namer.field.roles == Role.SOUGHT).tolist()
    limit = partial(smallest_fill, namer.contrast, ground, hits.chance, confidence=found_from)
    limits = map_locally("detection limits", limit, sought)

    if swath := cube.source.swath():
        write_swath(maps.location, swath, zarr_format)
    attributes = {
        "source": redact(cube.source.location),
        "read_options": cube.read_options,
        "bands_used": np.flatnonzero(library.bands).tolist(),
        "valid_pixels": survey.count,
        "target_pixels": {name: at.tolist() for name, at in search.sought.pixels.items()},
        "least_confidence": confidence,
        "materials": [namer.field.contenders[index].name for index in hits.mapped],
        "inferences": notes,
    }
    maps.finish({**attributes, "fingerprint": workspace.fingerprint}, zarr_format)
    return FindRun(cube, library, namer, hits, limits, found_from, maps, attributes)
