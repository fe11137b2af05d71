"""The view of a spectrum as bare ground: its logarithm is a few of the library's."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from cubeseek.background.mismatch import inverse_root
from cubeseek.common.arrays import Array
from cubeseek.kernels.naming.dictionary import NONE, Dictionary
from cubeseek.naming.candidates import Candidates
from cubeseek.naming.channels import Channels, batches, log_shape
from cubeseek.naming.constants import CONSTANTS
from cubeseek.naming.evidence import Evidence, dictionary_of, weigh
from cubeseek.naming.flaws import Flaws
from cubeseek.naming.stains import unstained_atoms


@dataclass(frozen=True, eq=False)
class BareGround:
    channels: Channels
    candidates: Candidates
    flaws: Flaws
    slope: Array  # (channel,): of `log_shape`, at the line's typical pixel

    @cached_property
    def errors(self) -> Array:
        return self.flaws.covariance(self.channels.nm)

    @cached_property
    def whitener(self) -> Array:
        noise = np.diag(self.flaws.noise * self.slope**2 / CONSTANTS.usual_segment)
        brightness = 1.0  # A constant in the logarithm is free.
        covariance = self.channels.variability + self.errors + noise + brightness
        return inverse_root(covariance).astype(np.float32)

    @cached_property
    def _whitened_errors(self) -> Array:
        return np.asarray(np.einsum("ij,ij->j", self.whitener, self.errors @ self.whitener))

    @cached_property
    def _library(self) -> tuple[Dictionary, Array]:
        atoms, sources = unstained_atoms(self.channels, self.candidates, self.whitener)
        return dictionary_of(self.channels, self.candidates, atoms, sources), sources

    def _whiten(self, spectra: Array) -> tuple[Array, Array]:
        """And the variance of one pixel's noise in each channel, before it is whitened."""
        shapes, slopes = log_shape(spectra)
        noise = (slopes * np.sqrt(self.flaws.noise).astype(np.float32)).clip(max=1e3) ** 2
        return shapes @ self.whitener, noise

    def points(self, pixels: Array) -> tuple[Array, Array]:
        """Whitened, and the squared length that each one's noise adds."""
        points, lengths = np.empty(pixels.shape, np.float32), np.empty(len(pixels))
        gains = np.sum(self.whitener**2, axis=1)
        for some in batches(len(pixels)):
            points[some], noise = self._whiten(pixels[some])
            lengths[some] = noise @ gains
        return points, lengths

    def evidence(self, spectra: Array, sizes: Array, barred: Array | None = None) -> Evidence:
        """spectra: (segment, channel), the means of so many pixels."""
        dictionary, sources = self._library
        whitened, noise = self._whiten(spectra)
        noise = noise @ self.whitener**2 / sizes[:, None] + self._whitened_errors
        barred = None if barred is None else barred[:, sources]
        found = weigh(self.channels, dictionary, whitened, noise, None, barred)
        rival = np.where(found.rival == NONE, NONE, sources[found.rival])
        return found._replace(atom=sources[found.atom], rival=rival)
