"""Grouping spectra into targets, by their names or by a selection."""

import difflib
import unicodedata
from collections.abc import Iterable, Sequence

from cubeseek.common.errors import InputError
from cubeseek.common.notes import caution
from cubeseek.common.phrases import some_of
from cubeseek.spectra.targets import Spectrum, Target, Targets

Texts = str | Sequence[str] | None


def as_texts(given: Texts) -> list[str]:
    """One text, several or none, as a list."""
    if given is None:
        return []
    texts = list(given) if isinstance(given, Iterable) and not isinstance(given, str) else [given]
    for text in texts:
        if not isinstance(text, str) or not text.strip():
            raise InputError(f"Can't choose by {text!r}. Give a name, or a part of one.")
    return list(map(str, texts))


def contains_any(name: str, texts: Sequence[str]) -> bool:
    return any(_fold(text) in _fold(name) for text in texts)


def without_excluded(
    spectra: Sequence[Spectrum], texts: Sequence[str], source: str
) -> tuple[list[Spectrum], list[str]]:
    """The spectra whose names contain none of `texts`, and a warning for a text that met none."""
    kept = [spectrum for spectrum in spectra if not contains_any(spectrum.name, texts)]
    if texts and not kept:
        raise InputError(f"{source}: --exclude leaves no spectra. Exclude fewer.")
    unmet = [text for text in texts if not any(contains_any(s.name, [text]) for s in spectra)]
    return kept, [caution(f"no spectrum's name contains {text!r} to exclude.") for text in unmet]


def narrowed(
    targets: Targets, select: Sequence[str], exclude: Sequence[str], source: str
) -> Targets:
    """`select` and `exclude`, applied to targets that are already in memory."""
    if not select and not exclude:
        return targets
    kept, notes = without_excluded(targets.spectra, exclude, source)
    if select:
        return Targets(by_selection(kept, select, source), notes)
    remaining = set(kept)
    thinned = [
        Target(target.name, tuple(each for each in target.spectra if each in remaining))
        for target in targets.values()
    ]
    return Targets([target for target in thinned if target.spectra], notes)


def by_name(spectra: Sequence[Spectrum]) -> list[Target]:
    groups: dict[str, list[Spectrum]] = {}
    for spectrum in spectra:
        groups.setdefault(spectrum.name, []).append(spectrum)
    return [Target(name, tuple(group)) for name, group in groups.items()]


def by_selection(spectra: Sequence[Spectrum], texts: Sequence[str], source: str) -> list[Target]:
    """For each text, one target of that name, of all the spectra whose name contains it."""
    names = [_fold(spectrum.name) for spectrum in spectra]
    targets = []
    for text in dict.fromkeys(texts):
        if not isinstance(text, str) or not _fold(text):
            raise InputError(f"Can't select {text!r}. Give a part of a spectrum's name.")
        wanted = _fold(text)
        chosen = tuple(spectrum for spectrum, name in zip(spectra, names) if wanted in name)
        if not chosen:
            raise InputError(
                f"{source}: no spectrum's name contains {text!r}. {_hint(wanted, spectra)}"
            )
        targets.append(Target(text, chosen))
    return targets


def _fold(name: str) -> str:
    """File names have underscores where titles have spaces, and people copy either."""
    composed = unicodedata.normalize("NFC", name)  # macOS stores accents as separate characters
    return " ".join(composed.replace("_", " ").casefold().split())


def _hint(wanted: str, spectra: Sequence[Spectrum]) -> str:
    length = len(wanted.split())
    phrases: dict[str, str] = {}
    for spectrum in spectra:
        words = [word.strip("'\"(),") for word in spectrum.name.replace("_", " ").split()]
        for start in range(max(len(words) - length, 0) + 1):
            phrase = " ".join(words[start : start + length])
            phrases.setdefault(phrase.casefold(), phrase)
    if near := difflib.get_close_matches(wanted[:200], phrases, n=3, cutoff=0.7):
        return f"Did you mean {some_of(phrases[phrase] for phrase in near)}?"
    return f"Its names are {some_of((spectrum.name for spectrum in spectra), 6)}."
