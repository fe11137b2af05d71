"""Map-reduce over windows as a dask graph: one task each, and a tree reduction."""

import inspect
import operator
import uuid
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager, nullcontext
from functools import partial
from typing import Any, NamedTuple

import dask.threaded
from dask.callbacks import Callback
from dask.task_spec import DataNode, List, Task, TaskRef

from cubeseek.common.windows import Window
from cubeseek.engine.progress import current_bar, showing
from cubeseek.engine.scheduling import MANY_THREADS, compute, current_client, thread_count
from cubeseek.engine.threads import one_blas_thread

FAN_IN = 4
FLAT_FAN_IN = 512
WINDOWS_PER_THREAD = 16  # the fewest at which windows are batched
FEW_A_THREAD = 4

Graph = dict[Any, Any]

# dask's mark on its own reading tasks. It is private, and `Task` hands a keyword that it doesn't
# know on to the task's function.
_MARK = "_data_producer"
READS_DATA: dict[str, Any] = {_MARK: True} if _MARK in inspect.signature(Task).parameters else {}


class Feed(NamedTuple):
    """A second argument for each window's work, which comes from other tasks."""

    graph: Mapping[Any, Any]
    task: Callable[[Window], Task | TaskRef]


def unique_name(label: str) -> str:
    return f"{label.replace(' ', '_').replace('-', '_')}-{uuid.uuid4().hex}"


def call(work: Callable[..., Any], topic: str | None, *arguments: Any) -> Any:
    with one_blas_thread():
        result = work(*arguments)
    if topic:
        from distributed import get_worker

        get_worker().log_event(topic, 1)
    return result


def window_tasks(
    name: str,
    work: Callable[..., Any],
    windows: Mapping[Any, Window],
    feed: Feed | None = None,
    topic: str | None = None,
) -> Graph:
    """Tasks `(name, *index)`. `work` is one node, so a cluster is sent it once.

    They are marked as dask marks its own reading tasks. Otherwise a cluster may heap them all on
    the worker that holds that node.
    """
    shared = f"work_{name}"
    graph: Graph = {**(feed.graph if feed else {}), shared: DataNode(shared, work)}
    for index, window in windows.items():
        fed = (feed.task(window),) if feed else ()
        key = (name, *index)
        arguments = (TaskRef(shared), topic, DataNode(None, window), *fed)
        graph[key] = Task(key, call, *arguments, **({} if feed else READS_DATA))
    return graph


@contextmanager
def _showing_progress(label: str, name: str, steps: int) -> Iterator[str | None]:
    """Gives the topic on which workers should report, where they are on a cluster."""
    bar = current_bar()
    client = current_client()
    if bar is None:
        yield None
        return
    with bar(label, steps) as advance:
        if client is None:
            with Callback(posttask=lambda key, *_: advance() if key[0] == name else None):
                yield None
        else:
            client.subscribe_topic(name, lambda _: advance())
            yield name
            client.unsubscribe_topic(name)


def _in_groups(items: Sequence[Any], size: int) -> list[Any]:
    return [tuple(items[first : first + size]) for first in range(0, len(items), size)]


def _in_turn(work: Callable[..., Any], combine: Callable[[list[Any]], Any], windows: Any) -> Any:
    return combine([work(window) for window in windows])


def _bundle_size(windows: int, flat: bool, brief: bool) -> int:
    """How many windows a task takes.

    Workers idle while the scheduler loads a large graph. So on a large cluster, a pass with many
    windows for every thread is batched into fewer, longer tasks. A few brief ones make one task.
    """
    threads = thread_count()
    if threads >= MANY_THREADS and flat and brief and windows <= FEW_A_THREAD * threads:
        return -(-windows // threads)
    if not MANY_THREADS <= threads <= windows // WINDOWS_PER_THREAD:
        return 1
    if brief:
        return FAN_IN
    return 2 if flat else 1  # Pairs would change a tree reduction's order of summation.


class Pass(NamedTuple):
    """`work(window)` for each window, whose neighbouring results are combined in order.

    flat: combine hundreds at a time, which spares a cluster tasks and transfers. It suits results
    that are small, or are only joined. Their grouping then depends on the cluster.
    brief: the work is so short that a large cluster's scheduler overhead would dominate. There,
    each task takes up to four windows, and sums them in the same order, unless the tree is flat.
    """

    label: str
    work: Callable[..., Any]
    windows: Sequence[Any]
    combine: Callable[[list[Any]], Any]
    feed: Feed | None = None
    flat: bool = False
    brief: bool = False


def _add_tasks(graph: Graph, step: Pass, bars: ExitStack) -> Any:
    """Returns the key of its result."""
    label, work, windows, combine, feed, flat, brief = step
    bundle = 1 if feed else _bundle_size(len(windows), flat, brief)
    if bundle > 1:
        work = partial(_in_turn, work, combine)
        windows = _in_groups(windows, bundle)
    name = unique_name(label)
    topic = bars.enter_context(_showing_progress(label, name, len(windows)))
    graph |= window_tasks(name, work, {(i,): w for i, w in enumerate(windows)}, feed, topic)
    keys: list[Any] = [(name, i) for i in range(len(windows))]
    while len(keys) > 1:
        groups = _in_groups(keys, FLAT_FAN_IN if flat else FAN_IN)
        keys = [(f"combine_{name}", len(groups), i) for i in range(len(groups))]
        for key, group in zip(keys, groups):
            graph[key] = Task(key, combine, List(*map(TaskRef, group)))
    return keys[0]


def run_passes(*passes: Pass) -> list[Any]:
    """As one graph on the current scheduler, so that each fills the cores that another leaves.

    A pass with no windows gives what its `combine` makes of nothing.
    """
    graph: Graph = {}
    with ExitStack() as bars:
        keys = [_add_tasks(graph, step, bars) for step in passes if step.windows]
        if len(keys) > 1:
            together = unique_name("passes")
            graph[together] = Task(together, list, List(*map(TaskRef, keys)))
            results = compute(graph, together)
        else:
            results = [compute(graph, key) for key in keys]
    return [results.pop(0) if step.windows else step.combine([]) for step in passes]


def map_reduce(
    label: str,
    work: Callable[..., Any],
    windows: Sequence[Any],
    combine: Callable[[list[Any]], Any],
    feed: Feed | None = None,
    *,
    flat: bool = False,
    brief: bool = False,
) -> Any:
    """Run one `Pass`."""
    return run_passes(Pass(label, work, windows, combine, feed, flat, brief))[0]


def shared_result(label: str, work: Callable[..., Any], window: Window, feed: Feed | None) -> Feed:
    """That of one task, for each task of a pass."""
    name = unique_name(label)
    return Feed(window_tasks(name, work, {(0,): window}, feed), lambda _: TaskRef((name, 0)))


def map_joined(
    label: str, work: Callable[[Any], list[Any]], windows: Sequence[Any], *, brief: bool = False
) -> list[Any]:
    """Every window's items, in order."""
    return list(map_reduce(label, work, windows, concatenated, flat=True, brief=brief))


def _of_one_work(works: Sequence[Callable[[Any], list[Any]]], place: tuple[int, Any]) -> list[Any]:
    index, window = place
    return [(index, item) for item in works[index](window)]


def map_each(
    label: str, *parts: tuple[Callable[[Any], list[Any]], Sequence[Any]]
) -> list[list[Any]]:
    """As `map_joined` for each brief work and its windows, but all in one pass."""
    work = partial(_of_one_work, [work for work, _ in parts])
    places = [(index, window) for index, (_, own) in enumerate(parts) for window in own]
    items: list[list[Any]] = [[] for _ in parts]
    for index, item in map_joined(label, work, places, brief=True):
        items[index].append(item)
    return items


def map_locally(label: str, work: Callable[[Any], Any], items: Sequence[Any]) -> list[Any]:
    """On this machine's threads, for work on data that is here and too large to send to workers."""
    name = unique_name(label)
    bar = current_bar() if len(items) > 1 else None
    with bar(label, len(items)) if bar else nullcontext(lambda: None) as advance:

        def step(index: int) -> Any:
            result = call(work, None, items[index])
            advance()
            return result

        graph = {(name, index): Task((name, index), step, index) for index in range(len(items))}
        return list(dask.threaded.get(graph, list(graph), chunksize=1))


def call_locally(*calls: Callable[[], Any]) -> list[Any]:
    """Concurrently on this machine's threads, since a whole cluster waits for the client."""
    with showing(None):
        return map_locally("call", operator.call, calls)


def concatenated(parts: list[list[Any]]) -> list[Any]:
    """The `combine` that keeps every window's items."""
    return [item for part in parts for item in part]


def nothing(_: list[Any]) -> None:
    """The `combine` for work that writes its own results."""
