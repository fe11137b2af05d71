"""The band widths of PACE's OCI, which only its level 1B gives.

Its SWIR bands lie hundreds of nm apart, so their spacing is no guide to their widths.
"""

from dataclasses import replace

import numpy as np

from cubeseek.readers.source import Description, with_notes

_HYPERSPECTRAL_WIDTH_NM = 5.0
_FIRST_SWIR_NM = 900
# The centres and widths of the separate bands beyond, as level 1B's SWIR_bandpass has them.
_SWIR_WIDTHS_NM = {940: 45, 1038: 80, 1250: 30, 1378: 15, 1619: 75, 2130: 50, 2258: 75}
_SAME_BAND_NM = 3
_FEWEST_TO_TELL = 4


def has_oci_bands(description: Description) -> bool:
    """A copy in another format no longer says whose it is, but no other sensor has these."""
    if description.wavelength is None:
        return False
    swir = description.wavelength[description.wavelength >= _FIRST_SWIR_NM]
    apart = np.abs(swir[:, None] - list(_SWIR_WIDTHS_NM))
    matched = np.unique(apart.argmin(axis=1))
    return matched.size >= _FEWEST_TO_TELL and bool((apart.min(axis=1) <= _SAME_BAND_NM).all())


def with_oci_widths(description: Description) -> Description:
    centres = description.wavelength
    if centres is None or description.fwhm is not None:
        return description
    nearest = np.abs(centres[:, None] - list(_SWIR_WIDTHS_NM)).argmin(axis=1)
    swir = np.array(list(_SWIR_WIDTHS_NM.values()))[nearest]
    fwhm = np.where(centres < _FIRST_SWIR_NM, _HYPERSPECTRAL_WIDTH_NM, swir)
    return with_notes(replace(description, fwhm=fwhm), "The band widths are OCI's nominal ones.")
