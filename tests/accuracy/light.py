"""Pixels that were picked in one line, sought in a second under other light and on other bands.

These grounds served in building this, but with other seeds, and so with other minerals.
"""

from collections import Counter

import numpy as np

from accuracy import planting, specimens
from accuracy.implants import grounds, opened_ground
from accuracy.radiance import as_radiance, as_scene, quietly_find

HIGH_SUN = {"zenith": 20, "haze": 0.1}
LOW_SUN = {"zenith": 60, "haze": 0.4}


def _coarser(cube, nm):
    pairs = np.flatnonzero(np.abs(np.diff(nm)) < 20)[::2]
    return as_scene((cube[..., pairs] + cube[..., pairs + 1]) / 2, (nm[pairs] + nm[pairs + 1]) / 2)


def _counts(data, halves, nm, rng):
    """Four specimens lie in both halves of the ground, and each is picked once in the first."""
    usgs = specimens.usgs(data, nm)
    site = [({str(kind)}, usgs[kind][0]) for kind in rng.choice(sorted(usgs), 4, replace=False)]
    one, two = (planting.as_panels(own, site * 8, rng, (0.99, 1), (3,)) for own in halves)
    picked = {
        min(names): [np.argwhere(one.things == at).mean(axis=0).round().astype(int)]
        for at, (names, _) in enumerate(site)
    }

    def under(sky, planted):
        known_at = np.sort(grounds(data)["Jasper Ridge"].wavelength)
        return as_radiance(planted.cube, nm, rng, known_at, **sky)

    as_it_is, high, low = (
        quietly_find(as_scene(cube, nm), target_pixels=picked)
        for cube in (one.cube, under(HIGH_SUN, one), under(LOW_SUN, one))
    )
    response = 25 * np.exp(-(((nm - 800) / 1300) ** 2)) * (1 + 0.08 * np.cos(nm / 90))
    cases = {
        "The same light and bands": (as_it_is, as_scene(two.cube, nm)),
        "0.7 as bright, and tilted": (as_it_is, _coarser(7000 * (nm / 1000) ** 0.1 * two.cube, nm)),
        "Radiance, high sun to low": (high, _coarser(under(LOW_SUN, two), nm)),
        "Radiance, low sun to high": (low, _coarser(under(HIGH_SUN, two), nm)),
        "Radiance to raw counts": (high, _coarser(under(LOW_SUN, two) * response + 20, nm)),
    }
    counts = Counter()
    for label, (first, second) in cases.items():
        hits = quietly_find(second, model=first).hits
        things = two.things[hits["peak_row"], hits["peak_column"]]
        right = [
            at for at, name in zip(things, hits["target"]) if at >= 0 and name in two.names[at]
        ]
        counts[label, "found"] += len(set(right))
        counts[label, "panels"] += len(two.names)
        counts[label, "wrong"] += len(things) - len(right)
    return counts


def table(data):
    places = [
        grounds(data)["Cuprite"],
        opened_ground("Berlin", data / "scenes/berlin/HyMap02_Berlin_Urban_Gradient_2009.hdr"),
        opened_ground("HySU", data / "scenes/hysu/DLR_HySU_HS_full.tif"),
        grounds(data)["Jasper Ridge"],
    ]
    columns = []
    for seed, (_, cube, nm) in enumerate(places, 300):
        rng = np.random.default_rng(seed)
        halves = np.array_split(cube / (1e4 if np.median(cube) > 100 else 1), 2)
        columns.append(Counter())
        for lines in (halves, halves[::-1]):
            columns[-1].update(_counts(data, lines, nm, rng))
    heads = ["The second line", *(place.name for place in places), "Wrong hits"]
    rows = [heads, ["---"] * len(heads)]
    for label in dict.fromkeys(label for label, _ in columns[0]):
        found = [f"{own[label, 'found']} of {own[label, 'panels']}" for own in columns]
        rows.append([label, *found, str(sum(own[label, "wrong"] for own in columns))])
    return "\n".join(f"| {' | '.join(row)} |" for row in rows)
