"""RELAB's text: a count, that many rows, and a footer that begins with the file's own name.

A row is a wavelength, a reflectance and, in about half of the files, its standard deviation.
"""

import re
from dataclasses import replace

from cubeseek.common.notes import caution
from cubeseek.common.refusals import refusal
from cubeseek.spectra.formats.field import number_columns
from cubeseek.spectra.series import Series, channels_of, spectra_of, stem_of, with_notes
from cubeseek.spectra.targets import Spectrum

_COUNT = re.compile(r'^[^\w\n]*(\d{1,6})[^\w\n]*\n\s*"?\d', re.MULTILINE)
_FOOTER = re.compile(r"^[^\w\n]*[\w-]{1,40}\.ASC[^\w\n]*$", re.IGNORECASE | re.MULTILINE)
_SAMPLE_CODE = re.compile(r"\w{2}-\w{2,3}-[\w-]+")
_OTHER_FIELD = re.compile(r"\*|(source ang|date|connected at|ratios adjusted)", re.IGNORECASE)


def is_relab(text: str) -> bool:
    count = _COUNT.search(text[:2000])
    return count is not None and _FOOTER.search(text, count.end()) is not None


def read_relab(text: str, location: str) -> list[Spectrum]:
    count = _COUNT.search(text)
    footer = count and _FOOTER.search(text, count.end())
    assert count and footer
    first = text.count("\n", 0, count.end(1)) + 1
    columns = number_columns(text[: footer.start()].split("\n"), first, location)
    if len(columns) not in (2, 3):
        raise refusal(
            location,
            f"has {len(columns)} columns, where a RELAB file has wavelength, reflectance and "
            "perhaps a deviation. Download it again.",
        )
    channels = channels_of(Series("", columns[0]), None, location)
    (spectrum,) = spectra_of([Series("", columns[1])], location, channels, "reflectance")
    notes = []
    if len(columns) == 3:
        notes.append("The third column of a RELAB file is a standard deviation, and isn't used.")
    if columns[0].size != int(count[1]):
        notes.append(caution(f"{location} has {columns[0].size} values, but says {count[1]}."))
    name = f"{_description(text[footer.end() :])} {stem_of(location)}".strip()
    return with_notes([replace(spectrum, name=name, full_scale=1.0)], notes)


def _description(footer: str) -> str:
    """The line after the sample's code, such as "Olivine <45 um"."""
    lines = (" ".join(line.strip(' \t",;').split()) for line in footer.split("\n")[:10])
    described = [line for line in lines if line and not _SAMPLE_CODE.fullmatch(line)]
    return described[0] if described and not _OTHER_FIELD.match(described[0]) else ""
