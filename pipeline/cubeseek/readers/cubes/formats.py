"""The choice of a reader, by a file's first bytes or else by its name."""

from functools import partial

from cubeseek.common.geo.projections import datum_note
from cubeseek.common.locations import absolute, is_folder
from cubeseek.common.refusals import reading, refusal
from cubeseek.common.text import read_start
from cubeseek.readers.cubes import registry
from cubeseek.readers.cubes.registry import HDF5, Reader
from cubeseek.readers.cubes.unread import refuse_placeholder, unread_file, unread_folder
from cubeseek.readers.pick_array import ArrayRequest
from cubeseek.readers.places.geometry_files import with_geometry_files
from cubeseek.readers.source import Source, with_notes

_START_BYTES = 520
_USER_BLOCK_BYTES = 512  # HDF5 lets a writer put a block of its own before the signature


def open_source(location: str, variable: str | None = None) -> Source:
    """The cube in a file or zarr store. `variable` picks among several arrays."""
    source = open_image(location, ArrayRequest(variable))
    if source.description.shape[2] < 2:
        raise refusal(
            source.location,
            "has one band, so it is a mask or a single image, not a cube. If each band is a file, "
            "name their folder to stack them. A mask goes to --truth or --mask.",
        )
    if source.description.grid.crs is None and source.description.swath is None:
        source = with_geometry_files(source, partial(open_image, wanted=ArrayRequest()))
    source.description = with_notes(source.description, datum_note(source.description.crs))
    return source


def open_image(location: str, wanted: ArrayRequest) -> Source:
    """A cube or a mask, in any format."""
    location = absolute(location)
    with reading(location, "a file or folder"):
        start = None if is_folder(location) else read_start(location, _START_BYTES)
    if start is None:
        readers = [reader for reader in registry.READERS if reader.folders]
    else:
        refuse_placeholder(location, start)
        readers = _readers_of_file(location, start)
    for reader in readers:
        if source := reader.open(location, wanted):
            return source
    raise unread_folder(location) if start is None else unread_file(location, start)


def _readers_of_file(location: str, start: bytes) -> list[Reader]:
    signed = [reader for reader in registry.READERS if start.startswith(reader.signatures)]
    if not signed and start[_USER_BLOCK_BYTES:].startswith(HDF5):
        signed = [reader for reader in registry.READERS if reader.signatures == HDF5]
    named = [reader for reader in registry.READERS if location.lower().endswith(reader.suffixes)]
    last_resorts = [reader for reader in registry.READERS if reader.last_resort]
    return list(dict.fromkeys([*(signed or named), *last_resorts]))
