"""A script written against the second release's commands. It must keep working as it is.

It uses every flag that the first release lacked, and reads the files that a script would.
"""

import csv
import json
import runpy
import shlex
from pathlib import Path

import pyogrio
import pytest
import rasterio
import rioxarray  # noqa: F401  Importing it gives arrays their `.rio`.
import xarray as xr
from distributed import LocalCluster

from release_2.inputs import SPOTS, write_inputs

HIT_FIELDS = (
    "rank target method score pixels fill row column peak_row peak_column x y lon lat "
    "confidence runner_up runner_up_confidence area_m2"
)
ENTRY_FIELDS = "material status confidence hits pixels area_m2 smallest_fill note samples"
OF_ALL_LINES = "summary.json report.html hits.csv hits.geojson hits.gpkg hits.kml hits.gpx"
OF_ONE_LINE = f"{OF_ALL_LINES} materials.tif materials.tif.aux.xml materials.zarr"


@pytest.fixture
def shell(tmp_path, monkeypatch, capsys):
    """Runs one command, checks its exit status, and gives its standard output."""
    monkeypatch.chdir(tmp_path)
    write_inputs()

    def run(line, status=0):
        monkeypatch.setattr("sys.argv", ["cubeseek", *shlex.split(line)])
        with pytest.raises(SystemExit) as ended:
            runpy.run_module("cubeseek", run_name="__main__")
        printed = capsys.readouterr()
        assert (ended.value.code or 0) == status, printed.err
        return printed.out

    return run


def rows_of(path):
    with open(path, newline="", encoding="utf-8-sig") as file:
        return list(csv.DictReader(file))


def places(path):
    return {hit["target"]: (int(hit["peak_row"]), int(hit["peak_column"])) for hit in rows_of(path)}


def holds(folder, names):
    return all(Path(folder, name).exists() for name in names.split())


def test_find_and_its_folder(shell):
    find = "find west.hdr -t library.csv --others others.csv --confidence 0.8 -o found"
    assert "tiles" in shell(f"{find} --dry-run") and not Path("found").exists()
    assert "red paint" in shell(find) and holds("found", OF_ONE_LINE)
    shell(find, status=2)

    summary = json.loads(Path("found/summary.json").read_text())
    assert {"cubeseek_findings", "cubeseek_version", "scene", "inferences"} <= set(summary)
    assert summary["least_confidence"] == 0.8
    assert all(set(ENTRY_FIELDS.split()) <= set(entry) for entry in summary["materials"])
    statuses = {entry["material"]: entry["status"] for entry in summary["materials"]}
    assert statuses == {"red paint": "found", "tarp": "found", "slate": "not found"}

    assert list(rows_of("found/hits.csv")[0])[:18] == HIT_FIELDS.split()
    assert places("found/hits.csv") == SPOTS
    for feature in json.loads(Path("found/hits.geojson").read_text())["features"]:
        assert feature["geometry"]["type"] == "Polygon"
        assert set(HIT_FIELDS.split()) <= set(feature["properties"])
    assert {"outlines", "points"} <= set(pyogrio.list_layers("found/hits.gpkg")[:, 0])

    maps = xr.open_zarr("found/materials.zarr", decode_coords="all")
    assert {"material", "confidence", "fill"} <= set(maps) and maps.rio.crs.to_epsg() == 32611
    with rasterio.open("found/materials.tif") as image:
        assert image.crs.to_epsg() == 32611 and image.colormap(1)
        for name, spot in SPOTS.items():
            assert maps.attrs["materials"][image.read(1)[spot] - 1] == name
    assert "red paint" in Path("found/materials.tif.aux.xml").read_text()


def test_every_flag_of_find(shell):
    reading = "--variable first --nodata -1 --wavelengths centres.txt --mask corner.npy"
    dropping = "--drop-bands 1 --drop-nm 2390-2410"
    targets = "--targets materials.mat --target-variable paint --target-scale 1"
    running = "--zarr-format 2 --tile 128 --memory 2GB --workers 1"
    shell(f"find lines.mat {reading} {dropping} {targets} {running} --output found")
    assert list(places("found/hits.csv").values()) == [SPOTS["red paint"]]

    again = "find west.hdr -o found --overwrite"
    shell(f"{again} -t library.csv --select a --exclude slate --exclude paint")
    assert places("found/hits.csv") == {"a": SPOTS["tarp"]}
    shell(f"{again} --target-pixel a=25,30 --target-xy b=500025,3999979")
    assert places("found/hits.csv") == {"a": SPOTS["red paint"], "b": SPOTS["tarp"]}
    with LocalCluster(n_workers=1, processes=False, dashboard_address=None) as cluster:
        joining = f"--scheduler {cluster.scheduler_address}"
        shell(f"{again} --target-lonlat c=-116.999722,36.144529 {joining}")
    assert places("found/hits.csv") == {"c": SPOTS["tarp"]}


def test_a_campaign_of_find(shell):
    def statuses():
        summary = json.loads(Path("all/summary.json").read_text())
        assert {"cubeseek_campaign", "cubeseek_findings", "materials"} <= set(summary)
        assert all({"scene", "folder", "seconds"} <= set(line) for line in summary["scenes"])
        return [line["status"] for line in summary["scenes"]]

    shell("find west.hdr east.hdr -t library.csv -o all")
    assert statuses() == ["done", "done"]
    assert holds("all", OF_ALL_LINES) and holds("all/east", OF_ONE_LINE)
    assert sorted(hit["seen_in"] for hit in rows_of("all/hits.csv")) == ["east"] * 2 + ["west"] * 2
    shell("find west.hdr east.hdr missing.hdr -t library.csv -o all", status=1)
    assert statuses() == ["kept", "kept", "failed"]


def test_exclude(shell):
    only_tarp = "--exclude paint --exclude slate"
    assert json.loads(shell(f"info library.csv {only_tarp} --json"))["targets"] == 1
    shell(f"detect west.hdr -t library.csv {only_tarp} -m hss -m svmck -m rpca -o out.zarr")
    assert xr.open_zarr("out.zarr").target.values.tolist() == ["tarp"]
    (row,) = json.loads(shell(f"sensitivity west.hdr -t library.csv {only_tarp} -m smf --json"))
    assert row["target"] == "tarp"
    shell(f"simulate made --scene west.hdr -t library.csv {only_tarp}")


def test_hits_and_maps_in_more_formats(shell):
    shell("detect west.hdr east.hdr -t library.csv -m ace -o all")
    for suffix in ("gpkg", "kml", "gpx", "csv"):
        shell(f"objects all -o hits.{suffix} --threshold 0.8 --target tarp")
    assert sorted(hit["scene"] for hit in rows_of("hits.csv")) == ["east", "west"]
    assert pyogrio.read_info("hits.gpkg", layer="points")["features"] == 2
    assert Path("hits.kml").read_text().count("<Placemark") == 2
    assert Path("hits.gpx").read_text().count("<wpt") == 2
    shell("report all -o all.html")

    shell("export all/west.zarr lonlat.tif --crs EPSG:4326")
    with rasterio.open("lonlat.tif") as image:
        assert image.crs.to_epsg() == 4326
    shell("export all/west.zarr scores.nc")
    assert xr.open_dataset("scores.nc")["ace"].shape == (3, 40, 44)
