"""What the second release wrote from `inputs.py`. The archive must never change.

Its reports are left out, since each holds a copy of Leaflet.
"""

import tarfile
from pathlib import Path

import pytest
import xarray as xr

import cubeseek
from release_2.inputs import SPOTS, write_inputs


@pytest.fixture(autouse=True)
def outputs(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_inputs()
    with tarfile.open(Path(__file__).with_name("outputs.tar.xz")) as archive:
        archive.extraction_filter = getattr(tarfile, "data_filter", None)
        archive.extractall()
    for folder in ("found", "campaign", "campaign/west", "campaign/east"):
        Path(folder, "report.html").write_text("<p>A report</p>")


def test_every_stored_model_gives_the_stored_scores():
    kept = cubeseek.open_result("every_method.zarr")
    again = cubeseek.detect("line.hdr", model="every_method.zarr")
    assert list(again) == list(kept) and len(kept) == 21
    xr.testing.assert_allclose(again, kept, rtol=1e-4, atol=1e-5)


def test_a_campaign_of_detect_gives_its_hits():
    hits = cubeseek.objects("scores", method="ace", threshold=0.8)
    assert sorted(hits["scene"]) == ["east", "west"]
    assert set(zip(hits["peak_row"], hits["peak_column"])) == {SPOTS["tarp"]}
    assert "tarp" in Path(cubeseek.report("scores", "page.html")).read_text()


def test_a_folder_of_findings_opens_whole():
    found = cubeseek.open_findings("found")
    assert found.summary["status"].tolist() == ["found", "found", "not found"]
    assert found.hits["confidence"].tolist() == [0.99, 0.99]
    assert found.inferences == ["4 pixels are masked, and are left out."]
    for name, spot in SPOTS.items():
        confidence = found.map_of(name)
        assert confidence[spot] == pytest.approx(0.99) and (confidence > 0).sum() == 1
        assert confidence[0, 0].isnull() and confidence.rio.crs.to_epsg() == 32611
        assert found.maps.attrs["materials"][int(found.maps["material"][spot]) - 1] == name
    assert cubeseek.export(found, "found.tif") and cubeseek.info("found")["hits"] == 2
    found.save("copy")
    assert cubeseek.open_findings("copy").hits.equals(found.hits)


def test_a_campaign_of_find_opens_whole():
    found = cubeseek.open_findings("campaign")
    assert found.scenes["status"].tolist() == ["done", "done", "failed"]
    assert sorted(found.hits["scene"]) == ["east", "east", "west", "west"]
    maps = found.map_of("tarp")
    assert list(maps) == ["west", "east"] and maps["east"][SPOTS["tarp"]] == pytest.approx(0.99)
    assert cubeseek.info("campaign")["lines"] == ["west", "east"]
    assert cubeseek.export("campaign/east", "east.nc")
    found.save("copy")
    assert cubeseek.open_findings("copy/east").hits.equals(
        cubeseek.open_findings("campaign/east").hits
    )
