"""Two pieces of linear algebra that several layers need."""

import numpy as np

from tbfl_cvx._core.types import Floats


def least_squares(x: Floats, y: Floats) -> Floats:
    """Solve least squares, judging the rank independently of the columns' units."""
    scale = np.linalg.norm(x, axis=0)
    scale[scale == 0] = 1.0
    return (np.linalg.lstsq(x / scale, y, rcond=1e-13)[0].T / scale).T


def column_squares(values: Floats) -> Floats:
    """Return each column's sum of squares, with no temporary array."""
    return np.einsum("tj,tj->j", values, values)
