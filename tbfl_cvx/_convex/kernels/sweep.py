"""Exact updates of one predictor at a time, and the choice of predictors to update."""

import numpy as np

from tbfl_cvx._convex.kernels.dual import dual_norm
from tbfl_cvx._convex.kernels.fused import fused_lasso
from tbfl_cvx._core.compiler import kernel
from tbfl_cvx._core.types import Bools, Floats, Ints
from tbfl_cvx._core.vectors import dot, subtract

# A block where a predictor (nearly) vanishes gets this share of its largest curvature.
# Overstating curvature is safe: it shortens the update and leaves the fixed point alone.
LEAST_CURVATURE = 1e-8
# The working set takes at least this many new predictors in a round, and at most doubles.
LEAST_NEWCOMERS = 50


def workspace(beta: Floats) -> Floats:
    """Return the room that `best_path` and `sweep` work in."""
    return np.empty((11, 4 * beta.shape[1] + 4))


@kernel
def best_path(
    norms: Floats, v: Floats, path: Floats, fuse: Floats, shrink: Floats, out: Floats, work: Floats
) -> None:
    """Minimise over one predictor's `path`, given its correlations `v` with the residual."""
    weight, linear, largest = work[5, : len(path)], work[6, : len(path)], 0.0
    mass = pull = 0.0
    for i in range(len(path)):
        largest = max(largest, norms[i])
    for i in range(len(path)):
        weight[i] = max(norms[i], LEAST_CURVATURE * largest) if largest > 0.0 else 1.0
        linear[i] = v[i] + weight[i] * path[i] if largest > 0.0 else 0.0
        mass, pull = mass + weight[i], pull + linear[i] ** 2 / weight[i]
    # No gradient along the way to the minimum exceeds this, so it serves for an infinite weight.
    enough = 4 * np.sqrt(mass * pull)
    for i in range(len(path)):
        work[7, i], work[8, i] = min(fuse[i], enough), min(shrink[i], enough)
    fused_lasso(weight, linear, work[7], work[8], out, work)


@kernel
def sweep(
    x: Floats,
    norms: Floats,
    starts: Ints,
    working: Bools,
    beta: Floats,
    residual: Floats,
    fuse: Floats,
    shrink: Floats,
    work: Floats,
) -> int:
    """Minimise over each working predictor in turn. Updates `beta` and `residual` in place.

    Returns the number of levels that became or ceased to be zero, or tied to the one before.
    """
    blocks, changes = beta.shape[1], 0
    v, new = work[9], work[10]
    for j in range(len(beta)):
        if not working[j]:
            continue
        column, path = x[j], beta[j]
        for i in range(blocks):
            v[i] = dot(column, residual, starts[i], starts[i + 1])
        best_path(norms[j], v, path, fuse[j], shrink[j], new, work)
        for i in range(blocks):
            changes += (new[i] == 0.0) != (path[i] == 0.0)
        for i in range(blocks - 1):
            changes += (new[i + 1] == new[i]) != (path[i + 1] == path[i])
        for i in range(blocks):
            if new[i] != path[i]:
                subtract(residual, new[i] - path[i], column, starts[i], starts[i + 1])
                path[i] = new[i]
    return changes


@kernel
def working_set(v: Floats, beta: Floats, fuse: Floats, shrink: Floats) -> Bools:
    """Choose the predictors in use, and the unused ones that violate optimality most."""
    working, violation, used = np.zeros(len(v), np.bool_), np.zeros(len(v)), 0
    for j in range(len(v)):
        for i in range(beta.shape[1]):
            working[j] |= beta[j, i] != 0.0
        used += working[j]
        if not working[j]:
            violation[j] = dual_norm(v[j], fuse[j], shrink[j], 1.0, 0.0)
    for _ in range(max(LEAST_NEWCOMERS, used)):
        worst = 0
        for j in range(len(v)):
            worst = j if violation[j] > violation[worst] else worst
        if violation[worst] <= 1.0:
            break
        working[worst], violation[worst] = True, 0.0
    return working
