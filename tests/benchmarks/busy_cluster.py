"""How busy a large cluster would be, by simulation on a real `distributed` scheduler.

A line of 30 GB is run once here, as it would be planned for 64 threads. That gives each of its
graphs, every task's time, the sizes of the task and its result, and the client's time between
graphs. The same graphs then go to 64 worker threads, with each task's work replaced by a sleep.
"""

import logging
import sys
import threading
import time
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import cloudpickle
import dask.config
import dask.threaded
from dask.system import CPU_COUNT
from dask.task_spec import DataNode, Task, TaskRef
from distributed import Client, LocalCluster

import cubeseek
from benchmarks.libraries import made_library
from benchmarks.measuring import data_folder, heading, row, run_chosen, scratch, simulated_line
from benchmarks.mosaic import moved_copy
from cubeseek.engine.graph import unique_name
from cubeseek.engine.plan import Resources
from cubeseek.engine.scheduling import compute
from cubeseek.finding.writing import write_totals
from cubeseek.workflow.campaign import Line
from cubeseek.workflow.lines import run_lines

WORKERS = 4  # More processes would starve the scheduler on a small machine.
THREADS = 64
ROWS = 29_412  # 30 GB
LINES = 20
OPTIONS = {"memory": "1TB", "overwrite": True}  # A cluster's memory, which isn't used here.

cloudpickle.register_pickle_by_value(sys.modules[__name__])


class Node(NamedTuple):
    needs: frozenset
    seconds: float | None  # None for data that comes with the graph
    size: int
    carried: int  # the task's share of the bytes of its graph
    reads: bool  # whether the scheduler is told that it reads its own data


class Stage(NamedTuple):
    before: float  # the client's own time
    nodes: dict
    key: object


class Recorder:
    """A dask scheduler that times what it runs."""

    def __init__(self):
        self.stages = []
        self._idle_since = time.perf_counter()

    def idle(self):
        return time.perf_counter() - self._idle_since

    def __call__(self, graph, key, **_):
        tasks = [task for task in graph.values() if isinstance(task, Task)]
        carried = len(cloudpickle.dumps(tasks)) // len(tasks)
        before = self.idle()
        nodes = {}

        def timed(name, task: Callable, *values):
            start = time.perf_counter()
            result = task(dict(zip(task.dependencies, values)))
            seconds = time.perf_counter() - start
            size = len(cloudpickle.dumps(result))
            spent = seconds if isinstance(task, Task) else None
            nodes[name] = Node(task.dependencies, spent, size, carried, task.data_producer)
            return result

        wrapped = {
            name: Task(name, partial(timed, name, task), *map(TaskRef, task.dependencies))
            for name, task in graph.items()
        }
        result = dask.threaded.get(wrapped, key, num_workers=CPU_COUNT, chunksize=1)
        self.stages.append(Stage(before, nodes, key))
        self._idle_since = time.perf_counter()
        return result


def record(work):
    """Its stages. The last has no graph."""
    recorder = Recorder()
    with dask.config.set(scheduler=recorder, num_workers=THREADS):
        work()
    return [*recorder.stages, Stage(recorder.idle(), {}, None)]


def _sleep(seconds, size, *_):
    time.sleep(seconds)
    return bytes(size)


def _sleeping_graph(stage):
    mark = unique_name("").removeprefix("-")

    def renamed(key):
        return (f"{key[0]}{mark}", *key[1:]) if isinstance(key, tuple) else f"{key}{mark}"

    graph = {}
    for key, (needs, seconds, size, carried, reads) in stage.nodes.items():
        name = renamed(key)
        if seconds is None:
            graph[name] = DataNode(name, bytes(size))
        else:
            given = (bytes(carried), *(TaskRef(renamed(need)) for need in needs))
            graph[name] = Task(name, _sleep, seconds, size, *given, _data_producer=reads)
    return graph, renamed(stage.key)


def busy_share(stages, lines, closing=()):
    """And the seconds taken. The client works on one line at a time, and the others wait.

    closing: the stages that follow the last line.
    """
    core = threading.Lock()

    def replay(own, *_):
        for stage in own:
            for _ in range(slices := int(stage.before / 0.05) + 1):
                with core:
                    time.sleep(stage.before / slices)
                time.sleep(0)
            if stage.nodes:
                compute(*_sleeping_graph(stage))
        return {"status": "done"}

    start = time.perf_counter()
    scenes = [f"line{number}.hdr" for number in range(lines)]
    outcomes = run_lines(scenes, partial(replay, stages), Resources())
    replay(closing)
    seconds = time.perf_counter() - start
    assert all(outcome["status"] == "done" for outcome in outcomes), outcomes
    every = [*stages * lines, *closing]
    work = sum(node.seconds or 0 for stage in every for node in stage.nodes.values())
    return work / THREADS / seconds, seconds


def _totals_and_mosaic(found, count):
    """Of a campaign whose lines are copies of those findings, side by side."""
    folders = [moved_copy(found, number) for number in range(count)]
    lines = [Line(folder.name, str(folder)) for folder in folders]
    done = [{"name": line.name, "status": "done"} for line in lines]
    drafts = {path.name: str(found.with_name(path.name)) for path in found.iterdir()}

    def work():
        write_totals(drafts, lines, {"scenes": done, "lines": done})
        cubeseek.mosaic(folders, found.with_name("survey.zarr"), **OPTIONS)

    return work


def _find(line, libraries):
    def on(own):
        found = own.scene.with_suffix("") / "found"
        found.parent.mkdir(exist_ok=True)
        return found, partial(cubeseek.find, own.scene, libraries, output=found, **OPTIONS)

    found, work = on(SMALL)
    work()
    _totals_and_mosaic(found, 2)()
    found, work = on(line)
    return record(work), record(_totals_and_mosaic(found, LINES))


def _detect(line):
    def work(own):
        cubeseek.detect(own.scene, own.target, ["srbbh", "dmbdl"], output=own.result, **OPTIONS)

    work(SMALL)
    return record(partial(work, line)), ()


def simulate(name, stages, closing):
    cluster = LocalCluster(
        n_workers=WORKERS,
        threads_per_worker=THREADS // WORKERS,
        host="127.0.0.1",
        dashboard_address="127.0.0.1:0",
        memory_limit=0,
        silence_logs=logging.CRITICAL,
    )
    heading("Run", "Lines", "Seconds", "Busy")
    with cluster, Client(cluster):
        for lines, last in ((1, ()), (LINES, closing)):
            share, seconds = busy_share(stages, lines, last)
            row(name, lines, f"{seconds:.0f}", f"{share:.0%}")


def find():
    simulate("`find`, 21 materials", *_find(LINE, [made_library(LINE, 20), LINE.target]))


def whole_library():
    usgs = data_folder() / "spectra/s07_AV95_envi.sli"
    simulate("`find`, the USGS's library", *_find(LINE, [usgs, LINE.target]))


def detect():
    simulate("`srbbh` and `dmbdl`", *_detect(LINE))


if __name__ == "__main__":
    with scratch(gigabytes=45) as folder:
        LINE = simulated_line(folder, ROWS, 600, 425, "--count", 90)
        SMALL = simulated_line(folder, 256)  # It goes first, so that compiling isn't counted.
        run_chosen(find, whole_library, detect)
