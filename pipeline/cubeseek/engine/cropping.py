"""A cube cut down to an area. All that is learned of it then comes from the pixels inside."""

from dataclasses import replace

import numpy as np

from cubeseek.common.geo.placing import Footprint
from cubeseek.common.locations import redact
from cubeseek.common.windows import Window
from cubeseek.engine.area_copy import AreaCopy, is_worth_copying
from cubeseek.engine.array_sources import DaskSource, NumpySource
from cubeseek.engine.cube import Crop, Cube
from cubeseek.readers.area import Area, CroppedLayer, CroppedSource, cropped_description
from cubeseek.readers.source import Layer, Source, with_notes


def _parts(scene: Cube, window: Window, area: Layer | None) -> list[Window]:
    """Windows that hold all of the area, of which no two share a line or a chunk of the file."""
    parts = []
    for part in window.split(*scene.sweep_shape()):
        if area is None:
            parts.append(part)
        elif rows := (part.top + np.flatnonzero(area.read(part).any(axis=1))).tolist():
            parts.append(part._replace(top=rows[0], bottom=rows[-1] + 1))
    return parts


def cropped(cube: Cube, area: Area, whole_window: bool = False) -> Cube:
    """whole_window: keep the pixels that are outside the area, but in the window round it."""
    whole = cube.source
    scene = Footprint(cube.shape, cube.description.grid, whole.swath())
    layer, window = area.laid_over(scene, redact(whole.location))
    inside: Layer | None = CroppedLayer(layer, window.top, window.left)
    if whole_window or all(layer.read(strip).all() for strip in window.strips()):
        inside = None
    source: Source
    copy = None
    if isinstance(whole, NumpySource | DaskSource):
        source = type(whole)(whole.part(window), cropped_description(whole.description, window))
    elif is_worth_copying(whole, parts := _parts(cube, window, layer if inside else None)):
        copy = AreaCopy(whole, parts)
        cube = replace(cube, source=copy)
        source = CroppedSource(copy, window, inside, parts)
    else:
        source = CroppedSource(whole, window, inside, [window])
    note = (
        f"Only the area is read, within rows {window.top:,} to {window.bottom - 1:,} and columns "
        f"{window.left:,} to {window.right - 1:,}. The outputs count pixels from that corner."
    )
    return replace(
        cube,
        source=source,
        description=with_notes(cropped_description(cube.description, window), note),
        mask=cube.mask and CroppedLayer(cube.mask, window.top, window.left),
        crop=Crop(cube, window, inside, area.files, copy),
    )
