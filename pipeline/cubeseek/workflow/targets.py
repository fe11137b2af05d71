"""The run's targets: spectra from a library, or pixels of the scene itself."""

import os
from collections.abc import Callable, Mapping, Sequence
from contextlib import AbstractContextManager, nullcontext, suppress
from dataclasses import dataclass, field
from numbers import Real
from typing import Any

import numpy as np

from cubeseek.common.arrays import Array
from cubeseek.common.errors import InputError
from cubeseek.common.limits import SPECTRA
from cubeseek.common.locations import absolute, redact
from cubeseek.common.windows import Window
from cubeseek.engine.cube import Cube
from cubeseek.engine.scene import scene_bands
from cubeseek.engine.survey import Survey
from cubeseek.readers.masks.marks import is_marks, marked_pixels, pixel_at
from cubeseek.readers.source import NotInScene
from cubeseek.spectra.in_memory import as_targets
from cubeseek.spectra.library import open_targets
from cubeseek.spectra.matching import match_targets
from cubeseek.spectra.selection import Texts, as_texts, contains_any, names_selected, narrowed
from cubeseek.spectra.targets import MatchedTarget, SceneBands, Targets

GATHER = 64  # Pixels are read together, a square this wide at a time.


@dataclass(frozen=True, eq=False)
class TargetRequest:
    spectra: Targets | None = None
    pixels: Mapping[str, Array] = field(default_factory=dict)  # (pixel, 2): row and column
    scale: float | None = None
    files: Sequence[str] = ()
    notes: Sequence[str] = ()  # on the files of marked pixels

    @property
    def atoms(self) -> dict[str, int]:
        """How many each target has."""
        listed = {name: len(target.spectra) for name, target in (self.spectra or {}).items()}
        return listed | {name: len(places) for name, places in self.pixels.items()}


Points = Mapping[str, Any]  # each target's pairs of coordinates


@dataclass(frozen=True, eq=False)
class TargetOptions:
    """How the targets were given, before there is a scene to check them against."""

    targets: Any = None  # files, or spectra in any form that `as_targets` takes
    select: Texts = None
    exclude: Texts = None
    pixels: Points | None = None
    xy: Points | None = None
    lonlat: Points | None = None
    variable: str | None = None
    scale: float | None = None
    may_lie_elsewhere: bool = False  # whether places on the map may be in another line instead
    # By their files, so that a campaign reads them once.
    libraries: dict[tuple[str, ...], Targets] = field(default_factory=dict, init=False, repr=False)

    @property
    def files(self) -> list[str] | None:
        """None where the targets are spectra in memory."""
        given = [] if self.targets is None else self.targets
        if isinstance(given, str | os.PathLike):
            return [absolute(given)]
        if isinstance(given, list | tuple) and all(isinstance(f, str | os.PathLike) for f in given):
            return [absolute(file) for file in given]
        return None


def point_pairs(given: Points | None, kinds: str, usage: str) -> dict[str, Array]:
    """Each name's (point, 2) array, of one of NumPy's `kinds` of number."""
    if given is None:
        return {}
    try:
        pairs = {str(name): np.atleast_2d(points) for name, points in given.items()}
    except (AttributeError, ValueError) as error:
        raise InputError(usage) from error
    for points in pairs.values():
        if points.dtype.kind not in kinds or points.shape[1:] != (2,) or not len(points):
            raise InputError(usage)
    if len(pairs) < len(given):
        raise InputError(usage)
    return pairs


def _unless_elsewhere(options: TargetOptions) -> AbstractContextManager[None]:
    return suppress(NotInScene) if options.may_lie_elsewhere else nullcontext()


def given_pixels(cube: Cube, options: TargetOptions) -> dict[str, Array]:
    """Points of one name are one target, however they were given."""
    usage = (
        "target_pixels maps each name to (row, column) pairs of whole numbers, as in "
        "{'roof': [(20, 78), (15, 86)]}. For a mask, use np.argwhere."
    )
    pixels = {name: at.tolist() for name, at in point_pairs(options.pixels, "iu", usage).items()}
    usage = "target_xy and target_lonlat map each name to pairs, as in {'roof': [(-117.2, 32.7)]}."
    grid = cube.description.grid
    for given, lonlat in ((options.xy, False), (options.lonlat, True)):
        for name, points in point_pairs(given, "iuf", usage).items():
            swath = cube.source.swath()
            for x, y in points.tolist():
                with _unless_elsewhere(options):
                    at = pixel_at(x, y, cube.shape, grid, swath=swath, lonlat=lonlat)
                    if not options.may_lie_elsewhere or _read_pixels(cube, np.array([at]))[1][0]:
                        pixels.setdefault(name, []).append(at)
    return {name: np.array(at, int) for name, at in pixels.items()}


def request_targets(cube: Cube, options: TargetOptions) -> TargetRequest:
    """Read the targets, and check them against the scene before any long work."""
    wanted = read_targets(cube, options)
    _check_early(cube, wanted)
    return wanted


def read_targets(cube: Cube, options: TargetOptions) -> TargetRequest:
    if options.scale is not None and not isinstance(options.scale, Real):
        raise InputError(f"target_scale is {options.scale!r}. Give a positive number.")
    cube = cube.uncropped  # A target may be picked outside the area that is searched.
    select = as_texts(options.select)
    exclude = as_texts(options.exclude)
    places = given_pixels(cube, options)
    files = options.files
    spectra = None
    if files is None:
        spectra = narrowed(as_targets(options.targets), select, exclude, "The targets")
    elif not files and (select or exclude):
        raise InputError("--select and --exclude pick among a file's spectra. Give that with -t.")
    libraries = []
    notes: list[str] = []
    for file in files or ():
        if is_marks(file, cube.shape):
            with _unless_elsewhere(options):
                places |= _marked(cube, file, options, notes)
        else:
            libraries.append(file)
    if key := tuple(libraries):
        if key not in options.libraries:
            opened = open_targets(libraries, select, variable=options.variable, exclude=exclude)
            options.libraries[key] = opened
        spectra = options.libraries[key]
    if both := set(places) & set(spectra or ()):
        raise InputError(
            f"'{both.pop()}' names both a spectrum and some pixels. Rename the pixels."
        )
    wanted = TargetRequest(spectra, places, options.scale, files or (), notes)
    if (count := sum(wanted.atoms.values())) > SPECTRA:
        raise InputError(f"{count:,} target spectra are over the limit of {SPECTRA:,}. Give fewer.")
    return wanted


def _marked(cube: Cube, file: str, options: TargetOptions, notes: list[str]) -> dict[str, Array]:
    """The pixels that a mask or a GIS file marks, by its names for them. It adds to `notes`."""
    grid = cube.description.grid
    swath = cube.source.swath()
    select, exclude = as_texts(options.select), as_texts(options.exclude)
    marked = marked_pixels(
        file, cube.shape, grid, variable=options.variable, swath=swath, notes=notes
    )
    found = {name: at for name, at in marked.items() if not contains_any(name, exclude)}
    if not found:
        raise NotInScene(f"{redact(file)}: --exclude leaves none of {', '.join(marked)}.")
    chosen = {}
    for text in select:
        names, note = names_selected(found, text)
        if not names and options.may_lie_elsewhere:
            continue
        if not names:
            raise InputError(f"{redact(file)}: --select must match its names: {', '.join(found)}.")
        chosen[text] = np.vstack([found[name] for name in names])
        notes += [note] if names != [text] else []
    found = chosen if select else found
    # An outline may well take in a few pixels that have no data.
    usable = {name: at[_read_pixels(cube, at)[1]] for name, at in found.items()}
    if options.may_lie_elsewhere:
        return {name: at for name, at in usable.items() if len(at)}
    return {name: at if len(at) else found[name] for name, at in usable.items()}


def _check_early(cube: Cube, wanted: TargetRequest) -> None:
    for name, places in wanted.pixels.items():
        from_pixels(cube, name, places)
    if wanted.spectra is not None:
        about = cube.description
        level = np.ones(len(cube.good))
        # Until the survey has confirmed the suspect bands, either count of good bands may be right.
        counts = {len(spectrum.values) for spectrum in wanted.spectra.spectra}
        hopeful = cube.good | cube.suspect
        good = hopeful if hopeful.sum() in counts else cube.good
        bands = SceneBands(good, level, 1.0, about.wavelength, about.fwhm)
        match_targets(wanted.spectra, bands, scale=1.0 if wanted.scale is None else wanted.scale)


def gathered(read: Callable[[Window], Array], places: Array) -> Array:
    """(pixel, ...): what `read` gives at each of the (pixel, 2) places."""
    _, squares = np.unique(places // GATHER, axis=0, return_inverse=True)
    squares = squares.ravel()
    parts = []
    for square in range(squares.max() + 1):
        own = places[squares == square]
        top, left = own.min(axis=0).tolist()
        bottom, right = (own.max(axis=0) + 1).tolist()
        parts.append(read(Window(top, bottom, left, right))[tuple((own - (top, left)).T)])
    return np.concatenate(parts)[np.argsort(np.argsort(squares, kind="stable"))]


def _read_pixels(cube: Cube, places: Array) -> tuple[Array, Array]:
    """Their good bands, and which are valid."""

    def read(window: Window) -> Array:
        tile = cube.tile(window)
        return np.where(tile.valid[..., None], tile.pixels, np.nan)

    spectra = gathered(read, places).astype(np.float64)
    return spectra, ~np.isnan(spectra[:, 0])


def check_inside(cube: Cube, places: Array, what: str) -> None:
    height, width = cube.shape
    for row, column in places[((places < 0) | (places >= cube.shape)).any(axis=1)][:1]:
        raise InputError(
            f"{redact(cube.source.location)}: {what} {row},{column} is outside the scene. "
            f"Give ROW,COL with rows 0 to {height - 1} and columns 0 to {width - 1}."
        )


def from_pixels(cube: Cube, name: str, places: Array) -> MatchedTarget:
    cube = cube.uncropped
    scene = redact(cube.source.location)
    check_inside(cube, places, "target pixel")
    spectra, valid = _read_pixels(cube, places)
    if not valid.all():
        row, column = places[~valid][0]
        raise InputError(f"{scene}: target pixel {row},{column} has no data. Pick another.")
    atoms = np.full((len(places), len(cube.good)), np.nan)
    atoms[:, cube.good] = spectra
    return MatchedTarget(name, atoms, cube.good)


def matched_targets(
    cube: Cube, survey: Survey, wanted: TargetRequest
) -> tuple[list[MatchedTarget], list[str]]:
    """The targets on the cube's bands, and notes. If none was given, one named "anomaly"."""
    bands = scene_bands(cube, survey)
    targets = list[MatchedTarget]()
    notes = list[str]()
    if wanted.spectra is not None:
        targets, notes = match_targets(wanted.spectra, bands, scale=wanted.scale)
        notes = [*wanted.spectra.notes, *notes]
    targets += [from_pixels(cube, name, places) for name, places in wanted.pixels.items()]
    return targets or [MatchedTarget("anomaly", bands.mean[None], cube.good)], [
        *notes,
        *wanted.notes,
    ]
