"""Each command and its Python function take the same options, and give the same."""

import inspect
import json
import logging
import os
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import rasterio
import xarray as xr

import cubeseek
from cubeseek.cli.main import app

COMMANDS = {entry.callback.__name__: entry.callback for entry in app.registered_commands}
SCENE = {"size": (48, 56), "bands": 16, "rotation": 25, "fill": 0.7, "count": 3}


@pytest.fixture
def line(command):
    files = cubeseek.simulate("line", **SCENE)
    spectra = pd.read_csv(files.target)
    spectra["mineral with grass"] = spectra["mineral"].values[::-1]
    spectra.to_csv("library.csv", index=False)
    return files


@pytest.fixture(params=["lazy", "computed", "opened", "path"])
def result(request, line, command):
    """The same result in each form. The command has written it to `scores.zarr` too."""
    command("detect line.hdr -t library.csv -m ace -m smf -o scores.zarr")
    lazy = cubeseek.detect("line.hdr", "library.csv", ["ace", "smf"])
    forms = {
        "lazy": lambda: lazy,
        "computed": lazy.compute,
        "opened": lambda: cubeseek.open_result("scores.zarr"),
        "path": lambda: Path("scores.zarr"),
    }
    return forms[request.param]()


def same_bytes(one, other):
    return Path(one).read_bytes() == Path(other).read_bytes()


@pytest.mark.parametrize("name", COMMANDS)
def test_every_option_is_a_keyword(name):
    options = set(inspect.signature(COMMANDS[name]).parameters) - {"as_json"}
    keywords = {"target_pixels" if option == "target_pixel" else option for option in options}
    assert keywords <= set(inspect.signature(getattr(cubeseek, name)).parameters)


def test_detect(line, command):
    x, y = pd.read_csv(line.panels).loc[0, ["x", "y"]]
    command(
        "detect line.hdr -t library.csv --select mineral --exclude grass --drop-bands 1-2",
        f"--target-pixel roof=3,4 --target-xy panel={x},{y} -m ace -m sam --tile 16 -o a.zarr",
    )
    options = {
        "select": "mineral",
        "exclude": "grass",
        "drop_bands": [(1, 2)],
        "target_pixels": {"roof": (3, 4)},
        "target_xy": {"panel": (x, y)},
        "tile": 16,
    }
    expected = cubeseek.open_result("a.zarr")
    assert expected.target.values.tolist() == ["mineral", "roof", "panel"]
    assert xr.open_zarr("a.zarr", group="targets")["owner"].values.tolist() == [0, 1, 2]
    values = cubeseek.open_cube("line.hdr")
    for index, cube in enumerate(["line.hdr", values, values.compute(), values * 1]):
        for output in (None, f"{index}.zarr"):
            found = cubeseek.detect(cube, "library.csv", ["ace", "sam"], output=output, **options)
            xr.testing.assert_allclose(found, expected, atol=1e-6)


def test_a_dry_run_and_a_campaign(line, command):
    plan = cubeseek.detect("line.hdr", line.target, tile=16, dry_run=True).iloc[0]
    printed = command("detect line.hdr -t line_target.csv --tile 16 -o a.zarr --dry-run").out
    assert plan["tiles"] == 12 and f"12 of 16 pixels square, {plan['tasks']} at" in printed

    scenes = ["line.hdr", "missing.hdr"]
    with pytest.warns(cubeseek.CubeseekWarning, match="missing.hdr"):
        outcomes = cubeseek.detect(scenes, line.target, "ace", output="all")
    assert outcomes["status"].tolist() == ["done", "failed"]
    assert "kept" in command("detect", *scenes, "-t line_target.csv -m ace -o all", status=1).out
    with pytest.raises(cubeseek.InputError, match="output"):
        cubeseek.detect(scenes, line.target)


def test_workers_without_an_output_give_computed_scores(line, cluster):
    result = cubeseek.detect("line.hdr", line.target, "sam", scheduler=cluster)
    assert not result.chunks
    xr.testing.assert_equal(result, cubeseek.detect("line.hdr", line.target, "sam"))


def test_ingest(line, command):
    command("ingest line.hdr a.zarr --drop-bands 3 --tile 16 --outer 5")
    cubeseek.ingest("line.hdr", "b.zarr", drop_bands="3", tile=16, outer=5)
    xr.testing.assert_identical(xr.open_zarr("a.zarr"), xr.open_zarr("b.zarr"))
    assert cubeseek.ingest("line.hdr", "c.zarr", tile=16, dry_run=True)["tiles"].tolist() == [12]
    assert not Path("c.zarr").exists()


def test_objects(result, command):
    command("objects scores.zarr -o a.csv -m smf --pfa 0.01")
    hits = cubeseek.objects(result, "b.csv", method="smf", pfa=0.01)
    assert same_bytes("a.csv", "b.csv") and hits["fill"].notna().all() and len(hits) > 3
    pd.testing.assert_frame_equal(hits, pd.read_csv("a.csv"), check_dtype=False)
    none = cubeseek.objects(result, threshold=1e9)
    assert none.empty and list(none.columns) == list(hits.columns)


def test_evaluate(result, line, command):
    printed = command("evaluate scores.zarr --truth line_truth.tif --target mineral --json").out
    with rasterio.open(line.truth) as file:
        marked = file.read(1)
    for truth in (line.truth, marked):
        table = cubeseek.evaluate(result, truth, target="mineral")
        assert table["method"].tolist() == ["ace", "smf"]
        for row, figures in zip(table.to_dict("records"), json.loads(printed), strict=True):
            assert row["auc"] == figures["auc"] and row["pd_at_0.001"] == figures["pd"]["0.001"]
            assert row["found_objects"] == figures["objects"]["found"] == 3
            assert row["roc"] == figures["roc"]


def test_export(result, command):
    command("export scores.zarr a.tif -m smf --target grass")
    assert cubeseek.export(result, Path("b.tif"), method="smf", target="grass") == ["b.tif"]
    assert same_bytes("a.tif", "b.tif")


def test_report(result, command):
    command("report scores.zarr -o a.html --threshold 0.5 --target mineral")
    cubeseek.report(result, "b.html", threshold=0.5, target="mineral")
    pages = [Path(name).read_text().split("</h1>")[1] for name in ("a.html", "b.html")]
    assert pages[0] == pages[1] and "3 hits" in pages[0]


def test_sensitivity(line, command):
    printed = command("sensitivity line.hdr -t line_target.csv -m smf --pd 0.5 --json").out
    table = cubeseek.sensitivity(cubeseek.open_cube("line.hdr"), line.target, "smf", pd=0.5)
    assert table.to_dict("records") == json.loads(printed)


def test_simulate(line, command):
    command("simulate a --size 48x56 --bands 16 --rotation 25 --fill 0.7 --count 3")
    assert same_bytes("a.img", "line.img") and same_bytes("a_truth.tif", line.truth)
    command("simulate b --scene line.hdr -t library.csv --exclude grass --panel 2x3 --seed 1")
    targets = cubeseek.open_targets("library.csv")
    cube = cubeseek.open_cube("line.hdr")
    cubeseek.simulate("c", scene=cube, targets=targets, exclude="grass", panel=(2, 3), seed=1)
    assert same_bytes("b.img", "c.img")


def test_info_and_methods(line, command):
    assert cubeseek.info("line.hdr") == json.loads(command("info line.hdr --json").out)
    listed = json.loads(command("info library.csv --exclude grass --json").out)["spectra"]
    for library in ("library.csv", cubeseek.open_targets("library.csv")):
        assert cubeseek.info(library, exclude="GRASS")["spectra"].to_dict("records") == listed
    assert [entry["spectrum"] for entry in listed] == ["mineral"]
    facts = cubeseek.info(cubeseek.detect("line.hdr", line.target, "sam"))
    assert (facts["methods"], facts["rows"], facts["rotation"]) == (["sam"], 48, 25)
    printed = command("methods").out
    assert all(f"{row.method}: {row.summary}" in printed for row in cubeseek.methods().itertuples())


def test_the_demo_runs_again_and_ends_with_hits_and_the_report(command):
    os.rename(cubeseek.demo().hits_file, "first.geojson")
    Path("cubeseek-demo/hits.geojson").write_text("to be replaced")
    lines = command("demo").out.splitlines()
    assert same_bytes("cubeseek-demo/hits.geojson", "first.geojson")
    assert "Hits in all" in lines[-2] and Path(lines[-1].removeprefix("Report: ")).exists()
    assert float(next(line for line in lines if line.startswith("auto")).split()[2]) > 0.99


def test_exclude_says_when_it_meets_nothing_or_everything(line):
    with pytest.warns(cubeseek.CubeseekWarning, match="gras s"):
        assert len(cubeseek.open_targets("library.csv", exclude="gras s")) == 2
    with pytest.raises(cubeseek.InputError, match="leaves no spectra"):
        cubeseek.open_targets("library.csv", exclude="mineral")


def test_warnings_point_at_the_caller_and_notes_are_logged(line, command, caplog, capsys):
    target = 100 * cubeseek.open_targets(line.target)["mineral"].spectra[0].values
    with pytest.warns(cubeseek.CubeseekWarning, match="far outside") as caught:
        cubeseek.detect("line.hdr", target, "sam", target_scale=100)
    assert caught[0].filename == __file__
    with caplog.at_level(logging.INFO, "cubeseek"):
        cubeseek.detect("line.hdr", target, "sam")
    assert "Multiplied" in caplog.text and capsys.readouterr() == ("", "")
    printed = command("detect line.hdr -t line_target.csv --target-scale 1e4 -m sam -o a.zarr")
    assert printed.err.count("Warning: the values of") == 1


def test_many_thresholds_and_long_names_fit_a_terminal(line, command):
    rng = np.random.default_rng(0)
    names = [f"{'A long name ' * 10}({index})" for index in range(22)]
    spectra = dict(zip(names, rng.uniform(0.1, 0.5, (22, 16))))
    cubeseek.detect("line.hdr", spectra, "smf", output="a.zarr")
    lines = command("objects a.zarr -o hits.csv").out.splitlines()
    assert max(map(len, lines)) <= 120 and "(19)" in lines[-2] and "2 more" in lines[-1]
