"""Least squares in each block, to the limit of double precision and honest beyond it."""

from itertools import pairwise

import numpy as np

from tbfl_cvx._convex.objective import Objective
from tbfl_cvx._core.types import Floats

EPS = float(np.finfo(float).eps)
# With columns of unit length, a singular value this small beside the largest is the rounding of
# their own entries. They count as collinear, if all the other values are CLEAR of it.
COLLINEAR, CLEAR = 10 * EPS, 1e-6
# Above this, each round of refinement gains two digits or more.
RESOLVED, ROUNDS = 1e-13, 6


class Projection:
    """Fits one response's predictors in every block.

    Attributes
    ----------
    reliable : bool
        False if some block's predictors are nearly collinear, beyond what rounding lets us see.
        A fit can then miss a direction that would lower the loss, and proves nothing.
    """

    def __init__(self, problem: Objective, h: int) -> None:
        self._problem, self._free, self.reliable = problem, problem.data.mask[h], True
        blocks, self._roots = problem.reduced, []
        for start, stop in pairwise(blocks.starts):
            x = blocks.x[self._free, start:stop].T
            scale = np.linalg.norm(x, axis=0)
            scale[scale == 0] = np.inf
            _, values, directions = np.linalg.svd(x / scale, full_matrices=False)
            kept = values > COLLINEAR * values.max(initial=0.0)
            least = RESOLVED if kept.sum() == min(len(x), np.isfinite(scale).sum()) else CLEAR
            self.reliable &= bool((values[kept] > least * values.max(initial=0.0)).all())
            self._roots.append(directions[kept] / values[kept, None] / scale)

    def fit(self, values: Floats) -> tuple[Floats, Floats]:
        """Return the coefficients for `values`, and the residual, in `exact`'s two parts."""
        from tbfl_cvx._convex.kernels import exact

        x, edges = self._problem.data.x, self._problem.edges
        beta = np.zeros((x.shape[1], len(edges) - 1))
        for _ in range(ROUNDS if self.reliable else 1):
            v, step = exact.correlations(x, edges, values)[self._free], np.zeros(beta.shape)
            for i, root in enumerate(self._roots):
                step[self._free, i] = root.T @ (root @ v[:, i])
            before, values = values, exact.minus_fit(x, edges, step, values)
            beta += step
            if np.linalg.norm(before[0] - values[0]) <= 1e-13 * np.linalg.norm(values[0]):
                break
        return beta, values


def exact_residual(problem: Objective, h: int, beta: Floats) -> Floats:
    """Return one response's residual on the data's own rows, in `exact`'s two parts."""
    from tbfl_cvx._convex.kernels import exact

    data = problem.data
    return exact.minus_fit(data.x, problem.edges, beta, np.array([data.y[:, h], np.zeros(data.n)]))
