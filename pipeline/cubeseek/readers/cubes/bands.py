"""Per-band lists, checked against the cube that they describe."""

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from cubeseek.common.arrays import Array
from cubeseek.common.fill_values import undeclared_fills
from cubeseek.common.refusals import refusal
from cubeseek.readers.source import Description, with_notes
from cubeseek.spectra.units import is_band_numbers, to_nanometres

WAVELENGTH_NAME = re.compile(
    r"(cent(er|re|ral)_?|band_?)?(wave_?lengths?|wvls?|wls?|wav|waves|lambdas?)(_?(nm|um|3d))?"
    r"|band_?cent(er|re)s?|(sensor_band_central_)?radiation_wavelength",
    re.IGNORECASE,
)
FWHM_NAME = re.compile(r"fwhms?(_?(nm|um))?|band_?widths?", re.IGNORECASE)
GOOD_NAME = re.compile(
    r"good(_?(wavelengths?|bands?))?|bbl|bad_?band_?(list|multipliers?)", re.IGNORECASE
)
BAD_NAME = re.compile(r"(is_?)?bad(_?(wavelengths?|bands?))?(_?(mask|flags?))?", re.IGNORECASE)

_NUMBER_AND_UNIT = re.compile(
    r"(?<![\d.])(\d+(?:\.\d*)?(?:e[+-]?\d+)?)[\s_]*(nm|[uµμ]m|nanomet\w*|micro[mn]\w*)(?![a-z])",
    re.IGNORECASE,
)
_BARE_DECIMAL = re.compile(r"(?:^|\()(\d+\.\d+)\)?$")


class IgnoredBandList(str):
    """A note that one of a file's per-band lists doesn't fit its cube."""


def with_wavelengths(
    description: Description,
    wavelength: Array | None,
    unit: str | None,
    fwhm: Array | None = None,
    note: str | None = None,
) -> Description:
    """With band centres and widths in nm. A list that can't be right is left out, with a note."""
    if wavelength is None:
        return description
    bands = description.shape[2]
    centres = np.asarray(wavelength, dtype=np.float64).ravel()
    # CRISM's headers have 65535 for a band that isn't used, where PRISMA's have 0.
    if centres.size > 2 and (fills := undeclared_fills(centres[np.isfinite(centres)])):
        centres = np.where(np.isin(centres, fills), 0, centres)
    if centres.size != bands:
        fault = f"The file lists {centres.size} wavelengths for {bands} bands"
    elif is_band_numbers(centres) or (unit or "").strip().lower() == "index":
        fault = "The file's wavelengths are only band numbers"
    elif not (np.isfinite(centres).all() and centres.min() >= 0 and centres.max() > 0):
        fault = "The file's wavelengths are not all positive numbers"
    else:
        fault = None
    if fault:
        return with_notes(
            description,
            IgnoredBandList(f"{fault}, so they are ignored; --wavelengths gives others."),
        )
    widths = None if fwhm is None else np.asarray(fwhm, dtype=np.float64).ravel()
    if widths is not None and not _widths_fit(widths, centres):
        widths = None
        description = with_notes(
            description, "The file's band widths are not one positive number a band; ignored."
        )
    centres, widths, unit_note = to_nanometres(centres, unit, widths)
    return with_notes(replace(description, wavelength=centres, fwhm=widths), note, unit_note)


def _widths_fit(widths: Array, centres: Array) -> bool:
    return widths.size == centres.size and bool(
        np.isfinite(widths).all() and (widths[centres > 0] > 0).all()
    )


def with_named_wavelengths(
    description: Description, names: Sequence[str | None] | None, fwhm: Array | None = None
) -> Description:
    """With the wavelengths in band names such as "band 1 (418.24 Nanometers)", if it has none."""
    if description.wavelength is not None or not names or len(names) != description.shape[2]:
        return description
    for pattern in (_NUMBER_AND_UNIT, _BARE_DECIMAL):
        found = [list(pattern.finditer((name or "").strip()[-200:])) for name in names]
        if all(found):
            centres = np.array([float(matches[-1][1]) for matches in found])
            unit = found[0][-1][2] if pattern is _NUMBER_AND_UNIT else None
            if np.unique(centres).size > centres.size / 2:
                note = "The wavelengths were read from the band names."
                return with_wavelengths(description, centres, unit, fwhm, note)
    return description


def with_good(description: Description, flags: Array | None) -> Description:
    """With the bands whose flag is 0 marked as bad."""
    if flags is None:
        return description
    flags = np.asarray(flags, dtype=np.float64).ravel()
    bands = description.shape[2]
    if flags.size != bands:
        return with_notes(
            description,
            IgnoredBandList(
                f"The bad-band list has {flags.size} entries for {bands} bands, so it is ignored; "
                "--drop-bands names bad bands."
            ),
        )
    return replace(description, good=flags > 0)


def with_bad(description: Description, flags: Array | None) -> Description:
    """For a list called `bad_bands`, in which a bad band is 1, or 0 after ENVI's fashion."""
    if flags is None or description.good is not None:
        return description
    flags = np.ravel(flags)
    if flags.size != description.shape[2] or not np.isin(flags, (0, 1)).all():
        note = "The list of bad bands isn't a 0 or 1 for each band, so give them to --drop-bands."
        return with_notes(description, note)
    bad = int(flags.mean() <= 0.5)
    note = f"In the list of bad bands, the rarer value, {bad}, is taken to mean bad."
    return with_notes(replace(description, good=flags != bad), note)


def listed_numbers(given: object) -> Array | None:
    """The numbers of an attribute or a tag, which may be a list or a text such as "{1, 2}"."""
    if isinstance(given, bytes):
        given = given.decode(errors="replace")
    items = re.sub(r"[{}\[\](),]", " ", given).split() if isinstance(given, str) else given
    try:
        return None if items is None else np.asarray(items, dtype=np.float64).ravel()
    except (TypeError, ValueError):
        return None


def per_band(location: str, what: str, values: Array | float | None, bands: int) -> Array | float:
    """Gains or offsets, as one number where all bands agree."""
    values = np.asarray(values, dtype=np.float64).ravel()
    if values.size not in (1, bands) or not np.isfinite(values).all():
        raise refusal(
            location,
            f"its {values.size} {what} are not one finite number for each of {bands} bands. "
            "Correct the metadata, or fetch the file again.",
        )
    return float(values[0]) if (values == values[0]).all() else values


def quantity_in(text: str) -> str | None:
    """Which of reflectance and radiance a variable's name speaks of."""
    found = [word for word in ("reflectance", "radiance") if word in text.lower()]
    return found[0] if len(found) == 1 else None
