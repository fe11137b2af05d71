"""What happens to time and memory as a line grows, and as workers are added."""

import sys
from concurrent.futures import ThreadPoolExecutor

from benchmarks.measuring import CUBESEEK, heading, row, run, run_chosen, scratch, simulated_line

TERABYTE_GRAPH = """
import sys, time
import dask, numpy, cubeseek
from dask.callbacks import Callback

class Built(Exception):
    pass

def stop(graph):
    raise Built

start = time.perf_counter()
cube = cubeseek.open_cube(sys.argv[1], nodata="none")
try:  # The survey's graph is built, and stopped as its first task is about to run.
    with Callback(start=stop):
        cubeseek.detect(cube, numpy.ones(425), "ace")
except Built:
    pass

from dataclasses import replace
from cubeseek.workflow.lazy.cube import untouched_cube
from cubeseek.workflow.lazy.result import lazy_result
small = cubeseek.detect(cube[:40], numpy.ones(425), ["ace", "srbbh", "csrbbh"])
run = replace(small.encoding["cubeseek"].run, cube=untouched_cube(cube))
tasks = len(dict(lazy_result(run, 256, "").__dask_graph__()))
print(f"{time.perf_counter() - start:.1f}", tasks)
"""


def _lengths(folder, tile, methods):
    """Score a line of 32 tiles, and one ten times as long; return the two."""
    lines = [simulated_line(folder, n * tile, 2 * tile, 60, "--count", 6 * n) for n in (16, 160)]
    simulated_line(folder, 64, 64, 60, "--overwrite").detect(methods=methods)  # to compile
    for method in methods:
        usages = [line.detect("--tile", tile, methods=[method]) for line in lines]
        _compare(f"`{method}`, tiles of {tile}", usages, lines)
    return lines


def _compare(name, usages, lines):
    short, long = usages
    times = [usage.seconds / line.pixels * 1e6 for usage, line in zip(usages, lines)]
    row(
        name,
        *(f"{usage.memory / 1e6:.0f}" for usage in usages),
        f"{long.memory / short.memory:.2f}",
        *(f"{time:.2f}" for time in times),
        f"{times[1] / times[0]:.2f}",
    )


def ten_times_the_length():
    heading("Run", "MB, short", "MB, long", "Ratio", "µs a pixel, short", "Long", "Ratio")
    with scratch(gigabytes=5) as folder:
        lines = _lengths(folder, 128, ["srbbh", "slrmd", "dmbdl", "ace"])
        commands = {
            "evaluate": lambda line: ("--truth", line.truth),
            "objects": lambda line: ("-o", folder / "hits.geojson", "--overwrite"),
            "export": lambda line: (folder / "scores.tif", "--overwrite"),
            "report": lambda line: ("-o", folder / "report.html", "--overwrite"),
        }
        for name, options in commands.items():
            _compare(
                name, [run(*CUBESEEK, name, line.result, *options(line)) for line in lines], lines
            )


def small_budget():
    heading("`--memory 1GB` on 2 GB", "Peak, GB", "Seconds")
    with scratch(gigabytes=5) as folder:
        line = simulated_line(folder, 2000)
        for methods in (["auto"], ["ace", "srbbh", "csrbbh", "slrmd", "dmbdl"]):
            usage = line.detect("--memory", "1GB", methods=methods)
            row(", ".join(methods), f"{usage.memory / 1e9:.2f}", f"{usage.seconds:.0f}")


def two_workers():
    """Beside what this machine gives two runs that share nothing."""
    with scratch(gigabytes=8) as folder:
        line = simulated_line(folder, 6144)
        simulated_line(folder, 256).detect(methods=["srbbh"])  # to compile

        def seconds(workers, name="only"):
            files = (line.scene, "-t", line.target, "-o", folder / f"{name}.zarr", "--overwrite")
            return run(*CUBESEEK, "detect", *files, "-m", "srbbh", "--workers", workers).seconds

        one, two = seconds(1), seconds(2)
        with ThreadPoolExecutor(2) as threads:
            pair = max(threads.map(seconds, (1, 1), "ab"))
    heading("`srbbh`, one worker, s", "Two, s", "Speed-up", "Two runs side by side")
    row(f"{one:.1f}", f"{two:.1f}", f"{one / two:.2f}×", f"{2 * one / pair:.2f}×")


def terabyte_graph():
    with scratch(gigabytes=1) as folder:
        line = simulated_line(folder, 64)
        rows = 1_000_000
        line.scene.write_text(line.scene.read_text().replace("lines = 64", f"lines = {rows}"))
        with open(line.scene.with_suffix(".img"), "r+b") as data:
            data.truncate(rows * 600 * 425 * 4)  # A sparse file, which takes no room.
        usage = run(sys.executable, "-c", TERABYTE_GRAPH, line.scene)
    heading("Graphs for 1 TB, s", "Scoring tasks", "Peak, GB")
    row(*usage.output.split(), f"{usage.memory / 1e9:.2f}")


if __name__ == "__main__":
    run_chosen(ten_times_the_length, small_budget, two_workers, terabyte_graph)
