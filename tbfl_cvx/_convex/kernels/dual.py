"""The objective's parts, and the penalty's dual norm."""

import numpy as np

from tbfl_cvx._core.compiler import kernel
from tbfl_cvx._core.types import Bools, Floats, Ints
from tbfl_cvx._core.vectors import dot, subtract


@kernel
def residual_of(x: Floats, z: Floats, starts: Ints, beta: Floats) -> Floats:
    """Return ``z`` minus the fitted values."""
    residual = z.copy()
    for j in range(beta.shape[0]):
        for i in range(beta.shape[1]):
            if beta[j, i] != 0.0:
                subtract(residual, beta[j, i], x[j], starts[i], starts[i + 1])
    return residual


@kernel
def correlations(x: Floats, residual: Floats, starts: Ints, free: Bools) -> Floats:
    """Return ``X_i' r_i`` for every block, as (predictors, blocks); zero where not free."""
    v = np.zeros((len(x), len(starts) - 1))
    for j in range(len(x)):
        if free[j]:
            for i in range(len(starts) - 1):
                v[j, i] = dot(x[j], residual, starts[i], starts[i + 1])
    return v


@kernel
def penalty(beta: Floats, fuse: Floats, shrink: Floats) -> float:
    """Return the fused and the l1 term together."""
    total = 0.0
    for j in range(beta.shape[0]):
        previous = 0.0
        for i in range(beta.shape[1]):  # A zero costs nothing, even at an infinite weight.
            total += fuse[j, i] * abs(beta[j, i] - previous) if beta[j, i] != previous else 0.0
            total += shrink[j, i] * abs(beta[j, i]) if beta[j, i] != 0.0 else 0.0
            previous = beta[j, i]
    return total


@kernel
def dual_norm(v: Floats, fuse: Floats, shrink: Floats, at_least: float, slack: float) -> float:
    """Return the larger of `at_least` and the dual norm of one predictor's correlations.

    The norm is the largest ratio, over runs of blocks, of ``|sum of v|`` to the penalty on the
    run's indicator. Each pass of Dinkelbach's iteration is a maximum-subarray search. A run that
    costs nothing makes the norm infinite if its sum is above `slack`, and is otherwise ignored.
    """
    ratio = max(at_least, 1e-300)
    up, down, excess = -np.inf, -np.inf, -np.inf
    for i in range(len(v)):  # Most predictors are within `at_least`, as one branchless pass shows.
        edge, level = ratio * fuse[i], ratio * shrink[i]
        excess = max(excess, max(up, down) - edge)
        up, down = max(up, -edge) + (v[i] - level), max(down, -edge) - (v[i] + level)
    if max(excess, up, down) <= 0.0:
        return at_least
    for sign in (1.0, -1.0):
        while True:
            best, better, total, cost = 0.0, ratio, 0.0, np.inf
            for i in range(len(v)):
                if total - ratio * cost <= -ratio * fuse[i]:
                    total, cost = 0.0, fuse[i]
                total, cost = total + sign * v[i], cost + shrink[i]
                whole = cost + fuse[i + 1] if i < len(v) - 1 else cost
                if total - ratio * whole > best and (whole > 0.0 or total > slack):
                    best, better = total - ratio * whole, total / whole
            if not ratio < better < np.inf:
                ratio = max(ratio, better)
                break
            ratio = better
    return ratio if ratio > 1e-300 else 0.0


@kernel
def largest_dual_norm(
    v: Floats, fuse: Floats, shrink: Floats, at_least: float, slack: float
) -> float:
    """Return the largest `dual_norm` of all the predictors."""
    for j in range(len(v)):
        at_least = dual_norm(v[j], fuse[j], shrink[j], at_least, slack)
    return at_least
