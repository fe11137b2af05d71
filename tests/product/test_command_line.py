"""Bad input, campaigns, and the commands that only tell."""

import json
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import xarray as xr

import cubeseek
from cube_files import write_envi
from cubeseek.detectors.registry import METHODS
from scenes import mixed_scene

CUBE, TARGET, _ = mixed_scene()
DETECT = "detect scene.hdr -t t.csv -m ace"


@pytest.fixture(autouse=True)
def folder(command):
    write_envi("scene.hdr", CUBE)
    write_envi("empty.hdr", np.full_like(CUBE, -0.005))
    write_envi("cut.img", CUBE)
    Path("cut.img").write_bytes(Path("cut.img").read_bytes()[:-400])
    np.savetxt("t.csv", TARGET[0], header="mine", comments="")
    np.savetxt("short.csv", TARGET[0, :20], header="mine", comments="")
    Path("other.zarr").mkdir()
    Path("other.zarr/notes.txt").write_text("mine")


def everything():
    return {path: path.is_file() and path.read_bytes() for path in Path().rglob("*")}


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("detect cut.hdr -t t.csv -o new.zarr", "cut.img"),
        ("detect missing.hdr -t t.csv -o new.zarr", "missing.hdr"),
        ("detect empty.hdr -t t.csv -o new.zarr", "no valid pixel"),
        ("ingest empty.hdr new.zarr", "no valid pixel"),
        ("detect scene.hdr -t short.csv -o new.zarr", "20"),
        ("detect scene.hdr -o new.zarr", "needs a target"),
        ("detect scene.hdr --target-pixel 30,2 -o new.zarr", "outside the scene"),
        ("detect scene.hdr --target-pixel -1,2 -o new.zarr", "outside the scene"),
        ("detect scene.hdr --target-pixel 3 -o new.zarr", "ROW,COL"),
        ("detect scene.hdr --target-xy 3,4 -o new.zarr", "no georeferencing"),
        (f"{DETECT} -m srbbh:outer=16 -o new.zarr", "outer=16 is even"),
        (f"{DETECT} -m srbbh:outer=65 -o new.zarr", "at most 63"),
        (f"{DETECT} -m srbbh:outer=5 -o new.zarr", "leaves no ring"),
        (f"{DETECT} -m srbh -o new.zarr", "Did you mean srbbh"),
        (f"{DETECT} -m srbbh:outter=9 -o new.zarr", "unknown option 'outter'"),
        (f"{DETECT} -m smf:ridge=nan -o new.zarr", "a number"),
        (f"{DETECT} -m smf:name=../x -o new.zarr", "name=../x"),
        (f"{DETECT} -m osp:rank=24 -o new.zarr", "all 24 bands"),
        (f"{DETECT} -m bsr:background=no.csv -o new.zarr", "no.csv"),
        (f"{DETECT} -m ace -o new.zarr", "both named ace"),
        (f"{DETECT} --tile 0 -o new.zarr", "--tile"),
        (f"{DETECT} --memory 100MB -o new.zarr", "budget is 100 MB"),
        (f"{DETECT} --memory lots -o new.zarr", "--memory"),
        (f"{DETECT} --drop-bands 25 -o new.zarr", "bands 1 to 24"),
        (f"{DETECT} --separate -o new.zarr", "dmbdl or slrmd"),
        (f"{DETECT} --scheduler nowhere -o new.zarr", "neither"),
        (f"{DETECT} -o old.zarr", "--overwrite"),
        (f"{DETECT} -o other.zarr --overwrite", "not a cubeseek store"),
        (f"{DETECT} -o scene.img --overwrite", "input"),
        (f"{DETECT} -o . --overwrite", "input"),
        (f"{DETECT} -o short.csv/new.zarr", "can't be written"),
        ("detect cut.hdr -t t.csv -o old.zarr --overwrite", "cut.img"),
        ("detect old.zarr -t t.csv -o new.zarr", "is a result"),
        ("ingest scene.hdr old.zarr --overwrite", "never replaces"),
        ("ingest scene.hdr new.zarr --outer 8", "--outer"),
        ("objects other.zarr -o hits.csv", "not a cubeseek result"),
        ("objects old.zarr -o short.csv", "--overwrite"),
        ("objects old.zarr -o hits.csv --pfa 2", "--pfa"),
        ("objects old.zarr -o hits.shp", ".geojson"),
        ("export old.zarr scene.hdr --overwrite", "input"),
        ("report old.zarr -o r.html --truth missing.tif", "missing.tif"),
        ("simulate scene.hdr", "already exists"),
        ("simulate new --fill 2", "--fill"),
        ("simulate new --size 9x9 --count 50", "fit"),
        ("demo .", "earlier demo"),
    ],
)
def test_bad_input_is_explained_and_harms_nothing(command, words, cause):
    if "old.zarr" in words:
        command(f"{DETECT} -o old.zarr")
    before = everything()
    printed = command(words, status=2)
    assert cause in printed.err and len(printed.err) < 500 and not printed.out
    assert everything() == before


def test_overwrite_replaces_a_result(command):
    command(f"{DETECT} -o out.zarr")
    command(
        "detect scene.hdr --target-pixel a=6,10 --target-pixel a=15,27 --target-pixel b=1,1",
        "-m sam -m sam:name=again -m rx -o out.zarr --overwrite",
    )
    result = xr.open_zarr("out.zarr")
    assert set(result) == {"sam", "again", "rx"} and list(result.target) == ["a", "b"]
    assert result["sam"][0, 15, 27] == pytest.approx(1) and not Path("out.zarr.partial").exists()


def test_a_dry_run_prints_the_plan_and_writes_nothing(command):
    before = everything()
    plan = command(f"{DETECT} -m slrmd --tile 16 --memory 1GB --dry-run -o out.zarr").out
    assert "6 of 16" in plan and "at most 5" in plan and "of 1 GB" in plan
    assert everything() == before


def test_a_campaign_passes_over_a_bad_line_and_keeps_finished_ones(command):
    Path("day2").mkdir()
    write_envi("day2/scene.hdr", CUBE[::-1])
    words = "detect scene.hdr cut.hdr day2/scene.hdr -t t.csv -m ace -o all"
    for statuses in (["done", "failed", "done"], ["kept", "failed", "kept"]):
        assert "cut.img" in command(words, status=1).out
        lines = json.loads(Path("all/summary.json").read_text())["scenes"]
        assert [line["status"] for line in lines] == statuses
    first, second = (xr.open_zarr(lines[index]["result"])["ace"] for index in (0, 2))
    np.testing.assert_allclose(first[:, ::-1], second, atol=1e-6)


def test_a_background_file_is_the_dictionary(command):
    np.savetxt(
        "ground.csv", CUBE[::4, 0].T, delimiter=",", header=",".join("abcdefgh"), comments=""
    )
    command("detect scene.hdr -t t.csv -m bsr:background=ground.csv,sparsity=3 -o out.zarr")
    used = xr.open_zarr("out.zarr", group="models/bsr/each")["dictionary"].values[0]
    np.testing.assert_allclose(
        used * np.linalg.norm(CUBE[::4, 0], axis=1)[:, None], CUBE[::4, 0], 1e-5
    )


def test_info_and_methods(command):
    assert json.loads(command("info scene.hdr --drop-bands 2-3 --json").out)["bad_bands"] == "2-3"
    assert "mine" in command("info t.csv --select MI").out
    command(f"{DETECT} -o out.zarr")
    assert "cubeseek result" in command("info out.zarr").out
    listed = command("methods").out
    assert all(f"{name}: " in listed for name in METHODS) and "sparsity=10" in listed


def test_help_imports_nothing_heavy():
    script = "import sys, cubeseek.cli.main; print(*sys.modules)"
    loaded = subprocess.run(
        [sys.executable, "-c", script], capture_output=True, text=True, check=True
    )
    assert not {"numpy", "numba", "dask", "xarray", "zarr", "rasterio"} & set(loaded.stdout.split())


def test_a_mosaic_doesnt_wait_for_numba_or_scipy():
    script = "import sys, cubeseek.cli.terminal, cubeseek.api.mosaicking; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", script], text=True)
    assert not {"numba", "scipy"} & set(loaded.split())


def test_the_public_names():
    detectors = {detector.__name__ for detector in METHODS.values()}
    assert " ".join(name for name in dir(cubeseek) if name not in detectors) == (
        "CubeseekWarning Detector InputError Model __version__ absorptions demo detect evaluate "
        "export find identify info ingest methods mosaic objects open_cube open_findings "
        "open_result open_targets option report save sensitivity simulate"
    )
    assert all(getattr(cubeseek, name) for name in dir(cubeseek))
