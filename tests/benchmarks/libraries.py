"""Many targets at once, from file to result: `auto` and `find`, each against `ace` with one."""

import json
import shutil
from itertools import product
from string import ascii_lowercase

import numpy as np

from accuracy.implants import minerals
from benchmarks.measuring import (
    CUBESEEK,
    data_folder,
    heading,
    row,
    run,
    run_chosen,
    scratch,
    simulated_line,
)

ROWS = 2000  # 2 GB


def wavelengths(line):
    return np.loadtxt(line.target, delimiter=",", skiprows=1)[:, 0]


def write_library(line, names, spectra):
    path = line.scene.with_name(f"library{len(names)}.csv")
    table = np.transpose([wavelengths(line), *spectra])
    np.savetxt(path, table, "%.7g", ",", header=",".join(["nm", *names]), comments="")
    return path


def made_library(line, count):
    """Each has four absorptions at random."""
    rng = np.random.default_rng(7)
    centres, widths, depths = rng.uniform((450, 12, 0.05), (2450, 90, 0.5), (1, 4, count, 3)).T
    dips = depths * np.exp(-0.5 * ((wavelengths(line) - centres) / widths) ** 2)
    spectra = rng.uniform(0.2, 0.8, (count, 1)) * np.exp(-dips.sum(axis=1))
    # Names that differed only by a number would be samples of one material.
    names = [f"Made{''.join(letters)}" for letters in product(ascii_lowercase, repeat=3)]
    return write_library(line, names[:count], spectra)


def find(line, library, *options):
    folder = line.scene.with_name("found")
    shutil.rmtree(folder, ignore_errors=True)
    usage = run(*CUBESEEK, "find", line.scene, "-t", library, "-o", folder, *options)
    return usage, json.loads((folder / "summary.json").read_text())["materials"]


def against_ace():
    """Best of two, taken in turn."""
    line = simulated_line(FOLDER, ROWS)
    twenty, many = made_library(line, 20), made_library(line, 200)
    simulated_line(FOLDER, 64, 64).detect(methods=["auto", "ace"])  # to compile
    runs = {
        "`ace`, 1 target": line.detect,
        "`auto`, 1 target": lambda: line.detect(methods=["auto"]),
        "`auto`, 20 targets": lambda: line.detect(methods=["auto"], target=twenty),
        "`find`, 20 materials": lambda: find(line, twenty)[0],
        "`find`, 200 materials": lambda: find(line, many)[0],
    }
    turns = [[work() for work in runs.values()] for _ in range(2)]
    best = dict(zip(runs, map(min, *turns)))
    ace = best["`ace`, 1 target"].seconds
    heading("On 2 GB", "Seconds", "Against `ace`", "Memory, GB")
    for name, (seconds, memory, _) in best.items():
        row(name, f"{seconds:.1f}", f"{seconds / ace:.1f}×", f"{memory / 1e9:.2f}")


def ten_times_the_library():
    line = simulated_line(FOLDER, 500)
    heading("`find` on 0.5 GB: materials", "Seconds", "Memory, GB")
    for count in (100, 1000):
        usage = min(find(line, made_library(line, count))[0] for _ in range(2))
        row(f"{count:,}", f"{usage.seconds:.1f}", f"{usage.memory / 1e9:.2f}")


def a_thousand_targets():
    line = simulated_line(FOLDER, 100, 100, 189)
    line.detect(methods=["auto"])  # to compile
    usage = line.detect(methods=["auto"], target=made_library(line, 1000))
    heading("`auto`, 1,000 targets on 100×100×189: seconds", "Memory, GB")
    row(f"{usage.seconds:.0f}", f"{usage.memory / 1e9:.2f}")


def a_long_empty_line():
    """Ten million pixels, and a tenth of that, in which none of twenty USGS minerals is."""
    heading("Pixels", "Found", "Possible", "`find`, GB", "`auto`, GB")
    for rows in (1_667, 16_670):
        line = simulated_line(FOLDER, rows, 600, 60, "--count", 0)
        several = [
            own for own in minerals(data_folder(), wavelengths(line)).items() if len(own[1]) > 2
        ]
        samples = {
            f"{name} S{number}": sample
            for name, own in several[:: len(several) // 20][:20]
            for number, sample in enumerate(own)
        }
        usage, summary = find(line, write_library(line, list(samples), samples.values()))
        statuses = [entry["status"] for entry in summary]
        memory = (f"{each.memory / 1e9:.2f}" for each in (usage, line.detect(methods=["auto"])))
        row(f"{line.pixels:,}", statuses.count("found"), statuses.count("possible"), *memory)


if __name__ == "__main__":
    with scratch(gigabytes=7) as FOLDER:
        run_chosen(a_thousand_targets, against_ace, ten_times_the_library, a_long_empty_line)
