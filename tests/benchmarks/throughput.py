"""From an ENVI file of 425 bands to a written result, as the command runs it, start-up included."""

import sys
from functools import partial

import numpy as np

from benchmarks.measuring import (
    heading,
    row,
    run,
    run_chosen,
    scratch,
    seconds,
    simulated_line,
)
from cubeseek.detectors.registry import METHODS
from cubeseek.engine.threads import one_blas_thread

SENSOR = 60_000  # AVIRIS-NG's pixels a second
ROWS = 2000  # 2 GB

# For each pixel, the operations of the products that a method can't do without.
MOMENTS = 425**2
OPERATIONS = {
    "ace": 2 * MOMENTS,
    **dict.fromkeys(("srbbh", "csrbbh", "cscr"), 33**2 * 425),  # each pair that shares a ring, once
    **dict.fromkeys(("bsr", "awsr", "anhsr"), MOMENTS + 2 * 1000 * 425),
    "ace:outer=21,inner=7": MOMENTS + 41**2 * 425,
}

SPECTRAL_PYTHON = """
import sys, numpy, spectral
cube = spectral.open_image(sys.argv[1]).load()
target = numpy.loadtxt(sys.argv[2], delimiter=",", skiprows=1)[:, 1]
scores = spectral.ace(cube, target).astype("float32")
spectral.envi.save_image(sys.argv[3], scores, force=True)
"""


def best(work, repeats=2):
    return min((work() for _ in range(repeats)), key=lambda usage: usage.seconds)


def against_spectral_python():
    ours = best(LINE.detect, repeats=3)
    script = (sys.executable, "-c", SPECTRAL_PYTHON, LINE.scene, LINE.target)
    theirs = best(lambda: run(*script, LINE.scene.with_name("theirs.hdr")))
    heading("`ace` on 2 GB", "Seconds", "Memory, GB")
    for name, usage in (("cubeseek", ours), ("Spectral Python", theirs)):
        row(name, f"{usage.seconds:.1f}", f"{usage.memory / 1e9:.2f}")
    row("Ratio", f"{theirs.seconds / ours.seconds:.1f}×", f"{theirs.memory / ours.memory:.1f}×")


def ten_targets():
    wavelength, spectrum = np.loadtxt(LINE.target, delimiter=",", skiprows=1).T
    others = [spectrum * (1 + 0.2 * np.cos(wavelength / (90 + 40 * i))) for i in range(9)]
    ten = LINE.scene.with_name("ten.csv")
    names = ",".join(["nm", *"abcdefghij"])
    np.savetxt(
        ten, np.transpose([wavelength, spectrum, *others]), "%.7g", ",", header=names, comments=""
    )
    heading("Method", "One target, s", "Ten, s", "Ratio")
    for method in ("ace", "srbbh"):
        SMALL.detect(methods=[method])
        one, many = (
            best(partial(LINE.detect, methods=[method], target=target)).seconds
            for target in (LINE.target, ten)
        )
        row(f"`{method}`", f"{one:.1f}", f"{many:.1f}", f"{many / one:.2f}×")


def _pace(rate):
    return f"{float(f'{rate:.2g}'):,.0f}", f"{rate / SENSOR:.2f}×"


def _matrix_product_rate():
    """BLAS's float64 operations a second, on one core."""
    square, other = np.ones((2, 2000, 2000))
    with one_blas_thread():
        return 2 * 2000**3 / seconds(lambda: square @ other, 4)


def other_methods():
    """Those that `against_the_machine` leaves out, or any that the command line names."""
    every = [*METHODS, "srbbh:target_sparsity=12"]
    named = [method for method in every if method in sys.argv]
    heading("Method", "Pixels a second", "Against the sensor")
    for method in named or [method for method in every if method not in OPERATIONS]:
        SMALL.detect(methods=[method])
        rate = LINE.pixels / LINE.detect(methods=[method]).seconds
        row(f"`{method}`", *_pace(rate))


def against_the_machine():
    """Best of three, of which the first may compile.

    If the command line names any methods, only those are timed.
    """
    folder = LINE.scene.parent
    lines = dict.fromkeys(("ace", "srbbh", "csrbbh"), LINE)
    lines |= dict.fromkeys(("bsr", "awsr", "anhsr"), simulated_line(folder, 768))
    lines |= dict.fromkeys(("cscr", "ace:outer=21,inner=7"), simulated_line(folder, 384, 256))
    peak = 2 * _matrix_product_rate()
    heading("Method", "Pixels a second", "Against the sensor", "Share of BLAS")
    for method in [method for method in lines if method in sys.argv] or lines:
        line = lines[method]
        rate = line.pixels / best(partial(line.detect, methods=[method]), 3).seconds
        row(f"`{method}`", *_pace(rate), f"{rate * OPERATIONS[method] / peak:.0%}")


def start_up():
    heading("`cubeseek --help`, s")
    row(f"{best(lambda: run(sys.executable, '-m', 'cubeseek', '--help'), 3).seconds:.2f}")


if __name__ == "__main__":
    with scratch(gigabytes=4) as folder:
        LINE = simulated_line(folder, ROWS)
        SMALL = simulated_line(folder, 256)  # to compile on; large enough for the shortcuts too
        run_chosen(
            against_spectral_python,
            ten_targets,
            other_methods,
            against_the_machine,
            start_up,
        )
