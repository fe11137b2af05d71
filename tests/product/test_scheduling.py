"""Keeping a cluster busy: lines side by side, and short tasks in bundles."""

import logging
import operator
import threading
import time
import warnings
from concurrent.futures import CancelledError, ThreadPoolExecutor
from contextlib import ExitStack
from functools import partial

import dask
import numpy as np
import pytest
import xarray as xr
from dask.task_spec import Task
from distributed import Client, get_worker
from threadpoolctl import threadpool_info, threadpool_limits

import cubeseek
from cube_files import write_envi
from cubeseek.common.quiet import ignoring
from cubeseek.common.windows import Window
from cubeseek.engine.graph import (
    Pass,
    concatenated,
    map_each,
    map_joined,
    map_reduce,
    run_passes,
    shared_result,
)
from cubeseek.engine.plan import Resources
from cubeseek.engine.progress import tell, warn
from cubeseek.engine.scheduling import side_by_side
from cubeseek.engine.scratch import Scratch, discard
from cubeseek.engine.threads import one_blas_thread
from cubeseek.workflow.lines import run_lines
from scenes import mixed_scene


def test_bundled_windows_are_combined_in_the_same_tree():
    windows = list(Window(0, 301, 0, 1).split(1, 1))
    tasks = []

    def counting(graph, key, **_):
        tasks.append(len(graph))
        return dask.get(graph, key)

    with dask.config.set(scheduler=counting, num_workers=16):
        plain, bundled = (map_reduce("x", str, windows, tuple, brief=b) for b in (False, True))
    assert plain == bundled
    assert tasks[1] < tasks[0] / 3


def test_a_few_brief_windows_for_each_thread_make_one_task():
    tasks = []

    def counting(graph, key, **_):
        tasks.append(sum(name[0].startswith("x-") for name in graph))
        return dask.get(graph, key)

    with dask.config.set(scheduler=counting, num_workers=16):
        assert map_reduce(
            "x", lambda n: [n], range(40), concatenated, flat=True, brief=True
        ) == list(range(40))
    assert tasks == [14]


def test_a_flat_pass_is_combined_in_one_step():
    windows = list(Window(0, 301, 0, 1).split(1, 1))
    with dask.config.set(scheduler="synchronous", num_workers=2):
        assert map_reduce("x", str, windows, list, flat=True) == list(map(str, windows))


@pytest.mark.parametrize(("threads", "tasks"), [(2, 301), (16, 151), (64, 301)])
def test_a_long_flat_pass_goes_in_pairs_only_on_many_threads(threads, tasks):
    windows = list(Window(0, 301, 0, 1).split(1, 1))
    keys = []

    def listing(graph, key, **_):
        keys.extend(graph)
        return dask.get(graph, key)

    with dask.config.set(scheduler=listing, num_workers=threads):
        assert map_joined("tile", lambda window: [window], windows) == windows
    assert sum(key[0].startswith("tile") for key in keys) == tasks


def test_passes_that_run_together_are_one_graph_and_keep_their_own_results():
    graphs = []

    def counting(graph, key, **_):
        graphs.append(graph)
        return dask.get(graph, key)

    shared = shared_result("ten", lambda window: 10 * window.bottom, Window(0, 1, 0, 1), None)
    passes = (
        Pass("text", str, range(9), "".join),
        Pass("none", str, [], len),
        Pass("fed", operator.mul, range(5), sum, shared),
    )
    with dask.config.set(scheduler=counting):
        assert run_passes(*passes) == ["012345678", 0, 100]
        each = map_each("x", (lambda n: [n, n], [1, 2]), (list, []), (lambda n: [-n], [3]))
    assert each == [[1, 1, 2, 2], [], [-3]] and len(graphs) == 2


def test_any_thread_may_limit_blas_and_any_may_lift_the_limit():
    def counts():
        return {each["num_threads"] for each in threadpool_info() if each["user_api"] == "blas"}

    with one_blas_thread():  # It loads every BLAS that will be used.
        pass
    with threadpool_limits(2, "blas"), ThreadPoolExecutor(1) as other:
        with ExitStack() as stack:
            other.submit(stack.enter_context, one_blas_thread()).result()
            assert counts() == {1}
        assert counts() == {2}
        stack.enter_context(one_blas_thread())
        assert counts() == {1}
        other.submit(stack.close).result()
        assert counts() == {2}


def test_lines_overlap_on_a_cluster_but_their_notes_do_not(cluster, caplog):
    both_begun = threading.Barrier(2, timeout=30)

    def process(scene):
        tell(f"begun {scene[-5:]}")
        both_begun.wait()
        warn(f"doubt {scene[-5:]}")
        tell(f"ended {scene[-5:]}")
        return {"status": "done"}

    with (
        Client(cluster),
        caplog.at_level(logging.INFO, "cubeseek"),
        pytest.warns(cubeseek.CubeseekWarning) as warned,
    ):
        outcomes = run_lines(["a.hdr", "b.hdr"], process, Resources())
    assert [outcome["status"] for outcome in outcomes] == ["done", "done"]
    notes = [record.message for record in caplog.records if record.name == "cubeseek"]
    assert [note[:5] + note[-5] for note in notes] == [
        f"{word}{line}" for line in "ab" for word in ("Scene", "begun", "ended")
    ]
    assert [str(each.message) for each in warned] == ["doubt a.hdr", "doubt b.hdr"]


def test_a_campaign_on_a_cluster_gives_each_line_its_own_scores(cluster, tmp_path):
    cube, target, _ = mixed_scene(24, 32)
    cubes = {f"line{shift}": np.roll(cube, shift, axis=0) for shift in range(3)}
    for name, values in cubes.items():
        write_envi(tmp_path / f"{name}.hdr", values)
    scenes = [tmp_path / f"{name}.hdr" for name in ("absent", *cubes)]
    with pytest.warns(cubeseek.CubeseekWarning, match="Scene 1 failed"):
        table = cubeseek.detect(scenes, target, "ace", output=tmp_path / "all", scheduler=cluster)
    assert table["status"].tolist() == ["failed", "done", "done", "done"]
    for values, result in zip(cubes.values(), table["result"][1:]):
        expected = cubeseek.detect(values, target, "ace")["ace"]
        np.testing.assert_allclose(xr.open_zarr(result)["ace"], expected, atol=1e-6)


def test_a_few_tasks_are_spread_over_the_workers(cluster):
    with Client(cluster):
        used = map_reduce("where", lambda _: get_worker().address, [Window(0, 1, 0, 1)] * 2, set)
    assert len(used) == 2


@pytest.mark.parametrize("method", ["ace", "dmbdl"])
def test_a_lazy_results_first_tasks_are_marked_to_be_spread(method, tmp_path):
    cube, target, _ = mixed_scene(24, 32)
    scores = cubeseek.detect(write_envi(tmp_path / "line.hdr", cube), target, method)[method]
    graph = dict(scores.data.__dask_graph__())
    tasks = {key: task for key, task in graph.items() if isinstance(task, Task)}
    first = [task for task in tasks.values() if task.dependencies.isdisjoint(tasks)]
    assert {task.data_producer for task in first} == {True}


def test_a_later_lines_short_pass_goes_before_an_earlier_lines_long_one(cluster):
    ended = []

    def line(tasks):
        map_reduce("wait", lambda _: time.sleep(0.1), [Window(0, 1, 0, 1)] * tasks, len)
        ended.append(tasks)

    with Client(cluster), side_by_side([partial(line, 40), partial(line, 6)], 2) as both:
        list(both)
    assert ended == [6, 40]


def test_an_interruption_stops_every_line(cluster):
    begun = threading.Semaphore(0)
    endings = []

    def line():
        begun.release()
        try:
            map_reduce("wait", lambda _: time.sleep(0.1), [Window(0, 1, 0, 1)] * 600, len)
        except CancelledError:
            endings.append("stopped")

    with Client(cluster), pytest.raises(KeyboardInterrupt), side_by_side([line] * 5, 2):
        assert begun.acquire(timeout=30) and begun.acquire(timeout=30)
        raise KeyboardInterrupt
    assert endings == ["stopped"] * 2


def test_threads_that_silence_warnings_leave_the_filters_as_they_were():
    def silence(delay):
        time.sleep(delay)
        with ignoring(message=f"about {delay}"):
            time.sleep(0.1)

    before = list(warnings.filters)
    with side_by_side([partial(silence, 0), partial(silence, 0.05)], 2) as results:
        list(results)
    assert warnings.filters == before


def test_a_large_cluster_shares_out_the_deleting_of_scratch(tmp_path):
    scratch = Scratch(str(tmp_path), temporary=False)
    doomed, unwritten, kept = (scratch.array((6, 4), (2, 2)) for _ in range(3))
    for array in (doomed, kept):
        array.write(..., np.ones((6, 4)))
    with dask.config.set(num_workers=64):
        discard([doomed, unwritten])
    assert [str(path) for path in tmp_path.iterdir()] == [kept.location]
    assert kept.read().sum() == 24
