"""One self-contained HTML page: the answer as plain markup, and the script that explores it."""

import base64
import hashlib
import json
import re
from collections.abc import Mapping
from functools import cache
from importlib.resources import files
from typing import Any

from jinja2 import Environment, StrictUndefined, Template

from cubeseek.analysis.report.content import Content
from cubeseek.analysis.report.page_data import page_data
from cubeseek.analysis.report.wording import headline, line_sentence, short_labels
from cubeseek.common.version import __version__

# Each comes after those that it imports.
MODULES = (
    "dom",
    "data",
    "marks",
    "state",
    "earth",
    "painter",
    "layers",
    "legend",
    "map",
    "controls",
    "table",
    "spectra",
    "plot",
    "detail",
    "saving",
    "answer",
    "printing",
    "main",
)
# Not every reader can tell the colours apart, so the marks change their shape too.
SHAPES = (
    "M-5 0a5 5 0 1 0 10 0a5 5 0 1 0 -10 0z",
    "M-4.5 -4.5h9v9h-9z",
    "M0 -6l6 10.5h-12z",
    "M0 -6.3l6.3 6.3l-6.3 6.3l-6.3 -6.3z",
    "M0 6l6 -10.5h-12z",
    "M-2 -6h4v4h4v4h-4v4h-4v-4h-4v-4h4z",
)
ACCURACY_ROWS = 120


def _web_file(name: str) -> str:
    return (files(__package__) / "web" / name).read_text("utf-8")


@cache
def _template() -> Template:
    environment = Environment(
        autoescape=True, undefined=StrictUndefined, trim_blocks=True, lstrip_blocks=True
    )
    return environment.from_string(_web_file("page.html"))


def _leaflet_file(name: str) -> str:
    text = (files("xstatic.pkg.leaflet") / "data" / name).read_text("utf-8")
    return re.sub(r"//# sourceMappingURL=.*", "", text)


def _own_script() -> str:
    """The modules as one, since a page in a single file has nothing to import from."""
    joined = "\n".join(_web_file(f"{name}.js") for name in MODULES)
    return re.sub(r"^(import [^;]*;\n|export )", "", joined, flags=re.MULTILINE)


def _digest(text: str) -> str:
    return base64.b64encode(hashlib.sha256(text.encode()).digest()).decode()


def _inert(data: Any) -> str:
    """JSON, escaped so that no name can close its script element."""
    return json.dumps(data, separators=(",", ":"), allow_nan=False).replace("<", "\\u003c")


def _marks(colours: Mapping[str, str]) -> dict[str, dict[str, str]]:
    return {
        name: {"colour": colour, "shape": SHAPES[index % len(SHAPES)]}
        for index, (name, colour) in enumerate(colours.items())
    }


def _labels(names: list[str], plain: Mapping[str, str]) -> dict[str, str]:
    """Of those that aren't shown as they are."""
    plain = {name: plain.get(name, name) for name in names}
    short = short_labels(plain.values())
    labels = {name: short.get(each, each) for name, each in plain.items()}
    return {name: label for name, label in labels.items() if label != name}


def _accuracy(content: Content) -> dict[str, Any] | None:
    if not content.accuracy:
        return None
    from cubeseek.analysis.report.roc_plot import STYLES, roc_plot  # Its import is slow.

    rows = content.accuracy[:ACCURACY_ROWS]
    return {"plot": roc_plot(rows), "styles": STYLES, "rows": rows}


def write_page(content: Content, path: str) -> None:
    data, omissions = page_data(content)
    marks = _marks(content.colours)
    statuses = {verdict.name: verdict.status for verdict in content.verdicts}
    data["materials"] = [
        {"name": name, "status": statuses.get(name), **mark} for name, mark in marks.items()
    ]
    rivals = data["hits"]["columns"].get("runner_up", {}).get("texts", [])
    labels = _labels([*statuses, *marks, *rivals], content.labels)
    data["labels"] = list(labels.items())
    # The marks that a reader makes are remembered under this, so they follow the same hits.
    data["key"] = _digest(_inert(data["hits"]["columns"]))
    found, possible, absent = (
        [verdict for verdict in content.verdicts if verdict.status == status]
        for status in ("found", "possible", "not found")
    )
    absent.sort(key=lambda verdict: verdict.name.casefold())
    scripts = {"leaflet": _leaflet_file("leaflet.js"), "own": _own_script()}
    page = _template().stream(
        content=content,
        headline=headline(found, possible, labels),
        labels=labels,
        lines=[(line, line_sentence(line, labels)) for line in content.lines],
        found=found,
        possible=possible,
        absent=[verdict for verdict in absent if verdict.limit is not None],
        unjudged=[verdict for verdict in absent if verdict.limit is None],
        marks=marks,
        omissions=omissions,
        accuracy=_accuracy(content),
        scenes=list(zip((scene.name for scene in content.hits.scenes), content.scenes)),
        version=__version__,
        data=_inert(data),
        scripts=scripts,
        digests=[_digest(script) for script in scripts.values()],
        styles=_leaflet_file("leaflet.css") + _web_file("page.css"),
        licence=_web_file("leaflet_licence.txt"),
    )
    with open(path, "w", encoding="utf-8", newline="\n") as file:
        file.writelines(page)
