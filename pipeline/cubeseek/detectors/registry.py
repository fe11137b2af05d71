"""Every method by name, and the `method:option=value,...` notation."""

import difflib
import re
from collections.abc import Iterable, Sequence
from dataclasses import fields

from cubeseek.common.errors import InputError
from cubeseek.detectors.ace import ACE
from cubeseek.detectors.auto import Auto
from cubeseek.detectors.base import Detector
from cubeseek.detectors.bsr import ANHSR, AWSR, BSR
from cubeseek.detectors.cem import CEM
from cubeseek.detectors.cscr import CSCR
from cubeseek.detectors.csrbbh import CSRBBH
from cubeseek.detectors.dmbdl import DMBDL
from cubeseek.detectors.hss import HSS
from cubeseek.detectors.msd import MSD
from cubeseek.detectors.osp import OSP
from cubeseek.detectors.plugins import by_import_path, installed_detectors, load_installed
from cubeseek.detectors.rpca import RPCA
from cubeseek.detectors.rx import RX
from cubeseek.detectors.sam import SAM
from cubeseek.detectors.slrmd import SLRMD
from cubeseek.detectors.slrmd_srbbh import SLRMDSRBBH
from cubeseek.detectors.smf import SMF
from cubeseek.detectors.srbbh import SRBBH
from cubeseek.detectors.std import STD
from cubeseek.detectors.svmck import SVMCK

# In the order in which they are listed to users.
DETECTORS: tuple[type[Detector], ...] = (
    Auto,
    ACE,
    SMF,
    CEM,
    SAM,
    OSP,
    MSD,
    RX,
    CSRBBH,
    SRBBH,
    STD,
    CSCR,
    HSS,
    SVMCK,
    BSR,
    AWSR,
    ANHSR,
    DMBDL,
    SLRMD,
    SLRMDSRBBH,
    RPCA,
)
METHODS = {detector.method: detector for detector in DETECTORS}
DEFAULT = "auto"

Method = str | Detector


def _choose_from(given: str, known: Iterable[str]) -> str:
    known = list(known)
    close = difflib.get_close_matches(given, known, n=1)
    return (f"Did you mean {close[0]}? " if close else "") + f"Choose from {', '.join(known)}."


def detector_class(method: str) -> type[Detector]:
    """A built-in method, one that a package registers, or a class by its import path."""
    if method.lower() in METHODS:
        return METHODS[method.lower()]
    installed = installed_detectors()
    if method.lower() in installed:
        return load_installed(installed[method.lower()])
    if "." in method:
        return by_import_path(method)
    raise InputError(
        f"Unknown method '{method}'. {_choose_from(method.lower(), [*METHODS, *installed])} "
        "Name a detector of your own as package.module.Class."
    )


def parse_method(text: str) -> Detector:
    method, _, rest = (part.strip() for part in text.partition(":"))
    if "." in method and rest.partition(":")[0].isidentifier():
        raise InputError(
            f"{text}: put a dot before the class, as in {method.removesuffix('.py')}.{rest}."
        )
    kind = detector_class(method)
    known = [spec.name for spec in fields(kind)]
    options = {}
    # A comma that no `option=` follows is part of a value, such as a file's name.
    for part in filter(str.strip, re.split(r",(?=[^,=]*=|\s*$)", rest)):
        name, equals, value = (piece.strip() for piece in part.partition("="))
        if name not in known:
            raise InputError(f"{method}: unknown option '{name}'. {_choose_from(name, known)}")
        if not equals or name in options:
            raise InputError(f"{method}: give {name} one value, as in {method}:{name}=VALUE.")
        options[name] = value
    if "." not in method and method.lower() != kind.method:  # Its package gave it a short name.
        options.setdefault("name", method.lower())
    return kind(**options)


def as_detectors(methods: Method | Sequence[Method] | None) -> list[Detector]:
    if methods is None:
        methods = DEFAULT
    given = list(methods) if isinstance(methods, list | tuple) else [methods]
    if not given or not all(isinstance(method, str | Detector) for method in given):
        raise InputError("Give a method as text, as an object such as SRBBH(), or a list of those.")
    detectors = [m if isinstance(m, Detector) else parse_method(str(m)) for m in given]
    labels = [detector.label.casefold() for detector in detectors]
    for detector in detectors:
        if labels.count(detector.label.casefold()) > 1:
            raise InputError(
                f"Two methods are both named {detector.label}. "
                f"Tell them apart, as in {detector.method}:name=other."
            )
    return detectors
