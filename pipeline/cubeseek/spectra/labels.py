"""What the label of a column, row or variable says about its values."""

import re
from enum import Enum, auto

from cubeseek.spectra.units import named_unit


class Role(Enum):
    WAVELENGTH = auto()
    WIDTH = auto()
    INDEX = auto()
    ANCILLARY = auto()  # error bars, flags, totals, and where or when a sample was taken
    SPECTRUM = auto()


_WAVELENGTH = re.compile(
    r"((band|channel|cent(er|re|ral)) )?"
    r"(wave ?(len[gth]*|number)s?|wave?s?|wvl?s?|wls?|wvln|wavel|cwl?|lambdas?|λ|cent(er|re)s?"
    r"|wellenl\w+|longueurs? d|longitud de onda|lunghezza d|comprimento de onda|波长|波長)\b"
)
_WIDTH = re.compile(r".*\b(fwhms?|full width)\b|(band ?pass|(band ?)?widths?|resolution)\b")
_INDEX = re.compile(
    r"((band|channel|chan|ch|row)s?( (no|nr|num|number|index|id))?|index|idx|id|no|nr|unnamed"
    r"|data value channel number)$"
)
_ANCILLARY = re.compile(
    r"(error ?bars?|uncertainty|st ?d ?dev|stdev|standard deviation)\b"
    r"|(.* )?(stdev|std ?dev|uncertainty|error)$"
    r"|(total|sum|bbl|good|good wavelengths|good bands?|bad bands?( list)?)$"
    r"|((reflectance|refl|rfl|radiance|mean|r) )?(std|sd|s d|sigma|σ|err|unc|dev|variance)$"
    r"|(lat|latitude|lon|longitude|easting|northing|altitude|elevation|date|time|year)$"
)
_SPREAD_SUFFIX = re.compile(r"[_.](std|sd|err|unc|sigma)$|^\s*(±|\+/?-)\s*$", re.IGNORECASE)
_UNIT_WORDS = re.compile(r"([nuµμ]m|cm|micron|(nano|micro)met(er|re))s?$")
_GENERIC = re.compile(
    r"((reflectance|reflectivity|reflect|refl|rfl|ref|r|radiance|value|spectrum|spectra|y|mean"
    r"|percent|percentage|fraction|pct|x) ?)*$"
)
# Labels of metadata, from the likeliest to name a sample to the least.
_NAME_LABELS = [
    re.compile(pattern)
    for pattern in (
        r"((sample|spectrum|spectra|material|target|specimen) ?)?names?",
        r"(sample|spectrum|spectra|material|target|specimen|label)s?",
        r"(mineral|species|class|(mineral|species|class|common|latin|scientific) ?name)",
        r"(sample|spectrum|spectra|specimen) ?(id|no|number|code)",
    )
]
_SHARED_BY_SAMPLES = re.compile(
    r"\b(site|location|plot|project|campaign|data ?set|instrument|sensor|operator|user|author"
    r"|investigator|country|date|time|units?|lat|latitude|lon|longitude|notes?|comments?)\b"
)


def name_rank(label: str) -> int:
    """Lower for a row or column of metadata that is likelier to hold the samples' names."""
    words = _words(label)
    for rank, pattern in enumerate(_NAME_LABELS):
        if pattern.fullmatch(words):
            return rank
    if _SHARED_BY_SAMPLES.search(words):
        return len(_NAME_LABELS) + 2
    return len(_NAME_LABELS) + (0 if "name" in words else 1)


def is_name_label(label: str) -> bool:
    return name_rank(label) <= len(_NAME_LABELS)


def role_of(label: str) -> Role:
    words = _words(label)
    if _ANCILLARY.match(words) or _SPREAD_SUFFIX.search(label):
        return Role.ANCILLARY
    if _WIDTH.match(words):
        return Role.WIDTH
    if _INDEX.match(words) or label.strip() == "#":
        return Role.INDEX
    unit_alone = _UNIT_WORDS.match(words.removeprefix("band ").removeprefix("x "))
    # "1 cm" or "45 um" is the name of a sample, such as its grain size.
    if _WAVELENGTH.match(words) or (unit_alone and _is_bare_unit(label)):
        return Role.WAVELENGTH
    return Role.SPECTRUM


def quantity_of(label: str) -> str | None:
    words = _words(label)
    if re.search(r"\b(reflectance|reflectivity|reflect|refl|rfl)\b", words):
        return "reflectance"
    return "radiance" if re.search(r"\b(radiance|rdn)\b", words) else None


def is_generic(label: str) -> bool:
    """Whether `label`, like "Reflectance (%)", fails to say which material it is."""
    words = _words(label)
    return label.strip() in ("", "0") or bool(words and _GENERIC.match(words))


def _is_bare_unit(label: str) -> bool:
    return named_unit(label) is not None and not re.search(r"\d", re.sub(r"-1|1/", "", label))


def _words(label: str) -> str:
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", label[:200])
    return " ".join(re.findall(r"[^\W\d_]+", spaced.lower()))
