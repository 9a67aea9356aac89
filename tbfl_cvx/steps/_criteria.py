"""The measure of fit that the paper's information criteria share."""

from typing import Any

import numpy as np

from tbfl_cvx._convex.parts import SQUARED, total_loss
from tbfl_cvx._core.types import Floats


def misfit(residual: Floats, y: Floats, loss: Any = SQUARED) -> float:
    """Return ``N log(RSS / N)``, where N counts every response of every row.

    Another loss takes the place of the squares. One that grows linearly counts twice, as in its
    own likelihood. A residual at the level of rounding in `y` counts as that level.
    """
    rounding = np.finfo(float).eps ** 2 * np.vdot(y, y) + np.finfo(float).tiny
    if (total := total_loss(loss, residual)) < 0:
        raise ValueError("The later steps need a loss that is never negative.")
    return float(2 / getattr(loss, "power", 2) * y.size * np.log((total + rounding) / y.size))
