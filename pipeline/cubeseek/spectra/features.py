"""The ranges in which absorptions are sought, built in or the user's."""

import re
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from cubeseek.common.arrays import Array
from cubeseek.common.errors import InputError

Features = Mapping[str, Sequence[float]] | Sequence[str] | str | None
Span = tuple[float, float]  # nm

# Each reaches the shoulders of its absorption, and stops short of its neighbour's minimum.
BUILT_IN: dict[str, Span] = {
    "ferric": (730, 1270),
    "hydrocarbon": (1670, 1780),
    "AlOH": (2120, 2250),
    "FeOH": (2220, 2295),
    "MgOH-carbonate": (2260, 2400),
}
FEWEST_BANDS = 5
SAME_BAND = 0.5  # of the usual step, within which two spectrometers' bands count as one
WIDEST_GAP = 0.3  # of a range
MOST_FEATURES = 1000
_WAVELENGTH = r"\s*(\d+(?:\.\d*)?)\s*(?:nm\s*)?"
_RANGE = re.compile(f"{_WAVELENGTH}(?:[-–—−:,]|to){_WAVELENGTH}", re.IGNORECASE)


def _parsed(text: str) -> tuple[str, Any]:
    for name, span in BUILT_IN.items():
        if text.strip().casefold() == name.casefold():
            return name, span
    name, _, span_text = text.rpartition("=")
    if not (match := _RANGE.fullmatch(span_text)):
        raise InputError(
            f"--feature is {text}. Give NAME=FROM-TO in nm, or one of {', '.join(BUILT_IN)}."
        )
    return name.strip() or span_text.strip(), tuple(map(float, match.groups()))


def _span(name: str, given: Any) -> Span:
    try:
        start, end = map(float, given)
    except (TypeError, ValueError):
        start = end = np.nan
    if isinstance(given, str) or not 0 < start < end < np.inf:
        raise InputError(f"The feature {name} is {given}. Give two wavelengths in nm, rising.")
    return start, end


def read_features(given: Features) -> dict[str, Span]:
    """Empty if none is named."""
    if isinstance(given, Mapping):
        pairs = [(str(name), span) for name, span in given.items()]
    else:
        texts = [given] if isinstance(given, str) else () if given is None else given
        pairs = [_parsed(str(text)) for text in texts]
    if len(pairs) > MOST_FEATURES:
        raise InputError(f"There are {len(pairs):,} features. Give at most {MOST_FEATURES:,}.")
    features = {name: _span(name, span) for name, span in pairs}
    if len(features) < len(pairs):
        raise InputError("Two features have one name. Rename one.")
    return features


def bands_in(span: Span, wavelength: Array) -> Array:
    """Those of a range, by rising wavelength. Empty if they are too few, or leave a wide gap."""
    order = np.argsort(wavelength, kind="stable")
    bands = order[(wavelength[order] >= span[0]) & (wavelength[order] <= span[1])]
    if len(bands) >= FEWEST_BANDS:
        steps = np.diff(wavelength[bands])
        bands = bands[np.r_[True, steps > SAME_BAND * np.median(steps)]]
    gaps = np.diff([span[0], *wavelength[bands], span[1]])
    is_covered = len(bands) >= FEWEST_BANDS and gaps.max() <= WIDEST_GAP * (span[1] - span[0])
    return bands if is_covered else bands[:0]
