"""A Python program written against the second release. It must keep working as it is.

It uses only public names, so it runs on the release too. How sure `find` is may be corrected, so no
confidence is pinned.
"""

import datetime
import inspect
import logging
import pickle
from pathlib import Path

import dask.array as da
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from distributed import LocalCluster

import cubeseek
from release_1.inputs import SPOT, TARGET
from release_2.inputs import CUBE, MATERIALS, NM, SPOTS, write_inputs

READING = "variable nodata wavelengths drop_bands drop_nm"
TARGETS = "select exclude target_pixels target_xy target_lonlat target_variable target_scale"
RUNNING = "overwrite zarr_format tile memory workers scheduler dry_run"
TRUTH = "truth_variable truth_layer"

# Each function's arguments in order. Those after "*" were keyword-only.
FUNCTIONS = {
    "demo": "folder *",
    "detect": f"cube targets method * {TARGETS} {READING} {RUNNING} "
    "mask model output separate reopen scratch",
    "evaluate": f"result truth * pfa method target {TRUTH} skip_target_pixels",
    "export": "result output * method target crs datetime overwrite",
    "find": f"cube targets * {TARGETS} {READING} {RUNNING} mask others confidence output scratch",
    "info": f"path * select exclude {READING}",
    "ingest": f"cube path * outer {READING} {RUNNING}",
    "methods": "name *",
    "objects": "result output * pfa threshold method target overwrite",
    "open_cube": f"path * {READING} mask",
    "open_result": "path *",
    "open_targets": "path select * exclude variable",
    "report": f"result output * truth pfa threshold method target {TRUTH} overwrite",
    "save": "result path * overwrite zarr_format separate",
    "sensitivity": f"cube targets method * pfa pd {TARGETS} {READING} mask",
    "simulate": "output * scene size bands rotation targets select exclude target_pixels "
    "target_scale panel fill spacing count snr seed overwrite variable nodata wavelengths",
}

RING = {"outer": 7, "inner": 3, "purify": 0.02}
# The classes and options that the first release lacked.
CLASSES = {
    "HSS": ("hss", {**RING, "sparsity": 4, "ridge": 0.01}),
    "SVMCK": ("svmck", {**RING, "mix": 0.4, "cost": 5.0, "width": 0.5, "seed": 1}),
    "RPCA": ("rpca", {"tau": 0.2, "lam": 0.05, "max_passes": 2, "seed": 1}),
    "SRBBH": ("srbbh", {**RING, "sparsity": 4, "target_sparsity": 1}),
}

HIT = "rank target method score pixels fill row column peak_row peak_column x y lon lat"
FOUND_HIT = f"{HIT} confidence runner_up runner_up_confidence area_m2"
SUMMARY = "material status confidence hits pixels area_m2 smallest_fill note samples"
PLAN = "scene rows columns bands tile tiles tasks passes memory_bytes budget_bytes output_bytes"


@pytest.fixture(autouse=True)
def inputs(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_inputs()


def has(table, columns):
    return isinstance(table, pd.DataFrame) and set(columns.split()) <= set(table.columns)


def places(hits):
    return {hit.target: (hit.peak_row, hit.peak_column) for hit in hits.itertuples()}


def test_every_name_is_exported():
    names = {*FUNCTIONS, *CLASSES, "CubeseekWarning", "InputError", "__version__"}
    assert names <= set(dir(cubeseek)) and names <= set(cubeseek.__all__)
    assert issubclass(cubeseek.CubeseekWarning, UserWarning)


@pytest.mark.parametrize("name", FUNCTIONS)
def test_arguments_keep_their_names_and_places(name):
    positional, keywords = (part.split() for part in FUNCTIONS[name].split("*"))
    signature = inspect.signature(getattr(cubeseek, name))
    bound = signature.bind(*positional, **{keyword: keyword for keyword in keywords})
    assert all(bound.arguments[each] == each for each in positional + keywords)
    signature.bind(**dict.fromkeys(positional))


@pytest.mark.parametrize("name", CLASSES)
def test_a_class_takes_every_option_and_equals_its_text(name):
    method, options = CLASSES[name]
    detector = getattr(cubeseek, name)(name="mine", **options)
    assert detector.method == method and pickle.loads(pickle.dumps(detector)) == detector
    typed = ",".join(f"{key}={value}" for key, value in options.items())
    result = cubeseek.detect("line.hdr", "spectra.csv", [detector, f"{method}:{typed}"])
    np.testing.assert_array_equal(result["mine"], result[method])
    assert options.items() <= result["mine"].attrs["options"].items()


def test_find_and_its_findings():
    found = cubeseek.find("west.hdr", "library.csv", others="others.csv", confidence=0.8)
    assert has(found.summary, SUMMARY) and has(found.hits, FOUND_HIT)
    summary = found.summary.set_index("material")
    assert summary["status"].to_dict() == {
        "red paint": "found",
        "tarp": "found",
        "slate": "not found",
    }
    assert summary.loc["tarp", ["hits", "pixels", "area_m2"]].tolist() == [1, 1, 4]
    assert 0 < summary.loc["slate", "smallest_fill"] <= 1
    assert summary.loc["tarp", "samples"] == ["tarp"]
    assert found.summary.attrs["least_confidence"] == 0.8
    assert places(found.hits) == SPOTS and (found.hits["confidence"] >= 0.8).all()
    assert found.scenes is None and all(isinstance(note, str) for note in found.inferences)
    assert "red paint" in repr(found) and "red paint" in found._repr_html_()

    maps = found.maps
    assert isinstance(maps, xr.Dataset) and maps.rio.crs.to_epsg() == 32611
    for name in ("material", "confidence", "fill"):
        assert maps[name].dims == ("y", "x") and isinstance(maps[name].data, da.Array)
    for name, spot in SPOTS.items():
        assert maps.attrs["materials"][int(maps["material"][spot]) - 1] == name
        assert maps["confidence"][spot] >= 0.8 and 0.6 < maps["fill"][spot] < 1
    assert maps["material"][0, 0] == 0

    assert found.save("saved") is None
    with pytest.raises(cubeseek.InputError):
        found.save("saved")
    found.save(folder=Path("saved"), overwrite=True)
    assert all(Path("saved", name).exists() for name in ("report.html", "materials.zarr"))


def test_find_takes_arrays_and_every_option(tmp_path):
    in_memory = cubeseek.find(CUBE, {"paint": MATERIALS["red paint"]}, wavelengths=NM)
    assert places(in_memory.hits) == {"paint": SPOTS["red paint"]}
    opened = cubeseek.open_cube("west.hdr"), cubeseek.open_targets("library.csv")
    assert places(cubeseek.find(*opened, scratch=tmp_path / "scratch").hits) == SPOTS

    found = cubeseek.find(
        cube="lines.mat",
        targets="materials.mat",
        target_variable="paint",
        target_scale=1,
        variable="first",
        nodata=-1,
        wavelengths="centres.txt",
        drop_bands="1",
        drop_nm="2390-2410",
        mask="corner.npy",
        output="out",
        overwrite=True,
        zarr_format=2,
        tile=128,
        memory="2GB",
    )
    assert list(places(found.hits).values()) == [SPOTS["red paint"]]
    assert np.isnan(found.maps["confidence"][0, 0]) and found.maps["material"][0, 0] == 65_535
    chosen = cubeseek.find("west.hdr", "library.csv", select="a", exclude=["slate", "paint"])
    assert places(chosen.hits) == {"a": SPOTS["tarp"]}
    assert has(cubeseek.find("west.hdr", "library.csv", dry_run=True), PLAN)


@pytest.mark.parametrize(
    "pick",
    [
        {"target_pixels": {"roof": [SPOTS["tarp"]]}},
        {"target_xy": {"roof": [(500_025, 3_999_979)]}},
        {"target_lonlat": {"roof": [(-116.999722, 36.144529)]}},
    ],
)
def test_find_takes_picked_pixels(pick):
    assert places(cubeseek.find("west.hdr", **pick).hits) == {"roof": SPOTS["tarp"]}


def test_find_on_several_lines():
    found = cubeseek.find(["west.hdr", "missing.hdr", Path("east.hdr")], "library.csv")
    assert found.scenes["status"].tolist() == ["done", "failed", "done"]
    assert has(found.scenes, "scene error") and has(found.hits, f"{FOUND_HIT} scene seen_in")
    assert sorted(found.hits["scene"]) == ["east", "east", "west", "west"]
    assert found.summary.set_index("material").loc["tarp", "found_in"] == ["west", "east"]
    assert list(found.maps) == ["west", "east"] and found.maps["east"].x[0] == 501_001
    found.save("all")
    assert Path("all/east/materials.tif").exists() and Path("all/hits.csv").exists()


def test_detect_to_a_store_and_back():
    places = {"target_xy": {"a": [(500_039, 3_999_971)]}, "select": "paint", "exclude": "soil"}
    result = cubeseek.detect("line.hdr", "spectra.csv", "ace", output="out.zarr", **places)
    assert result.target.values.tolist() == ["paint", "a"]
    opened = cubeseek.open_result(Path("out.zarr"))
    assert isinstance(opened["ace"].data, da.Array) and opened["ace"].dims == ("target", "y", "x")
    np.testing.assert_array_equal(opened["ace"], result["ace"])
    np.testing.assert_allclose(cubeseek.detect("line.hdr", model=opened)["ace"], result["ace"])
    options = {"output": "out.zarr", "overwrite": True, "reopen": False, "memory": 2 * 10**9}
    assert cubeseek.detect("line.hdr", TARGET, "sam", **options) is None
    assert has(cubeseek.detect("line.hdr", TARGET, dry_run=True), PLAN)
    assert has(cubeseek.ingest("line.hdr", "cube.zarr", dry_run=True), PLAN)


def test_detect_on_several_lines():
    outcomes = cubeseek.detect(["west.hdr", "east.hdr"], "library.csv", "ace", output="all")
    assert has(outcomes, "scene status result error seconds")
    assert outcomes["status"].tolist() == ["done", "done"]
    hits = cubeseek.objects("all", threshold=0.8, target="tarp")
    assert has(hits, f"{HIT} scene seen_in") and sorted(hits["scene"]) == ["east", "west"]
    assert hits.attrs["thresholds"] == {"tarp": {"west": 0.8, "east": 0.8}}
    assert cubeseek.report("all", "all.html") == "all.html"


def test_a_cluster_is_joined_by_its_address():
    with LocalCluster(n_workers=1, processes=False, dashboard_address=None) as cluster:
        joining = {"scheduler": cluster.scheduler_address}
        assert isinstance(
            cubeseek.detect(CUBE, CUBE[0, 0], "sam", **joining)["sam"].data, np.ndarray
        )
        assert places(cubeseek.find("west.hdr", "library.csv", **joining).hits) == SPOTS


def test_what_reads_a_result():
    result = cubeseek.detect("line.hdr", "spectra.csv", ["ace", "smf"])
    hits = cubeseek.objects(result, "hits.gpkg", threshold=0.9, method="ace", target="paint")
    assert has(hits, HIT) and places(hits) == {"red paint": SPOT}
    assert hits.attrs["thresholds"] == {"red paint": 0.9} and "red paint" in hits.attrs["by_chance"]
    assert len(cubeseek.objects(result["smf"], "hits.gpkg", pfa=0.01, overwrite=True)) > 1

    truth = {"truth_variable": "both", "truth_layer": 1, "target": "paint", "pfa": 0.01}
    table = cubeseek.evaluate(result, "truths.mat", method="ace", skip_target_pixels=True, **truth)
    assert has(table, "method target auc pd_at_0.001 auc_pd_threshold auc_pfa_threshold threshold")
    assert has(table, "truth_objects found_objects false_objects") and table["auc"][0] == 1
    assert has(pd.DataFrame(table["roc"][0]), "threshold pd pfa pfa_low pfa_high")
    assert len(cubeseek.evaluate(result, np.load("truth.npy"), target="paint")) == 2

    assert cubeseek.export(result, "scores.hdr") == ["scores.img", "scores.hdr"]
    assert cubeseek.export(result, "lonlat.nc", crs=4326, method="ace", target="soil")
    flown = datetime.datetime(2024, 6, 1)
    assert len(cubeseek.export(result, "item.json", datetime=flown, overwrite=True)) == 2
    page = cubeseek.report(result, "page.html", truth="truths.mat", method="ace", **truth)
    assert "red paint" in Path(page).read_text()


def test_info_and_methods():
    scene = cubeseek.info("west.hdr", drop_bands=[1])
    assert (scene["rows"], scene["bands"], scene["good_bands"]) == (40, 40, 39)
    library = cubeseek.info("library.csv", exclude="slate")["spectra"]
    assert has(library, "target spectrum channels wavelengths") and len(library) == 2
    assert cubeseek.info(cubeseek.detect("line.hdr", TARGET, "sam"))["methods"] == ["sam"]
    assert list(cubeseek.open_targets("library.csv", exclude=["paint", "tarp"])) == ["slate"]

    table = cubeseek.methods()
    assert has(table, "method class summary when options meanings")
    assert table["method"].head(3).tolist() == ["auto", "ace", "smf"]
    assert all(hasattr(cubeseek, name) for name in table["class"])
    assert cubeseek.methods("hss")["options"][0]["outer"] == 17


def test_simulate_sensitivity_and_demo():
    layout = {"panel": [(2, 1)], "fill": 0.5, "spacing": "dense", "count": 4}
    files = cubeseek.simulate("made", size=(40, 50), bands=12, rotation=10, snr=30, **layout)
    scene, truth, target, panels = files
    assert (files.scene, files.truth, files.target, files.panels) == (scene, truth, target, panels)
    assert len(pd.read_csv(panels)) == 4

    table = cubeseek.sensitivity(scene, target, "smf", pfa=0.01, pd=0.8)
    assert has(table, "method target fill implants") and 0 < table["fill"][0] < 1

    shown = cubeseek.demo("tour")
    files, result, accuracy, hits, hits_file, report = shown
    assert shown.files is files and shown.accuracy is accuracy and shown.hits is hits
    assert (shown.result, shown.hits_file, shown.report) == (result, hits_file, report)
    assert Path("tour/found/report.html").exists() and Path("tour/library.csv").exists()


def test_notes_are_logged_and_doubts_are_warnings(caplog):
    with caplog.at_level(logging.INFO, "cubeseek"):
        cubeseek.detect("line.hdr", 100 * TARGET, "sam")
    assert "Multiplied" in caplog.text
    with pytest.warns(cubeseek.CubeseekWarning):
        result = cubeseek.detect("line.hdr", TARGET, "sam", target_scale=1000)
    assert any(note.startswith("Warning: ") for note in result.attrs["inferences"])


@pytest.mark.parametrize(
    "call",
    [
        lambda: cubeseek.find("west.hdr"),
        lambda: cubeseek.find("west.hdr", "library.csv", confidence=2),
        lambda: cubeseek.find("west.hdr", "library.csv", output="library.csv"),
        lambda: cubeseek.open_result("west.hdr"),
        lambda: cubeseek.objects("missing.zarr"),
        lambda: cubeseek.methods("unknown"),
    ],
)
def test_bad_input_raises_input_error(call):
    with pytest.raises(cubeseek.InputError):
        call()
