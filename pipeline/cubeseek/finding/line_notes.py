"""What `find` says of a line before it names its pixels."""

import numpy as np

from cubeseek.common.arrays import Array
from cubeseek.common.notes import caution
from cubeseek.naming.channels import is_reflective
from cubeseek.naming.flaws import Flaws
from cubeseek.naming.namer import Namer

# From these on, a flaw costs sensitivity even though it is allowed for.
NOISY = 45  # signal to noise
STRIPED = 0.005
RESIDUE = 0.08
SHIFTED = 1.0  # nm


def range_notes(wavelength: Array | None) -> list[str]:
    if wavelength is None:
        return [
            caution(
                "the cube has no wavelengths, so its bands are taken to span 400 to 2500 nm, and "
                "only what stands out from the ground is named. Give --wavelengths."
            )
        ]
    if is_reflective(wavelength):
        return []
    return [
        caution(
            f"the bands run from {wavelength.min():,.0f} to {wavelength.max():,.0f} nm, and "
            "confidences were calibrated only from 400 to 2,500 nm. Don't rely on them here."
        )
    ]


def pick_notes(namer: Namer) -> list[str]:
    names = namer.line.candidates.materials
    return [
        caution(
            f"the pixels picked for {names[material]!r} differ from each other more than from most "
            "of the scene, so its hits may be like either. Check them, or name each kind apart."
        )
        for material, pick in namer.picks.items()
        if pick.is_mixed
    ]


def measured(flaws: Flaws) -> dict[str, float]:
    return {
        "signal_to_noise": round(flaws.signal_to_noise),
        "stripes": round(flaws.stripes, 4),
        "band_errors": round(float(np.sqrt(flaws.calibration.mean())), 4),
        "gas_residue": round(abs(flaws.residue), 3),
        "shift_nm": round(abs(flaws.shift), 1),
    }


def flaw_notes(flaws: Flaws, in_air: bool) -> list[str]:
    found = measured(flaws)
    said = {
        f"a signal-to-noise ratio of {found['signal_to_noise']:,}": flaws.signal_to_noise < NOISY,
        f"stripes of {flaws.stripes:.1%}": flaws.stripes >= STRIPED,
        f"{found['gas_residue']:.0%} of the gases' absorption left": abs(flaws.residue) >= RESIDUE,
        f"a wavelength shift of about {found['shift_nm']:g} nm": abs(flaws.shift) >= SHIFTED,
    }
    *most, last = list(said)[: None if in_air else 2]
    notes = [f"Measured and allowed for: {', '.join(most)}, and {last}."]
    if costly := [text for text, is_costly in said.items() if is_costly]:
        cause = f"the line has {' and '.join(costly)}, so faint materials may be missed. "
        notes.append(caution(cause + "The detection limits allow for that."))
    return notes
