"""The command as a process of its own, on a scene slow enough to interrupt."""

import subprocess
import sys
import time
from contextlib import contextmanager
from functools import cache
from pathlib import Path

import numpy as np
import psutil
import xarray as xr

import cubeseek
from cube_files import write_envi
from scenes import mixed_scene

CUBE, TARGET, _ = mixed_scene(64, 96)
METHODS = ["msd:outer=5,inner=1,rank=3", "dmbdl:steps=500"]
OPTIONS = ["-t", "t.csv", "-m", METHODS[0], "-m", METHODS[1], "--tile", "16"]
TILES = 24
CUBESEEK = [sys.executable, "-m", "cubeseek"]
DETECT = [*CUBESEEK, "detect", "scene.hdr", *OPTIONS]


def write_inputs():
    write_envi("scene.hdr", CUBE)
    np.savetxt("t.csv", TARGET[0], header="mine", comments="")


@cache
def undisturbed():
    return cubeseek.detect(CUBE, TARGET[0], METHODS).compute()


def assert_undisturbed(store, **options):
    for name, scores in undisturbed().items():
        np.testing.assert_allclose(
            xr.open_zarr(store, **options)[name], scores, rtol=1e-5, atol=1e-6
        )


@contextmanager
def started(*words, **options):
    """Whatever is left of it, and of its children, is ended afterwards."""
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    with psutil.Popen(list(map(str, words)), **(pipes | options)) as process:
        try:
            yield process
        finally:
            if process.poll() is None:
                for member in (*process.children(recursive=True), process):
                    member.kill()


def finish(*words, status=0, **options):
    ended = subprocess.run(
        list(map(str, words)), capture_output=True, text=True, timeout=300, **options
    )
    assert ended.returncode == status, ended.stderr
    assert "Traceback" not in ended.stderr, ended.stderr
    return ended


def wait_until(condition, process):
    deadline = time.monotonic() + 240
    while not condition():
        assert process.poll() is None, process.communicate()
        assert time.monotonic() < deadline
        time.sleep(0.005)


def chunks_of(array):
    return [path for path in Path(array).glob("c/*/*/*") if path.name.isdigit()]


def wait_for_tiles(process, store="out.zarr"):
    wait_until(lambda: len(chunks_of(f"{store}.partial/store/msd")) >= 6, process)
