"""A line larger than this machine's memory, in 4 GB: through five methods; and through `find`, with
a whole library, and `mosaic`.
"""

import json

import psutil

from benchmarks.libraries import find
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

METHODS = ("ace", "srbbh", "csrbbh", "slrmd", "dmbdl")
BUDGET = ("--memory", "4GB")
LINE_BYTES = 600 * 425 * 4
ROWS = int(1.05 * psutil.virtual_memory().total / LINE_BYTES)


def show(usages):
    heading("Run", "Line, GB", "Machine, GB", "Peak, GB", "Minutes", "Pixels a second")
    for name, own in usages.items():
        sizes = (ROWS * LINE_BYTES, psutil.virtual_memory().total, own.memory)
        rates = f"{own.seconds / 60:.1f}", f"{LINE.pixels / own.seconds:,.0f}"
        row(name, *(f"{size / 1e9:.1f}" for size in sizes), *rates)


def five_methods():
    show({"Five methods": LINE.detect(*BUDGET, methods=METHODS)})
    evaluation = ("evaluate", LINE.result, "--truth", LINE.truth, "--pfa", 0.00001, "--json")
    heading("Method", "AUC", "Panels found at a false-alarm rate of 0.00001")
    for entry in json.loads(run(*CUBESEEK, *evaluation).output):
        panels = "{found} of {truth}".format(**entry["objects"])
        row(f"`{entry['method']}`", f"{entry['auc']:.5f}", panels)


def whole_library():
    usgs = data_folder() / "spectra/s07_AV95_envi.sli"
    finding, summary = find(LINE, usgs, "-t", LINE.target, *BUDGET)
    found, store = map(LINE.scene.with_name, ("found", "mosaic.zarr"))
    show({"`find`": finding, "`mosaic`": run(*CUBESEEK, "mosaic", found, "-o", store, *BUDGET)})
    heading("Found", "Hits")
    for material in summary:
        if material["status"] == "found":
            row(material["material"], material["hits"])


if __name__ == "__main__":
    with scratch(gigabytes=1.5 * ROWS * LINE_BYTES / 1e9) as folder:
        LINE = simulated_line(folder, ROWS, 600, 425, "--count", 90, "--fill", "0.3,0.5,0.8")
        run_chosen(five_methods, whole_library)
