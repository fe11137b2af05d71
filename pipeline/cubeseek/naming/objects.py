"""The view of a spectrum as an object: it is its local background and a few of the library's.

A faint object is lost in the clutter, and a strong one is limited by how specimens differ. So the
objects are whitened in classes, whose strengths double.
"""

from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np

from cubeseek.background.mismatch import inverse_root
from cubeseek.common.arrays import Array
from cubeseek.kernels.linalg.products import squared_lengths
from cubeseek.kernels.naming.dictionary import Dictionary
from cubeseek.naming.background import Background
from cubeseek.naming.candidates import Candidates
from cubeseek.naming.constants import CONSTANTS
from cubeseek.naming.evidence import Evidence, dictionary_of, weigh

FAINTEST = 2.0**-6  # object, as a share of the ground's brightness


class _StrengthClass(NamedTuple):
    strength: float
    whitener: Array
    noise: Array  # (channel,) whitened variances
    dictionary: Dictionary


@dataclass(frozen=True, eq=False)
class Objects:
    background: Background  # one block's
    candidates: Candidates
    errors: Array  # the line's, as `Flaws.covariance` gives them
    _classes: dict[int, _StrengthClass] = field(default_factory=dict)  # by the power of two

    @cached_property
    def _typical_energy(self) -> float:
        """Whitened, of most materials' contrast at a brightness of 1."""
        whitener, variability = self.background.whitener, self.background.channels.variability
        return float(CONSTANTS.contrast**2 * np.sum(whitener * (variability @ whitener)))

    def _strengths(self, spectra: Array, around: Array) -> Array:
        """The brightness that each would have, if its contrast were that of most materials."""
        energy = squared_lengths((spectra - around) @ self.background.whitener)
        most = np.abs(spectra).mean(axis=1)
        return np.asarray(np.minimum(np.sqrt(energy / self._typical_energy), most))

    def _make_class(self, power: int) -> _StrengthClass:
        channels, candidates = self.background.channels, self.candidates
        strength = self.background.brightness * 2**power
        clutter = self.background.clutter / strength**2 + self.errors
        whitener = inverse_root(channels.variability + CONSTANTS.offset**2 + clutter)
        noise = np.einsum("ij,ij->j", whitener, clutter @ whitener)
        whitener = whitener.astype(np.float32)
        atoms = candidates.atoms @ whitener / candidates.brightness[:, None]
        # A material with faint absorptions is far brighter than its contrast suggests.
        greatest = float(CONSTANTS.deepest * max(1, 2**-power))
        dictionary = dictionary_of(channels, candidates, atoms)._replace(greatest=greatest)
        return _StrengthClass(strength, whitener, noise, dictionary)

    def evidence(self, spectra: Array, around: Array, barred: Array | None = None) -> Evidence:
        """spectra, around: (segment, channel), each one's mean and its local background."""
        shares = self._strengths(spectra, around) / self.background.brightness
        powers = np.round(np.log2(shares.clip(FAINTEST, 4))).astype(int)
        parts = []
        for power in np.unique(powers).tolist():
            if power not in self._classes:
                self._classes[power] = self._make_class(power)
            strength, whitener, noise, dictionary = self._classes[power]
            own = np.flatnonzero(powers == power)
            found = weigh(
                self.background.channels,
                dictionary,
                spectra[own] @ whitener / strength,
                noise,
                around[own] @ whitener / strength,
                None if barred is None else barred[own],
            )
            fill = found.amount * strength / self.candidates.brightness[found.atom]
            parts.append(found._replace(spectrum=own[found.spectrum], fill=fill, amount=fill))
        return Evidence.joined(parts)
