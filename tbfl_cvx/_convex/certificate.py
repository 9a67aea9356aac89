"""The duality gap of a candidate, from the data alone. No solver's word is taken for anything."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from tbfl_cvx._convex.blocks import by_predictor
from tbfl_cvx._convex.objective import Objective
from tbfl_cvx._core.linalg import least_squares
from tbfl_cvx._core.types import Floats

# An objective below this share of the response's mean square is rounding error. Gaps are then
# relative to that floor, so that a perfect fit is not 0 / 0.
OBJECTIVE_FLOOR = 1e-18


@dataclass(frozen=True)
class Certificate:
    """A candidate's objective, and how far below it the optimum can lie at most."""

    objective: float
    excess: float
    mean_square: float  # of the response: the objective at theta = 0

    @property
    def floor(self) -> float:
        """The smallest objective that is more than rounding error."""
        return OBJECTIVE_FLOOR * self.mean_square

    def relative(self, amount: float) -> float:
        """Express an amount of objective as a share of the candidate's."""
        return amount / max(self.objective, self.floor) if amount else 0.0

    @property
    def gap(self) -> float:
        """The relative duality gap."""
        return self.relative(self.excess)


def certify(problem: Objective, levels: Floats, sharpen_above: float | None = None) -> Certificate:
    """Bound the optimum from below with the candidate's scaled residual as the dual point.

    Where that leaves a relative gap above `sharpen_above`, try two other dual points too.
    """
    from tbfl_cvx._convex.kernels import dual

    blocks, mask, paths = problem.reduced, problem.data.mask, by_predictor(levels)
    values, gaps = dual.certify(
        blocks.x, blocks.z, blocks.rest, blocks.starts, mask, paths, *problem.weights
    )
    if not any(problem.weights):
        gaps = np.array([_least_squares_gap(problem, h, path) for h, path in enumerate(paths)])
    elif sharpen_above is not None and gaps.sum() > sharpen_above * values.sum():
        for h in np.flatnonzero(gaps > sharpen_above * values).tolist():
            for other_gap in (_newton_gap, _least_squares_gap):
                gaps[h] = np.fmin(gaps[h], other_gap(problem, h, paths[h]))
    n = problem.data.n
    mean_square = (np.square(blocks.z).sum() + blocks.rest.sum()) / n
    return Certificate(float(2 * values.sum() / n), float(2 * gaps.sum() / n), float(mean_square))


def _newton_gap(problem: Objective, h: int, beta: Floats) -> float:
    """Use the residual after Newton steps on the candidate's pattern as the dual point.

    On badly scaled data the steps are too small to add to `beta` in floating point, yet they
    decide whether the residual is dual feasible.
    """
    from tbfl_cvx._convex.kernels import dual, newton

    blocks, weights = problem.reduced, problem.weights
    point = residual = dual.residual_of(blocks.x, blocks.z[h], blocks.starts, beta)
    if newton.count_runs(beta)[0] > len(residual):
        return np.inf
    for _ in range(3):
        step = newton.newton_step(blocks.x, point, blocks.starts, beta, *weights)
        point = dual.residual_of(blocks.x, point, blocks.starts, step)
    v = dual.correlations(blocks.x, point, blocks.starts, problem.data.mask[h])
    # The rows that no predictor reaches are dual feasible as they are, so they add no gap.
    return dual.duality_gap(residual, point, v, 0.0, beta, *weights)


def _least_squares_gap(problem: Objective, h: int, beta: Floats) -> float:
    """Use each block's least squares residual, which is dual feasible at any lambdas.

    This is exact if both are zero, and good if the penalty is negligible beside the loss.
    """
    from tbfl_cvx._convex.kernels import dual

    gap, free = dual.penalty(beta, *problem.weights), problem.data.mask[h]
    for i, (x, z) in enumerate(block_regressions(problem, h)):
        gap += np.square(x @ least_squares(x, z - x @ beta[free, i])).sum() / 2
    return gap


def block_regressions(problem: Objective, h: int) -> Iterator[tuple[Floats, Floats]]:
    """Yield each block's free predictors and values, for one response."""
    blocks, free = problem.reduced, problem.data.mask[h]
    for start, stop in pairwise(blocks.starts):
        yield blocks.x[free, start:stop].T, blocks.z[h, start:stop]


def largest_lambda(problem: Objective, weight1: float, weight2: float) -> float:
    """Return the least t at which lambdas ``(t weight1, t weight2)`` make zero a solution."""
    from tbfl_cvx._convex.kernels import dual

    blocks, norm = problem.reduced, 0.0
    for z, free in zip(blocks.z, problem.data.mask, strict=True):
        for v in dual.correlations(blocks.x, z, blocks.starts, free):
            norm = dual.dual_norm(v, weight1, weight2, norm)
    return 2 * norm / problem.data.n
