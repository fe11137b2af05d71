"""Fits the regressions that turn `find`'s evidence into confidences, and writes them.

Half of JPL's minerals, Jasper Ridge, and JPL's library at Cuprite take no part.
"""

import json
from itertools import product
from pathlib import Path

import numpy as np
import scipy.io
from scipy.special import expit

from accuracy import picking, planting, specimens
from accuracy.implants import Ground, grounds, hydice_ground
from accuracy.planting import Claims
from cubeseek.analysis.simulation.landscape import made_scene
from cubeseek.common.windows import Window
from cubeseek.engine.threads import one_blas_thread
from cubeseek.naming import confidence
from cubeseek.naming.candidates import Candidates
from cubeseek.naming.channels import Channels
from cubeseek.naming.segmenting import LineModel

SOURCES = (
    "another laboratory",
    "another laboratory, reversed",
    "another specimen",
    "same specimen",
)
WHOLE_LIBRARIES = ("spectra/s07_AV95_envi.sli", "spectra/USGS_1995_Library.mat")
SEEDS = (0, 1)
SIZES = (1, 4, 20, 20, 300, 300)
# What real ground may well hold, so that a claim of it there counts neither way.
ON_ANY_GROUND = {"iron oxide", "green plants", "water", "asphalt", "concrete", "brick", "sand"}
ON_ANY_GROUND |= {"cheatgrass", "tumbleweed", "sagebrush", "saltbrush", "blackbrush", "marsh"}
IN_BASALT = {"olivine", "pyroxene", "iron oxide"}
MAPPED = ("Kaolinite", "Alunite", "Montmorillonite")  # by Tetracorder, at Cuprite
AT_CUPRITE = {"white mica", "hydrous silica", "jarosite", "carbonate", "chlorite", "iron oxide"}
# A short list is of what its user expects at the site, so unknowns count for less beside it.
SHORT_LIST = 50
UNKNOWN_WEIGHT = 0.3
GROUND_WEIGHT = 0.2  # of a segment of ground, against 1 for all those of a planted thing


def claims_in(label, planted, nm, library, neutral=ON_ANY_GROUND, weight=1.0):
    channels = Channels.of(nm, len(nm))
    library = {name: channels.convert(own) for name, own in library.items()}
    candidates = Candidates.of(channels, library, {}, {}, (), True)
    pixels, valid = channels.convert(planted.cube), np.ones(planted.things.shape, bool)
    sample = np.random.default_rng(0).permutation(pixels[valid])
    block = LineModel.fit(channels, candidates, sample, [(pixels, valid)], True).segment(
        pixels, valid
    )

    # A segment is of the thing that has most of its pixels. Faint rims count for little.
    counts = np.zeros((len(block.spectra), len(planted.names) + 1))
    np.add.at(counts, (block.segments, planted.things), 1)
    owners = (counts * np.append(np.full(len(planted.names), 3), 1)).argmax(axis=1)
    shares = counts[np.arange(len(counts)), owners] / counts.sum(axis=0).clip(1)[owners]
    shares[owners == len(planted.names)] = GROUND_WEIGHT
    truths = [*planted.names, set()]
    sought = set(map(specimens.group_of, library))
    both = (block.as_object, block.as_ground)
    for view, (evidence, other) in (("object", both), ("ground", both[::-1])):
        rows = []
        for segment, group, atom in zip(evidence.spectrum, evidence.group, evidence.atom):
            there, name = truths[owners[segment]], candidates.groups[group].lower()
            members = [candidates.materials[each] for each in candidates.members[group]]
            right = name in map(specimens.group_of, there) or bool(there & set(members))
            material = candidates.materials[candidates.atom_materials[atom]]
            has_choice = right and len(members) > 1 and all(each.istitle() for each in there)
            counted = weight * shares[segment] * (right or name not in neutral)
            if (
                there
                and len(library) <= SHORT_LIST
                and not sought & set(map(specimens.group_of, there))
            ):
                counted *= UNKNOWN_WEIGHT
            of_member = counted * (has_choice and bool(there & set(members)))
            rows.append((right, material in there, counted, of_member))
        if rows:
            terms = confidence.group_terms(evidence, other, candidates)
            members = confidence.member_terms(evidence, candidates)
            yield Claims(
                label,
                view,
                terms,
                members,
                *np.transpose(rows),
                (block.segments, evidence.spectrum, evidence.group),
            )


def _some_bands(ground, rng):
    """Often all, and otherwise those of a coarser sensor or of a narrower one."""
    nm = ground.wavelength
    index = np.argsort(nm)
    choices = [index[::2], index[::3], index[::6], index[nm[index] < 1000], index[nm[index] > 1000]]
    kept = choices[rng.integers(len(choices))] if rng.random() < 0.35 else index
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
    for source, size, layout in product(
        SOURCES, SIZES, ("panels", "panels", "patches", "ground", "district")
    ):
        ground = places[rng.integers(len(places))]
        cube, nm = _some_bands(ground, rng)
        library, things = planting.draw_search(data, nm, source, size, rng)
        neutral = ON_ANY_GROUND
        if layout == "ground":
            rock = [
                (names, planting.weathered(spectrum, nm, rng)) for names, spectrum in things * 2
            ]
            pairs = zip(rock[: len(things) // 3], rock[::-1])
            rock += [(a | b, np.sqrt(one * other)) for (a, one), (b, other) in pairs]
            planted, neutral = planting.as_whole_ground(rock, rng), ()
        elif layout == "district":
            planted, neutral = planting.as_district(things, nm, rng), ()
        elif layout == "patches":
            planted = planting.as_patches(cube[:70, :70], things, rng)
        else:
            planted = planting.as_panels(cube, (things * 3)[:64], rng)
        if ground.name == "simulated" and layout in (
            "panels",
            "patches",
        ):  # Its soils imitate real minerals.
            neutral = neutral | {"carbonate", "aluminium smectite", "white mica", "kaolin"}
        yield from claims_in(f"{layout}, {source}, {size}", planted, nm, library, neutral)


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
            yield from claims_in(label, planted, nm, {str(n): every[n] for n in names}, neutral)

    planted, own_nm = cuprite(data)
    every = specimens.usgs(data, own_nm)
    for size in (20, None):
        chosen = [*MAPPED, *rng.permutation(common)[:size]] if size else every
        library = {str(name): every[name] for name in chosen}
        yield from claims_in("Cuprite", planted, own_nm, library, AT_CUPRITE, 40)
    for path in WHOLE_LIBRARIES:
        library = specimens.whole_library(data, path, own_nm)
        yield from claims_in("Cuprite", planted, own_nm, library, AT_CUPRITE, 60)
    _, things = planting.draw_search(data, nm, "another laboratory", 300, rng)
    rock = [(names, planting.weathered(spectrum, nm, rng)) for names, spectrum in things]
    library = specimens.whole_library(data, WHOLE_LIBRARIES[0], nm)
    yield from claims_in("whole library", planting.as_whole_ground(rock, rng), nm, library, ())


def gather(data, seed):
    rng = np.random.default_rng(seed)
    with one_blas_thread():
        return [*_on_planted(data, rng), *_on_real_rock(data, rng), *picking.claims(data, rng)]


def regression(terms, right, weights):
    """By Newton's method, with a slight ridge. terms: one dict for each part of the rows."""
    rows = np.concatenate([np.column_stack(list(each.values())) for each in terms])
    right, weights = np.concatenate(right), np.concatenate(weights)
    ridge = np.diag(rows.var(axis=0) + 1e-6)
    fitted = np.zeros(rows.shape[1])
    for _ in range(30):
        chance = expit(rows @ fitted)
        slope = rows.T @ (weights * (right - chance)) - ridge @ fitted
        fitted += np.linalg.solve((rows.T * weights * chance * (1 - chance)) @ rows + ridge, slope)
    return dict(zip(terms[0], fitted.round(3).tolist()))


def extent_terms(claims, fitted):
    alone = expit(sum(fitted[claims.view][name] * values for name, values in claims.terms.items()))
    return confidence.extent_terms(*claims.places, alone)


def fit(claims):
    fitted = {}
    for view in ("object", "ground", "pick"):
        own = [each for each in claims if each.view == view]
        fitted[view] = regression(*zip(*((c.terms, c.right, c.weights) for c in own)))
    named = [each for each in claims if each.view != "pick"]
    fitted["extent"] = regression(
        *zip(*((extent_terms(c, fitted), c.right, c.weights) for c in named))
    )
    fitted["member"] = regression(
        *zip(*((c.member_terms, c.right_member, c.member_weights) for c in named))
    )
    return fitted


def write(data):
    text = json.dumps(fit([claims for seed in SEEDS for claims in gather(data, seed)]), indent=1)
    (Path(confidence.__file__).parent / confidence.CALIBRATION).write_text(text + "\n")
    return text
