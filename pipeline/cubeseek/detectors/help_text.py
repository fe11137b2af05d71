"""The parts of a detector's docstring that follow from its options, so they never go stale."""

import inspect
import textwrap
from dataclasses import Field
from typing import Any

_EXAMPLE = """\
Examples
--------
>>> import cubeseek
>>> files = cubeseek.simulate("example", size=(48, 64), bands=40, overwrite=True)
>>> result = cubeseek.detect(files.scene, files.target, cubeseek.{name}())
>>> result["{method}"].shape
(1, 48, 64)"""


def _parameter(name: str, spec: Field[Any]) -> str:
    rules = spec.metadata
    kind = " or ".join(map(repr, rules.get("choices", ()))) or getattr(spec.type, "__name__", None)
    limits = [
        f"{words} {rules[key]}"
        for key, words in (("least", "at least"), ("above", "above"), ("most", "at most"))
        if rules.get(key) is not None
    ]
    heading = ", ".join([f"{name} : {kind or spec.type}", *limits, f"default {spec.default!r}"])
    meaning = rules.get("meaning", "")
    return f"{heading}\n{textwrap.indent(textwrap.fill(meaning, 92), '    ')}".rstrip()


def full_docstring(detector: Any) -> str:
    """The class's own, with sections for its parameters and its result, and an example.

    It is called as the class is made, when its own fields aren't yet among those that it inherits.
    """
    own = {}
    for name, kind in inspect.get_annotations(detector).items():
        if isinstance(spec := vars(detector).get(name), Field):
            spec.type = kind
            own[name] = spec
    inherited = detector.__dataclass_fields__
    options = {name: spec for name, spec in (inherited | own).items() if "meaning" in spec.metadata}
    options["name"] = options.pop("name")  # Last, as it matters least.
    about, heading, references = inspect.cleandoc(detector.__doc__ or "").partition("References\n")
    sections = [
        about.rstrip(),
        "Parameters\n----------\n" + "\n".join(_parameter(*entry) for entry in options.items()),
        "Returns\n-------\nDetector\n"
        "    A `method` for `detect` or `sensitivity`, whose result has its scores.\n"
        f'    The text "{detector.method}" or "{detector.method}:option=value,..." does the same.',
        heading + references,
        _EXAMPLE.format(name=detector.__name__, method=detector.method),
    ]
    return "\n\n".join(filter(None, sections))
