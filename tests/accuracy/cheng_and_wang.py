"""Cheng and Wang's simulation and robustness test, and why dmbdl falls short of their figures."""

from collections import defaultdict
from unittest.mock import patch

import numpy as np
from scipy.ndimage import gaussian_filter

import cubeseek
from accuracy.jarosite import jarosites, quoted, scaled_ground, table, trials
from cubeseek.analysis.simulation.panels import Layout
from cubeseek.detectors import dmbdl_solver
from cubeseek.kernels.sparse.dictionary import learn_dictionary
from scenes import model_of
from twins.decompositions import dmbdl_published_admm
from twins.rings import unit

GROUNDS = ("sandiego_1", "sandiego_2")
IMPLANTED = "GDS101"
LAYOUT = Layout([(2, 2), (2, 1), (1, 2), (1, 1)], (0.05, 0.1, 0.3, 0.5, 0.8), count=20)
PLACEMENTS = 20
METHODS = ["dmbdl", "cem", "msd", "srbbh", "cscr:outer=11,inner=7", "slrmd"]
HEADS = quoted(method.partition(":")[0] for method in METHODS)
UNKNOWN = [None] * (len(METHODS) - 2)


def _trials(data, ground, placements=PLACEMENTS):
    return trials(ground, jarosites(data)[IMPLANTED], LAYOUT, placements)


def simulation(data):
    given = jarosites(data)[IMPLANTED]
    rows = {"Published mean": [0.9992, 0.9892, *UNKNOWN]}
    for name in GROUNDS:
        areas = [trial.areas(given, METHODS) for trial in _trials(data, scaled_ground(data, name))]
        rows[f"Mean on `{name}`"] = np.mean(areas, axis=0)
        rows[f"Deviation on `{name}`"] = np.std(areas, axis=0)
    return table("AUC", HEADS, rows)


def robustness(data):
    others = [values for sample, values in jarosites(data).items() if sample != IMPLANTED]
    rows = {"Published mean": [0.9995, 0.9161, *UNKNOWN]}
    for name in GROUNDS:
        placed = _trials(data, scaled_ground(data, name), 4)
        areas = [[trial.areas(given, METHODS) for given in others] for trial in placed]
        by_sample = np.mean(areas, axis=0)
        rows[f"Mean on `{name}`"] = by_sample.mean(axis=0)
        rows[f"Worst sample on `{name}`"] = by_sample.min(axis=0)
    return table("AUC", HEADS, rows)


def as_published(cube, given):
    """dmbdl's scores by the steps of the authors' program, which learns from column to column."""
    target = unit(np.atleast_2d(given))
    pixels = unit(cube.swapaxes(0, 1).reshape(-1, cube.shape[2]).astype(np.float64))
    start = unit(np.random.default_rng(0).random((20, cube.shape[2])))
    rates = 5 * 0.95 ** (np.arange(len(pixels)) // 50)
    dictionary = learn_dictionary(start, target, pixels, rates, 20)
    return np.linalg.norm(
        dmbdl_published_admm(cube / cube.max(), dictionary, target) @ target, axis=2
    )


def _changes_to_the_method(trial, given, clean):
    """Each one's score map. `clean` is a result for the ground with no panels in it."""

    def scores(method="dmbdl", **options):
        return trial.detect(given, method, **options)["dmbdl"].values[0]

    result = trial.detect(given, "dmbdl")
    own = result["dmbdl"].values[0]
    model = model_of(result)
    posed = (trial.cube / model["peak"], model["dictionary"], unit(given[None]))
    longer = [(5 * rounds, *steps) for rounds, *steps in dmbdl_solver.SCHEDULE]
    with patch.object(dmbdl_solver, "SCHEDULE", longer):
        converged = scores()
    return {
        "None": own,
        "The panels of 5 % aren't counted": np.where(trial.fills == np.float32(0.05), np.nan, own),
        "Our solver runs five times as long": converged,
        "The authors' solver, on our dictionary": np.abs(dmbdl_published_admm(*posed)[..., 0]),
        "The authors' solver and order of learning": as_published(trial.cube, given),
        "The dictionary is learned with no panels": scores(model=clean),
        "`lam=0.003`": scores("dmbdl:lam=0.003"),
    }


def shortfall(data):
    """dmbdl's mean AUC in the simulation, with one thing changed at a time."""
    given = jarosites(data)[IMPLANTED]
    areas = defaultdict(lambda: defaultdict(list))
    for name in GROUNDS:
        ground = scaled_ground(data, name)
        clean = cubeseek.detect(ground, given, "dmbdl", target_scale=1)
        for trial in _trials(data, ground):
            for change, scores in _changes_to_the_method(trial, given, clean).items():
                areas[change][name].append(trial.area(scores))
        other_grounds = {
            "The ground is blurred, with σ = 1 pixel": gaussian_filter(ground, (1, 1, 0)),
            "The ground is half as bright": ground / 2,
        }
        for change, other in other_grounds.items():
            areas[change][name] = [trial.areas(given, "dmbdl") for trial in _trials(data, other)]
    rows = {change: [np.mean(own[name]) for name in GROUNDS] for change, own in areas.items()}
    return table("Change", quoted(GROUNDS), rows)
