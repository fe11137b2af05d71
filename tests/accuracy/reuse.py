"""A review of one line, and what it does for a second.

Salinas, Jasper Ridge and San Diego served in building this, cut otherwise and with other seeds.
"""

import json
import tempfile
from collections import Counter
from functools import partial
from itertools import product
from pathlib import Path

import numpy as np
import scipy.io
import zarr
from scipy.ndimage import label, mean, minimum_filter

from accuracy import planting, specimens
from accuracy.implants import SAN_DIEGO_GAPS, grounds
from accuracy.picking import land_covers
from accuracy.radiance import as_scene, quietly_find

# What is sought, and look-alikes of it that are there but in no library.
LOOK_ALIKES = {
    "Kaolinite": ("Dickite", "Halloysite"),
    "Calcite": ("Dolomite",),
    "Muscovite": ("Montmorillonite",),
    "Gypsum": ("Bassanite",),
}
SALINAS_GAPS = np.r_[108:113, 154:168, 224]  # AVIRIS's bands, from 1, that its file leaves out


def write_review(found, is_right, path):
    """As the page would, had its reader rejected the wrong hits and kept the right ones."""
    marks = [
        {"material": hit.target, "row": hit.peak_row, "column": hit.peak_column}
        | {"mark": "kept" if is_right(hit) else "rejected"}
        for hit in found.hits.itertuples()
        if is_right(hit) is not None
    ]
    fingerprint = zarr.open_group(Path(found, "materials.zarr")).attrs["claims_fingerprint"]
    lines = [{"fingerprint": fingerprint, "marks": marks}]
    Path(path).write_text(json.dumps({"cubeseek_review": 1, "lines": lines}))
    return path


def _reviewed(first, verdict, second, **options):
    """The second line's findings without the review, with its rejects, and with its keeps too."""
    judges = (lambda hit: None if verdict(hit) else verdict(hit), verdict)
    found = [quietly_find(second, model=first, **options)]
    with tempfile.TemporaryDirectory() as folder:
        for judge in judges:
            review = write_review(first, judge, Path(folder, "review.json"))
            found.append(quietly_find(second, model=first, review=review, **options))
    return found


def _panels(data, name, seed):
    """Two lines: the halves of the ground, with the same specimens at other fills."""
    _, ground, nm = grounds(data)[name]
    rng = np.random.default_rng(seed)
    usgs = specimens.usgs(data, nm)
    kinds = [*LOOK_ALIKES, *(each for own in LOOK_ALIKES.values() for each in own)]
    site = [({kind}, rng.choice(usgs[kind])) for kind in kinds if kind in usgs]
    lines = [planting.as_panels(own, site * 8, rng, (0.4, 1)) for own in np.array_split(ground, 2)]
    return lines, nm, {name: usgs[name] for name in LOOK_ALIKES}


def of_minerals(data, name):
    counts = Counter()
    for seed in range(100, 103):
        lines, nm, library = _panels(data, name, seed)

        def is_right(hit, planted=lines[0]):
            thing = planted.things[hit.peak_row, hit.peak_column]
            return bool(thing >= 0 and hit.target in planted.names[thing])

        first = quietly_find(as_scene(lines[0].cube, nm), library)
        if not all(map(is_right, first.hits.itertuples())):
            for when, found in enumerate(_reviewed(first, is_right, as_scene(lines[1].cube, nm))):
                counts.update((when, is_right(hit, lines[1])) for hit in found.hits.itertuples())
    return counts


def _judged(found, truth, known):
    """The map of its hits' numbers, and whether most of each is right, or None if it is unknown."""
    patches, count = label(found.map_of("cover").values > 0, np.ones((3, 3)))
    shares = (mean(own, patches, range(1, count + 1)) if count else [] for own in (truth, known))
    return patches, [None] + [bool(2 * t >= k) if k >= 0.5 else None for t, k in zip(*shares)]


def _of_a_pick(cubes, truths, known, rng, confidence):
    """Nothing is counted if the first line has no wrong hit. A right hit that splits is one."""
    picked = {"cover": rng.permutation(np.argwhere(truths[0]))[:3]}
    first = quietly_find(cubes[0], target_pixels=picked, confidence=confidence)
    patches, verdicts = _judged(first, truths[0], known[0])
    counts = Counter()
    if False not in verdicts:
        return counts
    runs = _reviewed(
        first,
        lambda hit: verdicts[patches[hit.peak_row, hit.peak_column]],
        cubes[1],
        confidence=confidence,
    )
    maps = [_judged(found, truths[1], known[1]) for found in runs]
    before, were_right = maps[0]
    for when, (after, are_right) in enumerate(maps):
        counts[when, False] = are_right.count(False)
        counts[when, True] = sum(bool(were_right[hit]) for hit in np.unique(before[after > 0]))
        for right in (False, True):
            counts[when, right, "pixels"] = np.sum((after > 0) & known[1] & (truths[1] == right))
    return counts


def of_land_covers(data, name, confidence):
    """Each cover is picked in each half of the scene, and sought in the other half."""
    counts = Counter()
    rng = np.random.default_rng(100)
    for case, *whole in (*land_covers(data, False), *land_covers(data, True)):
        for axis, order in product((0, 1), (1, -1)):
            cubes, truths, known = (np.array_split(own, 2, axis)[::order] for own in whole)
            if case.startswith(name) and min(own.sum() for own in truths) >= 30:
                counts.update(_of_a_pick(cubes, truths, known, rng, confidence))
    return counts


def of_plots(data):
    """Salinas's fields touch, so squares of them are laid apart, in a town seen by that sensor."""
    rng = np.random.default_rng(100)
    crops = [own for own in land_covers(data, False) if own[0].startswith("salinas")]
    town = scipy.io.loadmat(data / "scenes/sandiego_2.mat")["data"].astype(np.float32)
    bands = (np.setdiff1d(np.arange(1, 225), gaps) for gaps in (SALINAS_GAPS, SAN_DIEGO_GAPS))
    _, of_farm, of_town = np.intersect1d(*bands, return_indices=True)
    cubes = np.array_split(town[..., of_town], 2)
    plots = np.full((2, *cubes[0].shape[:2]), -1)
    for cube, labels, half in zip(cubes, plots, (np.s_[:42], np.s_[42:])):
        places = rng.permutation(list(product(range(2, 47, 8), range(2, 97, 8))))
        for (y, x), number in zip(places, 8 * list(range(len(crops)))):
            _, farm, truth, _ = crops[number]
            if len(inside := np.argwhere(minimum_filter(truth[half], 3, mode="constant"))):
                row, column = rng.choice(inside) - 1
                square = farm[half][row : row + 3, column : column + 3]
                cube[y : y + 3, x : x + 3] = square[..., of_farm]
                labels[y : y + 3, x : x + 3] = number
    counts = Counter()
    for number, order in product(range(len(crops)), (1, -1)):
        truths = plots[::order] == number
        if truths.any(axis=(1, 2)).all():
            counts.update(_of_a_pick(cubes[::order], truths, np.ones_like(truths), rng, 0.9))
    return counts


def review_table(data):
    trials = {
        "Minerals in Jasper Ridge": partial(of_minerals, data, "Jasper Ridge"),
        "Minerals in Cuprite": partial(of_minerals, data, "Cuprite"),
        "Picked plots of Salinas's crops": partial(of_plots, data),
        "Picked covers of MUUFL": partial(of_land_covers, data, "muufl", 0.9),
        "The same, from a confidence of 0.5": partial(of_land_covers, data, "muufl", 0.5),
    }
    rows = [["", "Wrong hits", "Right hits", "Wrong pixels", "Right pixels"], ["---"] * 5]
    for name, trial in trials.items():
        counts = trial()
        kinds = [(right, *unit) for unit in ((), ("pixels",)) for right in (False, True)]
        cells = [[counts[when, *kind] for when in range(3)] for kind in kinds]
        rows.append([name, *(" / ".join(f"{n:,}" for n in own) * any(own) for own in cells)])
    return "\n".join(f"| {' | '.join(row)} |" for row in rows)
