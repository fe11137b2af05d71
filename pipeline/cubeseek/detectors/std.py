"""The `std` method."""

from dataclasses import dataclass
from typing import Any

from cubeseek.detectors.options import option
from cubeseek.detectors.ring_pursuit import RingPursuit
from cubeseek.kernels.rings.pursuit import Score


@dataclass(frozen=True, kw_only=True)
class STD(RingPursuit):
    """Sparse target detector.

    The baseline of the sparse methods, for targets that fill their pixels.

    References
    ----------
    Chen, Nasrabadi and Tran, IEEE Journal of Selected Topics in Signal Processing 5(3), 2011.
    """

    method = "std"

    sparsity: int = option(4, "atoms that the pursuit takes", least=1, most=500)

    def pursuit_options(self) -> dict[str, Any]:
        return {"score": Score.SPLIT, "sparsity": self.sparsity}
