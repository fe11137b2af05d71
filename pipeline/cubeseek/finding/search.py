"""What `find` seeks in one scene, and its spectra on that scene's bands."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from cubeseek.common.arrays import Array
from cubeseek.common.errors import InputError
from cubeseek.common.limits import SPECTRA
from cubeseek.common.windows import Window
from cubeseek.engine.cube import Cube
from cubeseek.engine.scene import scene_bands
from cubeseek.engine.survey import Survey, merge_surveys, survey_window
from cubeseek.finding.lessons import reviews_of, rival_of, without_indistinct_rejects
from cubeseek.finding.line_pixels import Label, LinePixels, Role, thinned
from cubeseek.finding.saved_search import SavedSearch, joined_targets, portable
from cubeseek.naming.library import Library, match_samples, shared_library
from cubeseek.naming.picks import MOST_PICKED
from cubeseek.spectra.group_table import read_groups
from cubeseek.spectra.materials import by_material
from cubeseek.spectra.selection import as_texts
from cubeseek.spectra.targets import MatchedTarget, SceneBands, Target, Targets
from cubeseek.workflow.scene_opener import scene_name
from cubeseek.workflow.targets import TargetOptions, TargetRequest, from_pixels, read_targets

GLIMPSES = 5  # pieces of lines that stand for the scene in the first checks
GLIMPSE_WIDTH = 256
GLIMPSE_MATERIALS = 50  # that stand for a large library in those checks
OTHER_PIXELS = 16  # that stand for a place among the others


@dataclass(frozen=True, eq=False)
class Search:
    sought: TargetRequest
    others: TargetRequest
    groups: Mapping[str, str]  # the user's, by material
    files: Sequence[str] = ()  # those of the groups
    lines: Sequence[LinePixels] = ()  # the pixels that other lines lend

    def _lent(self, role: Role) -> set[str]:
        return {
            label.material for line in self.lines for label in line.spectra if label.role is role
        }

    @property
    def picked(self) -> frozenset[str]:
        return frozenset({*self.sought.pixels, *self._lent(Role.PICKED)})

    @property
    def names(self) -> list[str]:
        return sorted({*self.sought.atoms, *self.picked})

    @property
    def atoms(self) -> int:
        lent = sum(len(own) for line in self.lines for own in line.spectra.values())
        return sum(self.sought.atoms.values()) + sum(self.others.atoms.values()) + lent

    @property
    def review(self) -> dict[str, int] | None:
        """How many hits were marked, in all the rounds so far."""
        roles = (Role.KEPT, Role.REJECTED)
        counts = {role.value: sum(line.count(role) for line in self.lines) for role in roles}
        return counts if any(counts.values()) else None

    @property
    def all_groups(self) -> dict[str, str]:
        """Pixels are in no group, whatever their names. A group's kept hits are in that group."""
        kept = self._lent(Role.KEPT) - self.sought.atoms.keys() - self.picked
        alone = [*self.others.pixels, *self._lent(Role.OTHER), *kept]
        alone += [f"other {name}" for name in self._lent(Role.OTHER)]
        alone += map(rival_of, self._lent(Role.REJECTED))
        return {name: name for name in alone} | dict(self.groups)

    def library(self, cube: Cube, survey: Survey) -> Library:
        """On the bands of `cube`, which `survey` is of."""
        scene = scene_bands(cube, survey)
        sought, notes = _samples(cube, scene, self.sought)
        some_others = {name: thinned(at, OTHER_PIXELS) for name, at in self.others.pixels.items()}
        others, more_notes = _samples(cube, scene, replace(self.others, pixels=some_others))
        picked, names = self.picked, self.names
        marked: dict[Label, list[MatchedTarget]] = {}
        relit: set[str] = set()
        for line in self.lines:
            lent, is_relit, said = line.seen_in(scene, picked)
            relit |= {name for role, name in lent if is_relit and role is Role.PICKED}
            more_notes += said
            for (role, name), samples in lent.items():
                if role is Role.OTHER:
                    others.setdefault(f"other {name}" if name in names else name, []).extend(
                        samples
                    )
                elif role is Role.PICKED or (role is Role.KEPT and name not in picked):
                    sought.setdefault(name, []).extend(samples)
                elif name in picked:
                    marked.setdefault(Label(role, name), []).extend(samples)
                else:
                    others.setdefault(rival_of(name), []).extend(samples)
        library = shared_library(sought, others, scene)
        library = without_indistinct_rejects(library, self._lent(Role.REJECTED), scene)
        picked = picked.intersection(library.sought)
        return replace(
            library,
            notes=[*notes, *more_notes, *library.notes],
            picked=picked,
            relit=frozenset(relit),
            reviews=reviews_of(marked, library.bands, scene.wavelength),
            lent={
                name: len(library.sought[name]) - len(self.sought.pixels.get(name, ()))
                for name in picked
            },
        )

    def saved(self, cube: Cube, survey: Survey) -> SavedSearch:
        scene = scene_bands(cube, survey)
        own = line_pixels(cube, survey, self.sought.pixels, self.others.pixels)
        sought, others = (
            portable(each.spectra, scene, each.scale) for each in (self.sought, self.others)
        )
        return SavedSearch(sought, others, self.groups, [*self.lines, own])


def line_pixels(
    cube: Cube, survey: Survey, picks: Mapping[str, Array], others: Mapping[str, Array]
) -> LinePixels:
    """picks, others: each name's rows and columns."""
    places = {Label(Role.PICKED, name): thinned(at, MOST_PICKED) for name, at in picks.items()}
    places |= {Label(Role.OTHER, name): thinned(at, OTHER_PIXELS) for name, at in others.items()}
    spectra = {label: from_pixels(cube, label.material, at).atoms for label, at in places.items()}
    return LinePixels.of(scene_name(cube), scene_bands(cube, survey), spectra)


def _samples(
    cube: Cube, scene: SceneBands, request: TargetRequest
) -> tuple[dict[str, list[MatchedTarget]], list[str]]:
    samples: dict[str, list[MatchedTarget]] = {}
    notes = list(request.notes)
    if request.spectra:
        matched, said = match_samples(request.spectra, scene, request.scale)
        samples |= {name: list(own) for name, own in matched.items()}
        notes += [*request.spectra.notes, *said]
    for name, places in request.pixels.items():
        target = from_pixels(cube, name, places)
        samples[name] = [
            MatchedTarget(f"pixel {row},{column}", atom[None], target.covered)
            for (row, column), atom in zip(places, target.atoms)
        ]
    return samples, notes


def _materials(cube: Cube, options: TargetOptions) -> TargetRequest:
    request = read_targets(cube, options)
    # What was selected, or given by name in memory, has been grouped by the user.
    if request.spectra is None or as_texts(options.select) or isinstance(options.targets, dict):
        return request
    return replace(request, spectra=by_material(request.spectra))


def _with_saved(request: TargetRequest, saved: Targets) -> TargetRequest:
    return replace(request, spectra=joined_targets([saved, request.spectra])) if saved else request


def _without_the_sought(others: TargetRequest, sought: TargetRequest) -> TargetRequest:
    """A whole library may serve as the others, though some of it is sought.

    Spectra that were given without names have the same made-up one, and are told apart here.
    """
    names = {name.casefold() for name in sought.atoms}
    taken = {each.values.tobytes() for each in (sought.spectra.spectra if sought.spectra else ())}
    kept = []
    for name, target in (others.spectra or {}).items():
        spectra = tuple(each for each in target.spectra if each.values.tobytes() not in taken)
        is_unnamed = not others.files and name.startswith("target")
        if spectra and (is_unnamed or name.casefold() not in names):
            kept.append(Target(f"other {name}" if is_unnamed else name, spectra))
    pixels = {f"other {n}" if n.casefold() in names else n: at for n, at in others.pixels.items()}
    left = others.spectra and Targets(kept, others.spectra.notes)
    return replace(others, spectra=left, pixels=pixels)


def glimpse_of(cube: Cube) -> Survey:
    height, width = cube.shape
    left = max(width - GLIMPSE_WIDTH, 0) // 2
    right = min(left + GLIMPSE_WIDTH, width)
    rows = np.unique(np.linspace(0, height - 1, GLIMPSES + 2)[1:-1].astype(int)).tolist()
    # Told that it is this small, the survey samples every pixel that it sees.
    small = replace(cube.description, shape=(len(rows), right - left, len(cube.good)))
    seen = replace(cube, description=small)
    parts = [survey_window(False, seen, Window(row, row + 1, left, right)) for row in rows]
    return merge_surveys(len(rows) * (right - left), parts)


def _some_of(request: TargetRequest) -> TargetRequest:
    if not request.spectra or len(request.spectra.spectra) > SPECTRA:
        return request
    every = list(request.spectra.values())
    return replace(request, spectra=Targets(every[:: len(every) // GLIMPSE_MATERIALS + 1]))


def make_search(
    cube: Cube, sought: TargetOptions, others: TargetOptions, groups: Any, model: SavedSearch
) -> Search:
    """It is tried on a few lines of the scene, so that a library which won't do is refused."""
    wanted = _with_saved(_materials(cube, sought), model.sought)
    rivals = _without_the_sought(_materials(cube, others), wanted)
    rivals = (
        _without_the_sought(_with_saved(rivals, model.others), wanted) if model.others else rivals
    )
    materials = [*(wanted.spectra or {}).values(), *(rivals.spectra or {}).values()]
    table = read_groups({} if groups is None else groups).by_material(materials)
    wanted = replace(wanted, notes=[*wanted.notes, *table.notes, *model.notes])
    search = Search(wanted, rivals, {**model.groups, **table.groups}, table.files, model.lines)
    if not search.names:
        raise InputError(
            "There is nothing to seek. Give a library with -t, or --target-pixel, or --model."
        )
    if both := search.picked & set(wanted.spectra or ()):
        raise InputError(
            f"{min(both)!r} names both a spectrum and some pixels. Rename the new one."
        )
    # Bands that are still in doubt may change the count that a bare spectrum has to match.
    doubtful = cube.suspect.any() and cube.description.wavelength is None
    if not doubtful and (glimpse := glimpse_of(cube)).count:
        try:
            replace(search, sought=_some_of(wanted), others=_some_of(rivals)).library(cube, glimpse)
        except InputError:
            search.library(cube, glimpse)  # Only all of them can be refused.
    return search
