"""The native solver: the same problem as CVXPY's, solved by the compiled kernels."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from tbfl_cvx._blocks import by_block, by_predictor
from tbfl_cvx._certificate import block_regressions, least_squares
from tbfl_cvx._parallel import spread
from tbfl_cvx._types import Floats

if TYPE_CHECKING:
    from tbfl_cvx._problem import Problem

# Far beyond what any solve in the tests and benchmarks needs; it only ends a hopeless one.
MOST_SWEEPS = 100_000
# Responses go to the kernel in batches of about this many predictor values. Between batches,
# Python can report progress and see Ctrl-C.
BATCH_VALUES = 100_000


def solve(
    problem: Problem,
    tol: float,
    max_iter: int | None = None,
    start: Floats | None = None,
    n_jobs: int = 1,
) -> Floats:
    """Return the levels, starting from the levels `start` or from zero."""
    from tbfl_cvx._kernels.descent import descend

    blocks, mask = problem._reduced, problem.data.mask
    paths = by_predictor(np.zeros(problem.shape) if start is None else start)
    if not any(problem._weights):  # Least squares in each block.
        for h, free in enumerate(mask):
            for i, (x, z) in enumerate(block_regressions(problem, h)):
                paths[h, free, i] += least_squares(x, z - x @ paths[h, free, i])
        return by_block(paths)

    def solve_batch(batch: slice) -> Floats:
        levels = paths[batch].copy()
        descend(
            blocks.x, blocks.z[batch], blocks.rest[batch], blocks.norms, blocks.starts,
            mask[batch], levels, *problem._weights, tol, max_iter or MOST_SWEEPS,
        )  # fmt: skip
        return levels

    size = max(1, BATCH_VALUES // blocks.x.size)
    batches = [slice(h, h + size) for h in range(0, len(paths), size)]
    return by_block(np.concatenate(spread(solve_batch, batches, n_jobs, "Solving Step I")))
