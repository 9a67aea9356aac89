"""The paper's default limits for clustering, which the diagnostics also need."""

from typing import Any

import numpy as np


def default_kappa(block_size: Any, n: int) -> tuple[Any, Any]:
    """Return (9, 7), (7, 5) or (5, 3), as the block size passes ``sqrt(n) / 4`` and ``/ 2``."""
    nearest = 7 - 2 * np.searchsorted(np.sqrt(n) * np.array([0.25, 0.5]), block_size)
    return nearest + 2, nearest
