"""A line larger than this machine's memory, through five methods and through `find`, in 4 GB."""

import json

import psutil

from benchmarks.libraries import find, made_library
from benchmarks.measuring import CUBESEEK, heading, row, run, scratch, simulated_line

METHODS = ("ace", "srbbh", "csrbbh", "slrmd", "dmbdl")
LINE_BYTES = 600 * 425 * 4

if __name__ == "__main__":
    rows = int(1.05 * psutil.virtual_memory().total / LINE_BYTES)
    with scratch(gigabytes=1.5 * rows * LINE_BYTES / 1e9) as folder:
        line = simulated_line(folder, rows, 600, 425, "--count", 90, "--fill", "0.3,0.5,0.8")
        usage = line.detect("--memory", "4GB", methods=METHODS)
        evaluation = ("evaluate", line.result, "--truth", line.truth, "--pfa", 0.00001, "--json")
        figures = json.loads(run(*CUBESEEK, *evaluation).output)
        finding, summary = find(line, made_library(line, 20), "-t", line.target, "--memory", "4GB")
    heading("Run", "Line, GB", "Machine, GB", "Peak, GB", "Minutes", "Pixels a second")
    for name, own in (("Five methods", usage), ("`find`, 21 materials", finding)):
        sizes = (rows * LINE_BYTES, psutil.virtual_memory().total, own.memory)
        rates = f"{own.seconds / 60:.1f}", f"{line.pixels / own.seconds:,.0f}"
        row(name, *(f"{size / 1e9:.1f}" for size in sizes), *rates)
    heading("Found", "Hits")
    for material in summary:
        if material["status"] == "found":
            row(material["material"], material["hits"])
    heading("Method", "AUC", "Panels found at a false-alarm rate of 0.00001")
    for entry in figures:
        row(
            f"`{entry['method']}`",
            f"{entry['auc']:.5f}",
            "{found} of {truth}".format(**entry["objects"]),
        )
