"""The measure of fit that the paper's information criteria share."""

import numpy as np

from tbfl_cvx._core.types import Floats


def misfit(residual: Floats, y: Floats) -> float:
    """Return ``N log(RSS / N)``, where N counts every response of every row.

    A residual at the level of rounding in `y` counts as that level, so a perfect fit is finite.
    """
    rounding = np.finfo(float).eps ** 2 * np.vdot(y, y) + np.finfo(float).tiny
    return float(y.size * np.log((np.vdot(residual, residual) + rounding) / y.size))
