"""`cubeseek.detect` against its peers, on one core, after compilation, on HYDICE mirrored.

Peers that loop over pixels are timed on 300 pixels away from the edges.
"""

import warnings
from functools import cache, partial

import dask
import numpy as np
from scipy.optimize import lsq_linear
from threadpoolctl import threadpool_limits

import cubeseek
from benchmarks.measuring import data_folder, heading, row, run_chosen, seconds
from scenes import hydice, mirrored, model_of, scores_of
from twins import decompositions, machines, rings, supports

SHAPE = (240, 300)
PIXELS = SHAPE[0] * SHAPE[1]
PLACES = np.random.default_rng(0).integers(10, np.subtract(SHAPE, 10), (300, 2))


@cache
def scene():
    cube, target, _ = hydice(data_folder())
    return mirrored(cube, *SHAPE), target


def ours(method):
    """Seconds a pixel, and the model."""
    cube, target = scene()
    cubeseek.detect(cube[:40, :40], target, method).compute()
    spent = seconds(lambda: cubeseek.detect(cube, target, method).compute(), repeats=3)
    return spent / PIXELS, model_of(cubeseek.detect(cube, target, method))


def ring_loop(score, cube=None):
    cube = scene()[0] if cube is None else cube
    usable = np.ones(SHAPE, bool)

    def loop():
        for y, x in PLACES:
            score(cube[y, x].astype(np.float64), rings.ring_at(cube, usable, y, x, 17, 7))

    return seconds(loop, repeats=2) / len(PLACES)


def report(method, own, peer, other, note=""):
    row(
        f"`{method}`", f"{own * 1e6:.1f}", peer + note, f"{other * 1e6:,.0f}", f"{other / own:.1f}×"
    )


def srbbh():
    import spams
    from sklearn.linear_model import orthogonal_mp

    def with_solver(solve):
        def score(y, ring):
            atoms = np.asfortranarray(rings.unit(np.vstack([ring, scene()[1]])).T)
            r0, r1 = (np.linalg.norm(y - a @ solve(a, y)) for a in (atoms[:, : len(ring)], atoms))
            return r0 - r1

        return score

    solvers = {
        "scikit-learn's `orthogonal_mp`": lambda a, y: orthogonal_mp(a, y, n_nonzero_coefs=10),
        "SPAMS's `omp`": lambda a, y: spams.omp(y[:, None], a, L=10, numThreads=1).toarray()[:, 0],
    }
    own = ours("srbbh")[0]
    for name, solve in solvers.items():
        report("srbbh", own, name, ring_loop(with_solver(solve)))


def csrbbh():
    def score(y, ring):
        target = scene()[1]
        atoms = np.vstack([ring, target]).T
        caps = np.append(rings.caps_of(ring, target), np.full(len(target), np.inf))
        without = lsq_linear(ring.T, y, (0, caps[: len(ring)]), "bvls")
        both = lsq_linear(atoms, y, (0, caps), "bvls")
        change = np.abs(both.x - np.pad(without.x, (0, len(target)))).sum()
        return change * (np.sqrt(2 * without.cost) - np.sqrt(2 * both.cost))

    report("csrbbh", ours("csrbbh")[0], "SciPy's BVLS", ring_loop(score))


def hss():
    from sklearn.linear_model import orthogonal_mp

    own, model = ours("hss")
    cube, target = ((spectra - model["mean"]) @ model["whitener"].T for spectra in scene())

    def score(y, ring):
        atoms = rings.unit(np.vstack([ring, target])).T
        alone, together = (
            np.sum((y - a @ orthogonal_mp(a, y, n_nonzero_coefs=10)) ** 2)
            for a in (atoms[:, : len(ring)], atoms)
        )
        return alone / together

    report("hss", own, "scikit-learn's `orthogonal_mp`", ring_loop(score, cube))


def svmck():
    """The loop is timed twice: whole, and with every window's kernel matrix made beforehand."""
    own, model = ours("svmck")
    cube, target = scene()
    with_means = machines.with_square_means(cube)
    whole = ring_loop(partial(machines.svmck, target=target, width=model["width"]), with_means)
    usable = np.ones(SHAPE, bool)
    windows = (
        (with_means[y, x], rings.ring_at(with_means, usable, y, x, 17, 7)) for y, x in PLACES
    )
    kernels = [machines.composite_kernel(*each, target, model["width"], 0.5) for each in windows]
    theirs = []

    def train():
        theirs[:] = [machines.decision_value(kernel, len(target), 10, 1e-3) for kernel in kernels]

    alone = seconds(train, repeats=2) / len(PLACES)
    scores = scores_of(cube, target, "svmck")[0]
    apart = np.abs(scores[tuple(PLACES.T)] - theirs).max()
    note = f" (up to {apart:.1e} apart, among scores of {scores.min():.2f} to {scores.max():.2f})"
    report("svmck", own, "scikit-learn's `SVC`", whole, note)
    report("svmck", own, "scikit-learn's `SVC`", alone, ", given its kernel matrices")


def adaptive_supports():
    cube, target = scene()
    for method in ("bsr", "awsr", "anhsr"):
        own, model = ours(method)
        atoms = np.vstack([model["dictionary"], rings.unit(target)])

        def loop(method=method, atoms=atoms):
            for y, x in PLACES:
                supports.subspace_score(supports.support(method, cube, y, x), atoms, 1000)

        report(method, own, "plain NumPy", seconds(loop, repeats=2) / len(PLACES))


def local_ace():
    import spectral

    cube, target = scene()
    crop = cube[:30, :30].astype(np.float64)
    other = seconds(lambda: spectral.ace(crop, target.mean(axis=0), window=(7, 21)), 2) / 900
    method = "ace:outer=21,inner=7"
    report(method, ours(method)[0], "Spectral Python", other)


def dmbdl():
    cube, target = scene()
    found = {}
    own, model = ours("dmbdl")

    def plain():
        rng = np.random.default_rng(0)
        pixels = cube.reshape(PIXELS, -1)
        start = rings.unit(rng.random((20, cube.shape[2])))
        chosen = rng.choice(pixels, 8000)
        decompositions.learn_dictionary(
            start, rings.unit(target), rings.unit(chosen * np.float64(1))
        )
        # Ours, so that the two objectives are of one problem.
        given = (cube / np.float64(model["peak"]), model["dictionary"], rings.unit(target))
        found["solution"] = (*given, *decompositions.dmbdl_admm(*given))

    other = seconds(plain) / PIXELS
    ratio = model["objective_history"][-1] / decompositions.dmbdl_objective(*found["solution"])
    report(
        "dmbdl", own, "the paper's ADMM in NumPy", other, f" (our objective is {ratio:.4f} of its)"
    )


def slrmd():
    """The alternation is stopped after 100 rounds, still short of our objective."""
    cube, target = scene()
    tau = 3 * np.sqrt(PIXELS / 8000)
    found = []
    own, model = ours(f"slrmd:tau={tau},lam=0.3")
    given = (cube.reshape(PIXELS, -1) / np.float64(model["peak"]), target / model["peak"], tau, 0.3)
    alternation = partial(decompositions.slrmd_alternation, *given, rounds=100)
    other = seconds(lambda: found.extend(alternation())) / PIXELS
    note = f" (our objective is {model['objective'] / found[0]:.4f} of its)"
    report("slrmd", own, "the paper's alternation in NumPy", other, note)


def rpca():
    """The alternation runs until it is within 0.01 % of our objective."""
    own, model = ours("rpca")
    pixels = scene()[0].reshape(PIXELS, -1) / np.float64(model["peak"])
    enough = 1.0001 * model["objective"]
    given = (pixels, model["tau"], model["lam"], 200, enough)
    found = []
    other = seconds(lambda: found.extend(decompositions.rpca_alternation(*given))) / PIXELS
    note = f" (our objective is {model['objective'] / found[0]:.4f} of its)"
    report("rpca", own, "alternation in NumPy", other, note)


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    heading("Method", "µs a pixel", "Peer", "Its µs a pixel", "Speed-up")
    with dask.config.set(scheduler="synchronous"), threadpool_limits(1):
        run_chosen(srbbh, csrbbh, hss, svmck, adaptive_supports, local_ace, dmbdl, slrmd, rpca)
