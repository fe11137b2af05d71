"""What we take from other libraries' private parts. A failure here means that a fallback is in use.

The product then still gives the right results, but slowly. docs/architecture.md lists the parts.
"""

import importlib
import os
import sys

import numpy as np
import xarray as xr

from cube_files import write_netcdf
from cubeseek.common.windows import Window
from cubeseek.engine.array_sources import DaskSource, NumpySource
from cubeseek.engine.graph import window_tasks
from cubeseek.kernels.jit import undocumented
from cubeseek.workflow.open_scene import open_scene
from processes import finish

KERNEL = """
import sys
import numpy as np
from cubeseek.kernels.jit import kernel

@kernel
def first(values):
    return values[0]

if __name__ == "__main__":
    print(first(np.full(1, 7, sys.argv[1])), len(first.stats.cache_hits))
    print("numba.np.arraymath" in sys.modules)
"""


def test_each_version_of_a_kernel_is_cached_in_a_file_of_its_own(tmp_path):
    """Each starts from an empty cache, as processes do that compile at the same time."""
    (tmp_path / "toy.py").write_text(KERNEL)

    def run(cache, dtype, **settings):
        settings["NUMBA_CACHE_DIR"] = str(tmp_path / cache)
        ended = finish(sys.executable, tmp_path / "toy.py", dtype, env=os.environ | settings)
        return ended.stdout.split()

    assert run("plain", "i2") == ["7", "0", "True"]
    run("other type", "f4")
    run("other processor", "i2", NUMBA_CPU_NAME="generic")
    names = [file.name for file in tmp_path.rglob("*.nbc")]
    assert len(set(names)) == len(names) == 3, "numba's cache classes have changed"
    _, hits, readied = run("plain", "i2")
    assert hits == "1", "numba no longer loads from Dispatcher._cache"
    assert readied == "False", "numba readies its compiler to load a kernel"


def test_a_kernel_runs_without_numbas_private_parts(tmp_path, monkeypatch):
    from cubeseek.kernels import cache, jit

    def gone():
        raise ImportError("numba.core.caching")

    monkeypatch.setattr(cache, "_cache_class", gone)
    monkeypatch.setattr(jit, "_UNCOUNTED", undocumented(no_such_option=True))
    monkeypatch.syspath_prepend(tmp_path)
    (tmp_path / "uncached_toy.py").write_text(KERNEL)
    assert importlib.import_module("uncached_toy").first(np.array([7.5])) == 7.5
    assert not list(tmp_path.rglob("*.nbc"))


def test_numba_has_the_options_that_lighten_kernels():
    wanted = {"_nrt": False, "no_cpython_wrapper": True, "no_cfunc_wrapper": True}
    assert undocumented(**wanted) == wanted, "numba has renamed or dropped an option"


def test_dask_takes_the_mark_of_a_reading_task():
    task = window_tasks("read", print, {(0,): Window(0, 1, 0, 1)})["read", 0]
    assert getattr(task, "data_producer", False), "dask's Task has no `_data_producer` any more"
    assert not task.kwargs


def test_a_files_lazy_array_is_not_loaded_and_a_loaded_one_is_not_chunked(tmp_path):
    cube = np.random.default_rng(0).random((9, 8, 5), "f4")
    with xr.open_dataarray(write_netcdf(tmp_path / "a.nc", cube), engine="h5netcdf") as array:
        assert isinstance(open_scene(array).source, DaskSource)
        assert isinstance(open_scene(array.load()).source, NumpySource)
