"""`save` resumes, and stores only the models that belong to its maps."""

import logging
import os
import re
import sys
import warnings
from functools import cache
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from affine import Affine

import cubeseek
import processes
from cube_files import write_geotiff
from scenes import mixed_scene

CUBE, TARGET, _ = mixed_scene()
TARGETS = {"a": TARGET, "b": CUBE[1, 1], "c": np.r_[np.nan, CUBE[9, 9, 1:]]}
PLACES = {
    "north-up": {"crs": "EPSG:32611", "transform": Affine(2, 0, 500_000, 0, -2, 4_000_000)},
    "rotated": {"crs": "EPSG:32611", "transform": Affine(3, 4, 500_000, 4, -3, 4_000_000)},
    "nowhere": {},
}


@pytest.fixture
def scene(command):
    return write_geotiff("scene.tif", CUBE, **PLACES["north-up"])


def run(scene, targets=TARGETS, method=("ace", "msd:rank=3")):
    return cubeseek.detect(scene, targets, method, tile=16)


def swapped(result):
    return result.assign_coords(target=["b", "a", "c"])


def doubled_in_place(result):
    computed = result.compute()
    for scores in computed.values():
        scores.values *= 2
    return computed


KEEPING = {
    "one target": lambda result: result.sel(target="b"),
    "reordered": lambda result: result.sel(target=["c", "a"]),
    "joined again": lambda r: xr.concat([r.sel(target=["b"]), r.sel(target=["a"])], "target"),
    "cropped": lambda result: result.isel(y=slice(3, 25, 2), x=slice(None, 5, -1)),
    "computed": lambda result: result.compute().transpose("x", "target", "y"),
    "one variable": lambda result: result["msd"],
}
LOSING = {
    "arithmetic": lambda result: result + 1,
    "changed in place": doubled_in_place,
    "names swapped": swapped,
    "methods swapped": lambda result: result.rename(ace="msd", msd="ace"),
    "another run's targets": lambda r: xr.concat(
        [r, run("scene.tif", {"d": CUBE[5, 5]})], "target"
    ),
    "another run's target of one name": lambda r: xr.concat(
        [r.sel(target=["a"]), run("scene.tif", {"b": CUBE[5, 5]})], "target"
    ),
}


@cache
def expected():
    return run(CUBE).compute()


def assert_models_fit(part, scene):
    with warnings.catch_warnings():
        warnings.simplefilter("error", cubeseek.CubeseekWarning)
        cubeseek.save(part, "part.zarr")
    saved = cubeseek.open_result("part.zarr")
    again = cubeseek.detect(scene, model="part.zarr").compute()
    unsaved = cubeseek.detect(scene, model=part).compute()
    assert list(again) == list(saved) and list(again.target) == list(saved.target)
    for name in saved:
        np.testing.assert_array_equal(unsaved[name], again[name])
        np.testing.assert_allclose(
            again[name], expected()[name].sel(target=saved.target.values), 1e-6
        )


@pytest.mark.parametrize("reopened", [False, True])
@pytest.mark.parametrize("change", KEEPING)
def test_a_part_keeps_the_models_of_its_own_targets(scene, change, reopened):
    result = run(scene)
    if reopened:
        cubeseek.save(result, "whole.zarr")
        result = cubeseek.open_result("whole.zarr")
    assert_models_fit(KEEPING[change](result), scene)


@pytest.mark.parametrize("place", ["rotated", "nowhere"])
def test_a_crop_is_traced_on_any_grid(command, place):
    scene = write_geotiff("scene.tif", CUBE, **PLACES[place])
    assert_models_fit(KEEPING["cropped"](run(scene)), scene)


@pytest.mark.parametrize("change", LOSING)
def test_changed_maps_say_that_they_have_no_models(scene, change):
    changed = LOSING[change](run(scene))
    with pytest.warns(cubeseek.CubeseekWarning, match="without models"):
        cubeseek.save(changed, "part.zarr")
    xr.testing.assert_equal(cubeseek.open_result("part.zarr"), changed)
    for model in ("part.zarr", changed):
        with pytest.raises(cubeseek.InputError, match="no models"):
            cubeseek.detect(scene, model=model)


def test_a_copy_that_xarray_wrote_is_not_taken_for_a_store(scene):
    cubeseek.detect(scene, TARGET, "sam", output="out.zarr").to_zarr(
        "copy.zarr", consolidated=False
    )
    with pytest.raises(cubeseek.InputError, match="not a cubeseek result"):
        cubeseek.open_result("copy.zarr")


def test_a_variable_of_the_users_costs_the_others_nothing(scene):
    result = run(scene)
    result["both"] = result["ace"] * result["msd"]
    with pytest.warns(cubeseek.CubeseekWarning, match="^'both' can't"):
        cubeseek.save(result, "out.zarr")
    assert list(cubeseek.detect(scene, model="out.zarr")) == ["ace", "msd"]


def test_a_scene_that_changed_after_detect_is_noticed(scene):
    result = run(scene)
    computed = result.compute()
    write_geotiff("scene.tif", CUBE[::-1], **PLACES["north-up"])
    with pytest.raises(cubeseek.InputError, match="changed"):
        cubeseek.save(result, "out.zarr")
    with pytest.warns(cubeseek.CubeseekWarning, match="without models"):
        cubeseek.save(computed, "out.zarr")


def test_an_option_given_at_its_default_is_not_overruled_by_a_model(scene):
    cubeseek.detect(scene, TARGET, "ace:ridge=0.1", output="model.zarr")
    assert cubeseek.detect(scene, None, "ace", model="model.zarr")["ace"].options["ridge"] == 0.1
    for method in ("ace:ridge=0.001", cubeseek.ACE(ridge=0.001)):
        with pytest.raises(cubeseek.InputError, match=r"ridge=0\.1"):
            cubeseek.detect(scene, None, method, model="model.zarr")


def test_files_do_not_multiply_with_the_targets(command):
    spectra = np.random.default_rng(0).uniform(0.1, 0.6, (200, 24))
    spectra[np.arange(10), np.arange(10)] = np.nan  # Ten of them cover bands of their own.
    result = cubeseek.detect(CUBE, dict(enumerate(spectra)), "ace", output="out.zarr")
    assert sum(path.is_file() for path in Path("out.zarr").rglob("*")) < 60
    xr.testing.assert_allclose(cubeseek.detect(CUBE, model="out.zarr"), result)


@pytest.mark.parametrize(
    "result",
    [
        "cubeseek.detect('scene.hdr', 't.csv', METHOD, tile=16)",
        "cubeseek.detect('scene.hdr', 't.csv', METHOD, tile=16).isel(y=slice(0, 58))",
        "cubeseek.detect(cubeseek.open_cube('scene.hdr').values, 't.csv', METHOD, tile=16)",
    ],
    ids=["file", "slice", "array"],
)
def test_a_killed_save_keeps_its_finished_tiles(command, caplog, result):
    processes.write_inputs()
    program = f"import cubeseek; METHOD = {processes.METHODS[0]!r}; result = {result}; "
    program += "cubeseek.save(result, 'out.zarr')"
    with processes.started(sys.executable, "-c", program) as process:
        processes.wait_for_tiles(process)
        process.kill()
        process.wait()
    chunks = processes.chunks_of("out.zarr.partial/store/msd")
    written = {path.parts[-3:]: path.stat().st_mtime_ns for path in chunks}

    names = {}
    with caplog.at_level(logging.INFO, "cubeseek"):
        exec(program, names)
    reused = int(re.search(rf"Resumed: (\d+) of {processes.TILES}", caplog.text)[1])
    kept = [Path("out.zarr/msd/c", *at).stat().st_mtime_ns == time for at, time in written.items()]
    assert processes.TILES > sum(kept) == reused >= len(written) - os.cpu_count()
    xr.testing.assert_equal(cubeseek.open_result("out.zarr"), names["result"])


@pytest.mark.parametrize("change", ["values", "target", "slice"])
def test_an_interrupted_save_of_other_maps_is_not_resumed(command, monkeypatch, change):
    def interrupt(*_):
        raise KeyboardInterrupt

    with monkeypatch.context() as patched, pytest.raises(KeyboardInterrupt):
        patched.setattr("cubeseek.store.result_store.Result.finish", interrupt)
        first = run(CUBE, TARGET, "sam")
        cubeseek.save(first.isel(y=slice(0, 20)) if change == "slice" else first, "out.zarr")
    cube = CUBE.copy()
    cube[7, 7, 7] += 0.1 * (change == "values")
    other = run(cube, TARGET[0] if change == "target" else TARGET, "sam")
    other = other.isel(y=slice(10, 30)) if change == "slice" else other
    cubeseek.save(other, "out.zarr")
    np.testing.assert_array_equal(cubeseek.open_result("out.zarr")["sam"], other["sam"])
