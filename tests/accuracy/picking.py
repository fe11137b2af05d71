"""Picked pixels of land covers and of small objects, and what else is truly of their kind."""

import json

import numpy as np
import scipy.io

from accuracy import planting
from accuracy.implants import grounds
from cubeseek.naming.blocks import on_one_block
from cubeseek.naming.channels import Channels
from cubeseek.naming.confidence import pick_terms
from cubeseek.naming.library import Library
from cubeseek.naming.namer import Namer


def land_covers(data, set_aside):
    """(name, cube, truth, labelled). Jasper Ridge is set aside."""
    for case in json.loads((data / "areas.json").read_text()):
        if case["name"].startswith("jasper") == set_aside:
            labels = scipy.io.loadmat(data / case["truth"])[case["truth_variable"]]
            cube = scipy.io.loadmat(data / case["scene"])[case["variable"]].astype(np.float32)
            yield case["name"], cube, labels == case["truth_class"], labels > 0


def _rows_in(cube, places, truth, counted):
    cube = cube[..., cube.std(axis=(0, 1)) > 0].astype(np.float32)
    channels = Channels.of(None, cube.shape[2])
    picked = {"picked": cube[tuple(np.transpose(places))]}
    library = Library(np.ones(cube.shape[2], bool), picked, {}, {}, [], frozenset(picked))
    block = channels.convert(cube), np.ones(truth.shape, bool)
    sample = np.random.default_rng(0).permutation(block[0][block[1]])
    namer = Namer.fit(library, {}, channels, sample, on_one_block(*block), False)
    found = namer.line.segment(*block)
    terms = pick_terms(namer.picks[0].likeness(found.spectra))
    for right in (True, False):
        pixels = np.bincount(
            found.segments[counted & (truth == right)], minlength=len(found.spectra)
        )
        weights = 20 * pixels / truth.sum()
        yield terms, np.full(len(pixels), right), weights


def rows(data, rng):
    """For the regression: (terms, right, weights)."""
    for _, cube, truth, labelled in land_covers(data, set_aside=False):
        for count in (1, 3, 3):
            yield from _rows_in(cube, rng.permutation(np.argwhere(truth))[:count], truth, labelled)
    for name in ("San Diego 1", "San Diego 2") * 4:
        _, cube, nm = grounds(data)[name]
        _, things = planting.draw_search(data, nm, "same specimen", 4, rng)
        planted = planting.as_panels(cube, things * 8, rng, fills=(0.3, 1))
        own = np.isin(planted.things, np.arange(0, len(planted.names), len(things)))
        contrast = np.abs(planted.cube - cube).mean(axis=2) * own
        place = np.unravel_index(contrast.argmax(), own.shape)
        # A panel's faint rim is neither right nor wrong.
        counted = ~own | (contrast > 0.25 * contrast.max())
        yield from _rows_in(planted.cube, [place], own & counted, counted)
