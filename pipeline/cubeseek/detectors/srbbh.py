"""The `srbbh` method."""

from dataclasses import dataclass
from typing import Any

from cubeseek.detectors.options import option
from cubeseek.detectors.ring_pursuit import RingPursuit


@dataclass(frozen=True, kw_only=True)
class SRBBH(RingPursuit):
    """Sparse-representation binary hypothesis.

    For small, isolated targets on ground that changes along the line. Try csrbbh first.

    References
    ----------
    Zhang, Du and Zhang, IEEE Transactions on Geoscience and Remote Sensing 53(3), 2015.
    """

    method = "srbbh"

    sparsity: int = option(10, "atoms that each pursuit takes", least=1, most=500)
    target_sparsity: int | None = option(
        None, "atoms that the pursuit with the target takes; by default sparsity", least=1, most=500
    )

    def pursuit_options(self) -> dict[str, Any]:
        return {"sparsity": self.sparsity, "target_sparsity": self.target_sparsity}
