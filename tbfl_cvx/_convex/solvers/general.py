"""The reference solver: CVXPY on the level form, one response at a time, without Z."""

from functools import partial
from typing import Any

import cvxpy as cp
import numpy as np

from tbfl_cvx._convex.blocks import Reduced, by_predictor, reduce
from tbfl_cvx._convex.formulation import BYTES_PER_CVXPY_ENTRY, block_diagonal, difference_matrix
from tbfl_cvx._convex.objective import Objective
from tbfl_cvx._convex.solvers.calling import Programme
from tbfl_cvx._convex.solvers.outcome import Outcome, combine
from tbfl_cvx._convex.theta import hold
from tbfl_cvx._core.memory import require_memory
from tbfl_cvx._core.parallel import spread
from tbfl_cvx._core.types import Bools, Floats

# Responses with the same free predictors share one compiled problem, this many at a time.
BATCH = 32


def solve(problem: Objective, solver: str, settings: dict[str, Any], n_jobs: int) -> Outcome:
    """Return the solver's own answer."""
    blocks = reduce(problem.data, problem.edges, worthwhile=1.0)
    require_memory(
        BYTES_PER_CVXPY_ENTRY * blocks.x.size,
        "The CVXPY problem",
        'Use solver="native", which needs little more memory than the data.',
    )
    on_mask = partial(_solve_on_mask, problem, blocks, solver, settings, n_jobs)
    if problem.data.p_x <= problem.data.n or not problem.penalised:
        return on_mask(problem.data.mask)
    # With more predictors than rows most stay at zero, and only slow the solver. Give it those
    # that violate optimality, until no other does.
    outcome, working = Outcome(np.zeros(problem.shape)), np.zeros(problem.shape[1:], bool)
    while ((wanted := _wanted(problem, outcome.levels)) & ~working).any():
        working |= wanted
        outcome = on_mask(working)
    return outcome


def _wanted(problem: Objective, levels: Floats) -> Bools:
    """Return the coefficients in use, and the unused ones that violate optimality most."""
    from tbfl_cvx._convex.kernels.descent import working_set
    from tbfl_cvx._convex.kernels.dual import correlations, residual_of

    blocks, wanted = problem.reduced, []
    each = zip(blocks.z, problem.data.mask, by_predictor(levels), *problem.weights, strict=True)
    for z, free, beta, fuse, shrink in each:
        v = correlations(
            blocks.x, residual_of(blocks.x, z, blocks.starts, beta), blocks.starts, free
        )
        wanted.append(working_set(v, beta, fuse, shrink))
    return np.array(wanted)


def _solve_on_mask(
    problem: Objective,
    blocks: Reduced,
    solver: str,
    settings: dict[str, Any],
    n_jobs: int,
    mask: Bools,
) -> Outcome:
    batches: list[list[int]] = []
    for h in np.flatnonzero(mask.any(axis=1)).tolist():
        if batches and len(batches[-1]) < BATCH and (mask[batches[-1][0]] == mask[h]).all():
            batches[-1].append(h)
        else:
            batches.append([h])
    task = partial(_solve_batch, blocks, mask, problem.weights, solver, settings)
    outcomes = spread(task, batches, n_jobs, f"Solving Step I with {solver}", prefer="processes")
    levels = np.zeros(problem.shape)
    for batch, outcome in zip(batches, outcomes, strict=True):
        levels[:, batch] = outcome.levels
    return combine(hold(problem, levels), outcomes)


def _solve_batch(
    blocks: Reduced,
    mask: Bools,
    weights: tuple[Floats, Floats],
    solver: str,
    settings: dict[str, Any],
    batch: list[int],
) -> Outcome:
    """Solve responses that share their predictors.

    Solvers' tolerances are absolute, so each predictor is scaled to unit norm per block, and each
    response likewise. The weights on the penalties undo this: the minimiser is unchanged.
    """
    count = len(blocks.starts) - 1
    free = mask[batch[0]] & blocks.norms.any(axis=1)
    levels, outcomes = np.zeros((count, len(batch), len(free))), []
    if not free.any():
        return Outcome(levels)
    size_x = np.sqrt(blocks.norms[free].mean(axis=1))
    design = block_diagonal(blocks.x[free].T / size_x, blocks.starts)
    per_unit = np.tile(1 / size_x, count)

    b, z = cp.Variable(design.shape[1]), cp.Parameter(design.shape[0])
    fuse, shrink = cp.Parameter(b.size, nonneg=True), cp.Parameter(b.size, nonneg=True)
    objective = cp.sum_squares(z - design @ b) / 2
    if weights[0][batch].any():
        objective += fuse @ cp.abs(difference_matrix(count, len(size_x)) @ b)
    if weights[1][batch].any():
        objective += shrink @ cp.abs(b)
    programme = Programme(cp.Minimize(objective))

    for place, h in enumerate(batch):
        size_z = np.linalg.norm(blocks.z[h]) / np.sqrt(count)
        if size_z == 0:
            continue
        z.value = blocks.z[h] / size_z
        # A weight above this already holds its predictor at zero, and only harms conditioning.
        ceiling = 2.0 * count
        fuse.value, shrink.value = (
            np.minimum(w[h, free].T.ravel() * per_unit / size_z, ceiling) for w in weights
        )
        outcomes.append(programme.run(b, solver, {"ignore_dpp": len(batch) == 1} | settings))
        pinned = np.maximum(fuse.value, shrink.value).reshape(count, -1).min(axis=0) == ceiling
        levels[:, place, free] = b.value.reshape(count, -1) * ~pinned * size_z / size_x
    return combine(levels, outcomes)
