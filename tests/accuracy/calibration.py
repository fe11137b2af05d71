"""Fits the regressions that turn `find`'s evidence into confidences, and writes them.

Half of JPL's minerals, Jasper Ridge, and JPL's library at Cuprite take no part.
"""

import json
from itertools import product
from pathlib import Path
from typing import NamedTuple

import numpy as np
import scipy.io
from scipy.special import expit

from accuracy import picking, planting, specimens
from accuracy.implants import Ground, grounds, hydice_ground
from cubeseek.analysis.simulation.landscape import made_scene
from cubeseek.common.windows import Window
from cubeseek.engine.threads import one_blas_thread
from cubeseek.naming import confidence
from cubeseek.naming.blocks import on_one_block
from cubeseek.naming.candidates import Candidates
from cubeseek.naming.channels import Channels
from cubeseek.naming.confidence import by_regression, extent_terms, pooled, view_terms
from cubeseek.naming.constants import CONSTANTS
from cubeseek.naming.evidence import Views
from cubeseek.naming.segmenting import LineModel
from cubeseek.spectra.mineral_groups import IRON_OXIDE

SOURCES = (
    "another laboratory",
    "another laboratory, reversed",
    "another specimen",
    "same specimen",
)
WHOLE_LIBRARIES = ("spectra/s07_AV95_envi.sli", "spectra/USGS_1995_Library.mat")
SEEDS = (0, 1, 2)
SIZES = (1, 4, 20, 20, 300, 300)
LAYOUTS = ("panels", "panels", "patches", "ground", "district", "district")
# What real ground may well hold, so that a claim of it there counts neither way.
COVER = {"green plants", "water"}
ON_ANY_GROUND = COVER | {"iron oxide", "asphalt", "concrete", "brick", "sand"}
ON_ANY_GROUND |= {"cheatgrass", "tumbleweed", "sagebrush", "saltbrush", "blackbrush", "marsh"}
IMITATED = {"carbonate", "aluminium smectite", "white mica", "kaolin"}  # by the simulated soils
IN_BASALT = {"olivine", "pyroxene", "iron oxide"}
MAPPED = ("Kaolinite", "Alunite", "Montmorillonite")  # by Tetracorder, at Cuprite
AT_CUPRITE = {
    "white mica",
    "hydrous silica",
    "jarosite",
    "carbonate",
    "chlorite",
    "iron oxide",
} | COVER
UNKNOWN_WEIGHT = 0.3  # of a thing that a short list lacks
GROUND_WEIGHT = 0.05  # of a segment of ground, against 1 for all those of a planted thing


class Scene(NamedTuple):
    """Its evidence, and its truth by each segment's owner, which is a thing or the ground."""

    label: str
    candidates: Candidates
    segments: np.ndarray
    views: Views
    owners: np.ndarray  # by segment
    shares: np.ndarray  # by segment: its part of its owner's weight
    right: np.ndarray  # (owner, group)
    counted: np.ndarray  # (owner, group)
    right_member: np.ndarray  # (owner, material)
    member_counted: np.ndarray  # (owner, group)
    has_member: np.ndarray  # (owner, group): whether the library has the very one

    def truth(self, evidence):
        """Whether each claim of a group holds, and its weight."""
        at = self.owners[evidence.spectrum], evidence.group
        return self.right[at], self.counted[at] * self.shares[evidence.spectrum]

    def listing_truth(self, evidence):
        """For each right claim of a group, whether the library has the very member."""
        at = self.owners[evidence.spectrum], evidence.group
        return self.has_member[at], self.member_counted[at] * self.shares[evidence.spectrum]

    def member_truth(self, evidence):
        """Where it has, whether that is the one named."""
        materials = self.candidates.atom_materials[evidence.atom]
        right = self.right_member[self.owners[evidence.spectrum], materials]
        return right, np.multiply(*self.listing_truth(evidence))


def _truth(candidates, there, neutral):
    """The last five of a `Scene`'s rows for one owner, which holds those materials or groups."""
    groups = set(map(specimens.group_of, there))
    names = [name.lower() for name in candidates.groups]
    is_there = np.isin(candidates.materials, list(there))
    has_it = np.array([is_there[own].any() for own in candidates.members])
    right = has_it | np.isin(names, list(groups))
    is_short = len(candidates.materials) <= CONSTANTS.short_list
    counted = (right | ~np.isin(names, list(neutral))) * 1.0
    if there and is_short and not right.any():
        counted *= UNKNOWN_WEIGHT
    has_choice = np.array([len(own) > 1 for own in candidates.members])
    by_mineral = all(name.istitle() for name in there)
    return right, counted, is_there, right * has_choice * by_mineral, has_it


def scene_of(label, planted, nm, library, neutral=COVER, on_ground=ON_ANY_GROUND, weight=1.0):
    """neutral, on_ground: the groups that count neither way, on a thing and on the ground."""
    channels = Channels.of(nm, len(nm))
    library = {name: channels.convert(own) for name, own in library.items()}
    candidates = Candidates.of(channels, library, {}, {}, (), True)
    pixels, valid = channels.convert(planted.cube), np.ones(planted.things.shape, bool)
    sample = np.random.default_rng(0).permutation(pixels[valid])
    line = LineModel.fit(channels, candidates, sample, on_one_block(pixels, valid), True)
    block = line.segment(pixels, valid)

    # A segment is of the thing that has most of its pixels. Faint rims count for little.
    counts = np.zeros((len(block.spectra), len(planted.names) + 1))
    np.add.at(counts, (block.segments, planted.things), 1)
    owners = (counts * np.append(np.full(len(planted.names), 3), 1)).argmax(axis=1)
    shares = counts[np.arange(len(counts)), owners] / counts.sum(axis=0).clip(1)[owners]
    shares[owners == len(planted.names)] = GROUND_WEIGHT
    truths = [_truth(candidates, there, neutral) for there in planted.names]
    truths.append(_truth(candidates, set(), on_ground))
    found = (block.segments, block.views, owners, weight * shares)
    return Scene(label, candidates, *found, *map(np.array, zip(*truths)))


def _some_bands(ground, rng):
    """Often all, and otherwise those of a coarser sensor or of a narrower one."""
    nm = ground.wavelength
    index = np.argsort(nm)
    choices = [index[::2], index[::3], index[::6], index[nm[index] < 1000], index[nm[index] > 1000]]
    kept = choices[rng.integers(len(choices))] if rng.random() < 0.25 else index
    return ground.cube[:100, :100, kept], nm[kept]


def _simulated_ground(seed):
    scene = made_scene((80, 80, 200), seed, 0)
    cube = scene.source.read(Window(0, 80, 0, 80)).astype(np.float64)
    cube += np.random.default_rng(seed).normal(0, 0.002, cube.shape)
    nm = scene.description.wavelength
    return Ground("simulated", cube[..., (nm > 440) & (nm < 2460)], nm[(nm > 440) & (nm < 2460)])


def _on_planted(data, rng):
    real = grounds(data)
    places = [real["San Diego 1"], real["San Diego 2"], hydice_ground(data), _simulated_ground(1)]
    for source, size, layout in product(SOURCES, SIZES, LAYOUTS):
        ground = places[rng.integers(len(places))]
        cube, nm = _some_bands(ground, rng)
        library, things = planting.draw_search(data, nm, source, size, rng)
        neutral, on_ground = COVER, ON_ANY_GROUND
        if ground.name == "simulated" and layout in ("panels", "patches"):
            neutral = on_ground = ON_ANY_GROUND | IMITATED
        if layout == "ground":
            rock = [(names, planting.weathered(own, nm, rng)) for names, own in things * 2]
            pairs = zip(rock[: len(things) // 3], rock[::-1])
            rock += [(a | b, np.sqrt(one * other)) for (a, one), (b, other) in pairs]
            planted = planting.as_whole_ground(rock, rng)
        elif layout == "district":
            planted = planting.as_district(things, specimens.stains(data, nm), nm, rng)
            neutral = COVER | {IRON_OXIDE}  # Its specimens may be stained too.
        elif layout == "patches":
            planted = planting.as_patches(cube[:70, :70], things, rng)
        else:
            planted = planting.as_panels(cube, (things * 3)[:64], rng)
        yield scene_of(f"{layout}, {source}, {size}", planted, nm, library, neutral, on_ground)


def cuprite(data):
    """With Tetracorder's answer for its truth; and its wavelengths."""
    ground = grounds(data)["Cuprite"]
    mapped = scipy.io.loadmat(data / "scenes/cuprite/tetracorder.mat")
    kinds = sum((mapped[name] > 0) << bit for bit, name in enumerate(MAPPED))
    names = [
        {specimens.group_of(n) for bit, n in enumerate(MAPPED) if kind >> bit & 1}
        for kind in range(8)
    ]
    return planting.Planted(ground.cube, kinds, names), ground.wavelength


def _on_real_rock(data, rng):
    nm = np.sort(grounds(data)["San Diego 1"].wavelength)
    every = specimens.usgs(data, nm)
    common = [name for name in every if specimens.group_of(name) != name.lower()]
    for size in (12, 40, None):
        for label, things, neutral in (
            ("powders", specimens.powders(data, nm), IN_BASALT),
            ("core", specimens.drill_core(data, nm)[::4], ()),
        ):
            wanted = ["Kaolinite", "Muscovite", "Goethite", "Nontronite", "Epsomite"]
            names = [*wanted, *rng.permutation(common)[:size]] if size else every
            planted = planting.as_whole_ground(things, rng)
            yield scene_of(label, planted, nm, {str(n): every[n] for n in names}, neutral)

    planted, own_nm = cuprite(data)
    # Tetracorder's port finds an iron oxide in nearly all of it.
    planted = planted._replace(names=[own | {IRON_OXIDE} for own in planted.names])
    every = specimens.usgs(data, own_nm)
    for size in (20, None):
        chosen = [*MAPPED, *rng.permutation(common)[:size]] if size else every
        library = {str(name): every[name] for name in chosen}
        yield scene_of("Cuprite", planted, own_nm, library, AT_CUPRITE, weight=40)
    for path in WHOLE_LIBRARIES:
        library = specimens.whole_library(data, path, own_nm)
        yield scene_of("Cuprite", planted, own_nm, library, AT_CUPRITE, weight=60)
    _, things = planting.draw_search(data, nm, "another laboratory", 300, rng)
    rock = [(names, planting.weathered(spectrum, nm, rng)) for names, spectrum in things]
    library = specimens.whole_library(data, WHOLE_LIBRARIES[0], nm)
    yield scene_of("whole library", planting.as_whole_ground(rock, rng), nm, library)


def gather(data, seed):
    """The scenes, and the picks' rows."""
    rng = np.random.default_rng(seed)
    with one_blas_thread():
        return [*_on_planted(data, rng), *_on_real_rock(data, rng)], [*picking.rows(data, rng)]


def regression(rows):
    """By Newton's method, with a slight ridge. rows: parts of (terms, right, weights)."""
    terms, right, weights = zip(*rows)
    table = np.concatenate([np.column_stack(list(each.values())) for each in terms]).astype(float)
    right, weights = np.concatenate(right), np.concatenate(weights)
    ridge = np.diag(table.var(axis=0) + 1e-6)
    fitted = np.zeros(table.shape[1])
    for _ in range(15):
        chance = expit(table @ fitted)
        slope = table.T @ (weights * (right - chance)) - ridge @ fitted
        fitted += np.linalg.solve(
            (table.T * weights * chance * (1 - chance)) @ table + ridge, slope
        )
    return dict(zip(terms[0], fitted.round(3).tolist()))


def fit(scenes, picks):
    fitted = {"pick": regression(picks)}
    parts = [(scene, by_regression(scene.views)) for scene in scenes]
    for scene, own in parts:
        own["ground"] = scene.views.as_ground  # Real rock alone is too few scenes to fit it to.
    for name in parts[0][1]:
        fitted[name] = regression(
            (view_terms(own[name], scene.candidates), *scene.truth(own[name]))
            for scene, own in parts
        )
    claims = [(scene, pooled(scene.views, scene.candidates, fitted)) for scene in scenes]
    fitted["views"] = regression((own.terms, *scene.truth(own.evidence)) for scene, own in claims)
    fitted["extent"] = regression(
        (extent_terms(scene.segments, own, fitted), *scene.truth(own.evidence))
        for scene, own in claims
    )
    for name, truth in (("listed", Scene.listing_truth), ("member", Scene.member_truth)):
        fitted[name] = regression(
            (own.member_terms, *truth(scene, own.evidence)) for scene, own in claims
        )
    return fitted


def write(data):
    gathered = [gather(data, seed) for seed in SEEDS]
    scenes, picks = ([item for own in part for item in own] for part in zip(*gathered))
    text = json.dumps(fit(scenes, picks), indent=1)
    (Path(confidence.__file__).parent / confidence.CALIBRATION).write_text(text + "\n")
    return text
