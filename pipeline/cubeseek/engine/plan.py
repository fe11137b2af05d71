"""The memory plan: how large a tile, and how many at once."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING

import dask.config
import psutil
from dask.system import CPU_COUNT
from dask.utils import parse_bytes

from cubeseek.common.errors import InputError
from cubeseek.engine.sample import SAMPLE_SIZE
from cubeseek.engine.scheduling import MANY_THREADS, current_client
from cubeseek.engine.tile import READ_BYTES

if TYPE_CHECKING:  # It loads numba, which a mosaic has no use for.
    from cubeseek.engine.cube import Cube

PROCESS_BYTES = 400 * 10**6  # Python and its libraries, with numba compiling
SAMPLE_COPIES = 5  # held while the survey's parts are merged
SHARE = 0.5  # of the machine's memory, where no budget is given
MAPS_BYTES = 64 * 2**20  # of all the maps that one tile gives
TILES = (256, 192, 128, 96, 64, 32, 16)


@dataclass(frozen=True)
class Resources:
    """What the user asked for. None leaves it to the plan."""

    tile: int | None = None
    memory: str | int | None = None
    workers: int | None = None  # processes; otherwise tasks are threads of this one
    scheduler: str | None = None

    def __post_init__(self) -> None:
        for name in ("tile", "workers"):
            value = getattr(self, name)
            if value is not None and (not hasattr(value, "__index__") or value < 1):
                raise InputError(f"--{name} is {value}. Give a whole number, at least 1.")
        if self.workers and self.scheduler:
            raise InputError("--workers starts a cluster and --scheduler joins one. Give only one.")
        self.budget()

    def budget(self) -> int:
        if self.memory is None:
            return int(SHARE * _machine_memory())
        try:
            return int(parse_bytes(self.memory))
        except (ValueError, OverflowError) as error:
            raise InputError(f"--memory is {self.memory}. Give a size such as 4GB.") from error


@dataclass(frozen=True)
class Plan:
    tile: int
    tiles: int
    tasks: int  # at once
    cores: int  # that there are to fill
    memory: int  # the estimate: of the whole local run, or of one worker on a joined cluster
    budget: int


def _machine_memory() -> int:
    total = psutil.virtual_memory().total
    for path in ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes"):
        try:
            with open(path) as limit:
                total = min(total, int(limit.read()))
        except (OSError, ValueError):
            continue
    return int(total)


def size_text(count: float) -> str:
    for unit, size in (("TB", 1e12), ("GB", 1e9), ("MB", 1e6)):
        if count >= size:
            return f"{count / size:.3g} {unit}"
    return f"{count / 1e3:.3g} kB"


def _reading_bytes(cube: "Cube", pixels: int) -> int:
    """Stored values and the decoded tile, with room for a narrowed copy of that."""
    bands = len(cube.good)
    rows, columns = cube.source.block
    stored = bands * cube.description.dtype.itemsize
    if rows == 1:
        return 8 * bands * pixels + 2 * READ_BYTES
    block = min(rows, cube.shape[0]) * min(columns, cube.shape[1])
    return max(8 * bands * pixels, (4 * bands + stored) * pixels + 3 * stored * block)


def _task_bytes(cube: "Cube", tile: int, halo: int, working_bytes: Callable[[int], int]) -> int:
    def need(rows: int, columns: int, margin: int) -> int:
        pixels = min(rows + 2 * margin, cube.shape[0]) * min(columns + 2 * margin, cube.shape[1])
        return _reading_bytes(cube, pixels) + working_bytes(pixels)

    sums = 64 * len(cube.good) ** 2
    return max(need(tile, tile, halo), need(*cube.sweep_shape(), 0) + sums)


def _leaves_cores_idle(cube: "Cube", tile: int, tasks: int) -> bool:
    """Whether there are so few tiles that smaller ones would be quicker, despite their halos."""
    tiles_a_task = 12 if tasks >= MANY_THREADS and tile > 128 else 3
    return tasks > 1 and tile > 64 and _count(cube, tile) < tiles_a_task * tasks


def _tile_choices(cube: "Cube", asked: int | None, tasks: int, maps: int) -> list[int]:
    if asked:
        return [int(asked)]
    rows, columns = cube.source.block
    # A tiled file is best scored in its own tiles.
    own = [rows] if rows == columns and 64 <= rows <= 512 else []
    choices = [tile for tile in TILES if not own or tile < own[0]]
    while _leaves_cores_idle(cube, choices[0], tasks):
        choices.pop(0)
    # Many targets get smaller tiles, so that a run's memory doesn't grow with them.
    return [tile for tile in own + choices if 4 * maps * tile**2 <= MAPS_BYTES or tile <= 32]


def _count(cube: "Cube", tile: int) -> int:
    return -(-cube.shape[0] // tile) * -(-cube.shape[1] // tile)


def _capacity(resources: Resources) -> tuple[list[int], int, int]:
    """The numbers of tasks that might share a budget, the most first; the cores; and the budget."""
    budget = resources.budget()
    client = None if resources.workers else current_client()
    if client is None:
        most = resources.workers or dask.config.get("num_workers", None) or CPU_COUNT
        return [most] if resources.workers else list(range(most, 0, -1)), most, budget
    workers = client.scheduler_info(n_workers=-1)["workers"].values()
    if limits := [worker["memory_limit"] for worker in workers if worker["memory_limit"]]:
        budget = min(limits) if resources.memory is None else min(*limits, budget)
    threads = [worker["nthreads"] for worker in workers]
    return [max(threads, default=1)], sum(threads), budget


def _too_little(resources: Resources, needed: int, budget: int) -> InputError:
    where = " on each worker" if not resources.workers and current_client() else ""
    fewer = "fewer --workers" if resources.workers else "fewer targets or methods"
    return InputError(
        f"This run needs about {size_text(needed)}{where}, and its memory budget is "
        f"{size_text(budget)}. Give more --memory, or "
        f"{'a smaller --tile' if resources.tile else fewer}."
    )


def make_plan(
    cube: "Cube",
    resources: Resources,
    halo: int,
    working_bytes: Callable[[int], int],
    maps: int = 0,
) -> Plan:
    """`working_bytes(pixels)` is what a task holds beside its tile, and `maps` how many it makes.

    To fit the budget it shrinks the tiles down to 64, then runs fewer at once, then shrinks on.
    """
    height, width, bands = cube.description.shape
    process = PROCESS_BYTES + 2 * cube.source.held_bytes
    shared = process + SAMPLE_COPIES * 4 * bands * min(SAMPLE_SIZE, height * width)
    counts, cores, budget = _capacity(resources)
    tiles = _tile_choices(cube, resources.tile, cores, maps)
    plans = []
    for tasks in counts:
        may_go_small = tasks == counts[-1] or resources.tile
        for tile in [tile for tile in tiles if tile >= 64 or may_go_small]:
            each = _task_bytes(cube, tile, halo, working_bytes)
            if resources.workers:
                each += process
            plans.append(
                Plan(tile, _count(cube, tile), tasks, cores, shared + tasks * each, budget)
            )
            if plans[-1].memory <= budget:
                return plans[-1]
    raise _too_little(resources, min(plan.memory for plan in plans), budget)


def tasks_within(resources: Resources, task_bytes: int) -> int:
    """How many tasks of a fixed size may run at once."""
    counts, _, budget = _capacity(resources)
    each = task_bytes + (PROCESS_BYTES if resources.workers else 0)
    for tasks in counts:
        if PROCESS_BYTES + tasks * each <= budget:
            return tasks
    raise _too_little(resources, PROCESS_BYTES + counts[-1] * each, budget)
