"""The README, the docs, the notebooks and the manifests do what they say."""

import doctest
import inspect
import os
import re
import shlex
import shutil
import subprocess
import sys
from importlib.metadata import distribution
from pathlib import Path

import jsonschema
import nbclient
import nbformat
import pytest
import yaml

import cubeseek

ROOT = Path(__file__).parents[2]
CONTRIBUTING = ROOT / "CONTRIBUTING.md"
PAGES = [ROOT / "README.md", CONTRIBUTING, *sorted(ROOT.glob("docs/*.md"))]


def examples(page, languages="sh|python"):
    """Blocks that need a cluster, or files of the user's own, are fenced as text."""
    return re.findall(rf"^```({languages})\n(.*?)^```", page.read_text(), re.DOTALL | re.MULTILINE)


@pytest.mark.parametrize(
    "page",
    [page for page in PAGES if examples(page) and page != CONTRIBUTING],
    ids=lambda page: page.name,
)
def test_the_examples_run(page, command):
    command("simulate line --size 96x128 --fill 0.3,0.8")
    names = {"__name__": __name__}
    for language, code in examples(page):
        if language == "python":
            exec(code, names)
            continue
        for line in code.replace("\\\n", " ").splitlines():
            if (words := shlex.split(line, comments=True))[:1] == ["cubeseek"]:
                command(*words[1:])


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    links = re.findall(r"\]\(([^)#]+)[^)]*\)", page.read_text())
    assert [link for link in links if "://" not in link and not (page.parent / link).exists()] == []


@pytest.mark.parametrize("name", ["", *(name for name in dir(cubeseek) if name != "__version__")])
def test_every_public_name_has_help_whose_example_runs(name, command):
    public = getattr(cubeseek, name) if name else cubeseek
    text = inspect.getdoc(public)
    if name and not name.endswith(("Error", "Warning")):
        section = re.search(r"Parameters\n-+\n(.*?)\n\n", text, re.DOTALL)[1]
        headings = re.findall(r"^(\w[\w, ]*)", section, re.MULTILINE)
        documented = {word for heading in headings for word in re.findall(r"\w+", heading)}
        assert documented == set(inspect.signature(public).parameters)
    example = doctest.DocTestParser().get_doctest(text, {}, name, None, 0)
    outcome = doctest.DocTestRunner().run(example)
    assert outcome.attempted and not outcome.failed


TRY_THE_ADDITIONS = """
import numpy as np
import cubeseek
from scenes import auc, mixed_scene, scores_of

cube, target, truth = mixed_scene()
with open("scene.toy", "wb") as file:
    file.write(b"TOY1" + np.array(cube.shape, "<u4").tobytes() + cube.astype("<f4").tobytes())
whole = scores_of(cube, target, cubeseek.Nearest(radius=1))
assert auc(whole[0], truth) > 0.95
assert (whole == scores_of("scene.toy", target, "nearest", tile=7)).all()
assert "nearest" in list(cubeseek.methods()["method"]) and "radius" in cubeseek.Nearest.__doc__
"""


def test_a_detector_and_a_reader_each_take_one_new_file(tmp_path):
    """As CONTRIBUTING.md has them, in a copy of the package."""
    package = Path(shutil.copytree(ROOT / "pipeline/cubeseek", tmp_path / "cubeseek"))
    *_, detector, export, reader, entry = (
        code for _, code in examples(CONTRIBUTING, "python|text")
    )
    (package / "detectors/nearest.py").write_text(detector)
    with open(package / "__init__.pyi", "a") as stub:
        stub.write(export)
    methods = package / "detectors/registry.py"
    listed = methods.read_text().replace("    RPCA,\n", "    RPCA,\n    Nearest,\n")
    imported = "from cubeseek.detectors.nearest import Nearest\nfrom cubeseek."
    methods.write_text(listed.replace("from cubeseek.", imported, 1))
    (package / "readers/cubes/toy.py").write_text(reader)
    registry = package / "readers/cubes/registry.py"
    registry.write_text(registry.read_text().replace("READERS = (\n", f"READERS = (\n{entry}"))
    paths = os.pathsep.join([str(tmp_path), str(ROOT / "tests")])
    program = [sys.executable, "-c", TRY_THE_ADDITIONS]
    subprocess.run(program, cwd=tmp_path, env=os.environ | {"PYTHONPATH": paths}, check=True)


@pytest.mark.parametrize("path", sorted(ROOT.glob("notebooks/*.ipynb")), ids=lambda path: path.stem)
def test_the_notebooks_run(path, tmp_path, monkeypatch):
    monkeypatch.setenv("TMPDIR", str(tmp_path))
    notebook = nbclient.execute(nbformat.read(path, 4), cwd=tmp_path, timeout=400)
    outputs = [output for cell in notebook.cells for output in cell.get("outputs", ())]
    shown = [output.get("data", {}) for output in outputs]
    assert any("image/png" in data for data in shown)
    assert any("<table" in data.get("text/html", "") for data in shown)
    assert {"text/html": "", "text/plain": ""} in shown  # A progress bar, cleared at its end.
    assert not [output for output in outputs if output.get("name") == "stderr"]
    assert "subprocess" not in path.read_text()


def _strict(schema):
    """Kubernetes drops a misspelt field without a word, so forbid those that aren't declared."""
    if not isinstance(schema, dict):
        return schema
    closed = {"additionalProperties": False} if "properties" in schema and "type" in schema else {}
    return closed | {key: _strict(value) for key, value in schema.items()}


def test_the_kubernetes_job_fits_the_operators_schema():
    (definition,) = [
        path for path in distribution("dask-kubernetes").files if path.match("crds/daskjob.yaml")
    ]
    (version,) = yaml.safe_load(definition.read_text())["spec"]["versions"]
    schema = _strict(version["schema"]["openAPIV3Schema"]["properties"]["spec"])
    job = yaml.safe_load((ROOT / "cluster/kubernetes/job.yaml").read_text())
    assert (job["kind"], job["apiVersion"]) == ("DaskJob", f"kubernetes.dask.org/{version['name']}")
    jsonschema.Draft7Validator(schema).validate(job["spec"])
    job["spec"]["cluster"]["spec"]["worker"]["spec"]["containers"][0]["imag"] = "misspelt"
    assert not jsonschema.Draft7Validator(schema).is_valid(job["spec"])
