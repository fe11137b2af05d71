"""Detectors and readers in other people's code, as docs/plugins.md has them."""

import json
import os
import re
import sys
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from distributed import Client

import cubeseek
from cube_files import write_envi
from processes import CUBESEEK, finish
from scenes import mixed_scene

CUBE, TARGET, _ = mixed_scene(30, 34)
BLOCKS = re.findall(
    r"^```\w+\n(.*?)^```",
    (Path(__file__).parents[2] / "docs/plugins.md").read_text(),
    re.DOTALL | re.MULTILINE,
)
DETECTOR = BLOCKS[0].partition("\nresult = ")[0]
(READER,) = [block for block in BLOCKS if "def open_toy" in block]
DETECT = "detect line.hdr -t t.csv"


@pytest.fixture(autouse=True)
def package(command, monkeypatch):
    """A folder that holds the user's package, and isn't on anyone's path."""
    write_envi("line.hdr", CUBE)
    write_envi("next.hdr", CUBE[::-1])
    np.savetxt("t.csv", TARGET[0], header="mine", comments="")
    Path("mytools").mkdir()
    for name, code in {"__init__": "", "smoothing": DETECTOR, "reading": READER}.items():
        Path(f"mytools/{name}.py").write_text(code)
    monkeypatch.setattr("sys.path", list(sys.path))
    yield
    for name in [name for name in sys.modules if name.startswith("mytools")]:
        del sys.modules[name]


def install(monkeypatch):
    """What pip leaves of a package with entry points."""
    Path("mytools-1.dist-info").mkdir()
    Path("mytools-1.dist-info/METADATA").write_text("Name: mytools\nVersion: 1\n")
    Path("mytools-1.dist-info/entry_points.txt").write_text(
        "[cubeseek.detectors]\nblur = mytools.smoothing:Smooth\nbroken = mytools.gone:Gone\n"
        "[cubeseek.readers]\ntoy = mytools.reading:open_toy\n"
    )
    monkeypatch.syspath_prepend(os.getcwd())


def expected(radius):
    from scipy.ndimage import uniform_filter

    pixels = CUBE.reshape(-1, CUBE.shape[2]).astype(np.float64)
    mean = pixels.mean(axis=0)
    weights = np.linalg.solve(np.cov(pixels.T, bias=True), TARGET[0] - mean)
    return uniform_filter((CUBE - mean) @ weights, 2 * radius + 1)


def assert_scores(store, name, wanted):
    np.testing.assert_allclose(xr.open_zarr(store)[name][0], wanted, atol=1e-4 * wanted.max())


def test_by_import_path_on_workers_that_lack_it_and_on_a_second_line(command, cluster):
    method = "-m mytools.smoothing.Smooth"
    command(DETECT, f"{method}:radius=2 -o a.zarr --tile 16 --scheduler {cluster}")
    assert_scores("a.zarr", "smooth", expected(2))
    command(f"detect next.hdr --model a.zarr {method} -o b.zarr")
    assert_scores("b.zarr", "smooth", expected(2)[::-1])
    assert "at most 15" in command(DETECT, f"{method}:radius=99 -o c.zarr", status=2).err


def test_by_entry_point(command, monkeypatch):
    install(monkeypatch)
    listed = command("methods")
    assert "blur: A matched filter" in listed.out and "broken: can't be imported" in listed.err
    command(DETECT, "-m blur -o a.zarr")
    again = [*CUBESEEK, "detect", "next.hdr", "--model", "a.zarr", "-o", "b.zarr"]
    finish(*again, env=os.environ | {"PYTHONPATH": os.getcwd()})
    assert_scores("b.zarr", "blur", expected(1)[::-1])


def test_by_object_as_from_a_notebook(cluster):
    cell = {"__name__": "__main__"}
    exec(DETECTOR, cell)
    with Client(cluster):
        result = cubeseek.detect(CUBE, TARGET[0], cell["Smooth"](radius=0), tile=16)
        cubeseek.save(result, "a.zarr")
    assert_scores("a.zarr", "smooth", expected(0))
    cubeseek.detect("next.hdr", model="a.zarr", output="b.zarr")
    assert_scores("b.zarr", "smooth", expected(0)[::-1])


def test_a_store_that_names_an_absent_method_imports_nothing(command):
    command(DETECT, "-m ace -o a.zarr")
    Path("trap.py").write_text("open('sprung', 'w')")
    sys.path.append(os.getcwd())
    metadata = Path("a.zarr/models/ace/zarr.json")
    for names in ({"method": "trap.Trap"}, {"method": "trap", "class": "trap.Trap"}):
        content = json.loads(metadata.read_text())
        content["attributes"] |= names
        metadata.write_text(json.dumps(content))
        refusal = command("detect next.hdr --model a.zarr -o b.zarr", status=2).err
        assert "trap.Trap" in refusal and "-m" in refusal
    command("objects a.zarr -o hits.csv")
    assert not Path("sprung").exists()


def test_changed_code_is_not_taken_for_the_same_work(command):
    words = "detect line.hdr next.hdr -t t.csv -m mytools.smoothing.Smooth -o all"
    command(words)
    assert "kept" in command(words).out
    Path("mytools/smoothing.py").write_text(DETECTOR.replace("stack(maps)", "stack(maps) * 2"))
    del sys.modules["mytools.smoothing"]
    assert "--overwrite" in command(words, status=2).err


class Flat(cubeseek.Detector):
    def score(self, tile, targets, model):
        return tile.pixels[..., 0]


class Wordy(Flat):
    def fit(self, scene, targets):
        return cubeseek.Model({"who": {"a": 1}})


class Undecorated(Flat):
    size: int = cubeseek.option(1, "a size")


@dataclass(frozen=True, kw_only=True)
class Listy(Flat):
    sizes: tuple[int, ...] = cubeseek.option((1, 2), "sizes")


@pytest.mark.parametrize(
    ("method", "cause"),
    [
        (Flat, r"\(target, y, x\)"),
        (Wordy, "'who' can't be stored"),
        (Undecorated, "@dataclass"),
        (Listy, "sizes must be an int"),
        (lambda: "mytools.smoothing.Smoth", "can't be imported"),
        (lambda: "mytools.smoothing:Smooth", "as in mytools.smoothing.Smooth"),
        (lambda: "os.system", "isn't a subclass"),
        (lambda: "cubeseek.Detector", "no `score`"),
    ],
)
def test_a_slip_is_refused_with_its_cause(method, cause):
    with pytest.raises(cubeseek.InputError, match=cause):
        cubeseek.detect("line.hdr", "t.csv", method(), output="a.zarr")
    assert not Path("a.zarr").exists()


def test_a_detector_that_writes_to_its_arguments_spoils_no_other():
    @dataclass(frozen=True, kw_only=True)
    class Wiping(cubeseek.Detector):
        wipes: bool = cubeseek.option(False, "whether to")

        def fit(self, scene, targets):
            targets[0] -= scene.moments.mean
            return cubeseek.Model()

        def score(self, tile, targets, model):
            tile.pixels[...] *= not self.wipes
            return tile.pixels[None, ..., 0]

    result = cubeseek.detect(CUBE, TARGET[0], [Wiping(wipes="yes"), "sam"], output="a.zarr")
    assert (result["wiping"] == 0).all()
    np.testing.assert_array_equal(result["sam"], cubeseek.detect(CUBE, TARGET[0], "sam")["sam"])


def test_a_bug_is_traced_to_its_line(command):
    Path("mytools/smoothing.py").write_text(DETECTOR.replace('own["filter"]', 'own["nope"]'))
    said = command(DETECT, "-m mytools.smoothing.Smooth -o a.zarr", status=1).err
    assert re.search(r"KeyError: 'nope'.* detector smooth, at .*smoothing.py:\d+", said)


def test_a_reader_by_entry_point(command, monkeypatch):
    nm = np.linspace(400, 2400, CUBE.shape[2])
    parts = (np.array(CUBE.shape, "<u4"), nm.astype("<f4"), CUBE.astype("<f4"))
    Path("scene.toy").write_bytes(b"".join(part.tobytes() for part in parts))
    Path("cut.toy").write_bytes(Path("scene.toy").read_bytes()[:999])
    command("info scene.toy", status=2)
    install(monkeypatch)
    assert cubeseek.info("scene.toy")["wavelengths"] == "400 to 2400 nm"
    command("detect scene.toy -t t.csv -m blur -o a.zarr --workers 1 --tile 16")
    assert_scores("a.zarr", "blur", expected(1))
    assert "the reader 'toy' failed" in command("info cut.toy", status=2).err
