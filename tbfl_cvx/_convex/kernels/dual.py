"""The objective's parts, the penalty's dual norm, and the duality gap."""

import numpy as np

from tbfl_cvx._core.compiler import dot, kernel, subtract
from tbfl_cvx._core.types import Bools, Floats, Ints

# A few units in the last place.
ROUNDING = 1e-15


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
def penalty(beta: Floats, fuse: float, shrink: float) -> float:
    """Return the fused and the l1 term together."""
    jumps = levels = 0.0
    for j in range(beta.shape[0]):
        previous = 0.0
        for i in range(beta.shape[1]):
            jumps += abs(beta[j, i] - previous)
            levels += abs(beta[j, i])
            previous = beta[j, i]
    return fuse * jumps + shrink * levels


@kernel
def dual_norm(v: Floats, fuse: float, shrink: float, at_least: float) -> float:
    """Return the larger of `at_least` and the dual norm of one predictor's correlations.

    The norm is the largest ratio, over runs of blocks, of ``|sum of v|`` to the penalty on the
    run's indicator. Each pass of Dinkelbach's iteration is a maximum-subarray search.
    """
    ratio = at_least
    for sign in (1.0, -1.0):
        while True:
            best, better, total, length = 0.0, ratio, 0.0, 0
            for i in range(len(v)):
                if total <= ratio * shrink * length:
                    total, length = 0.0, 0
                total, length = total + sign * v[i], length + 1
                cost = shrink * length + (fuse if i == len(v) - 1 else 2 * fuse)
                if total - ratio * cost > best:
                    best, better = total - ratio * cost, total / cost
            if not better > ratio:
                break
            ratio = better
    return ratio


@kernel
def largest_dual_norm(v: Floats, fuse: float, shrink: float, at_least: float) -> float:
    """Return the larger of `at_least` and the dual norm of all the predictors' correlations."""
    for j in range(len(v)):
        at_least = dual_norm(v[j], fuse, shrink, at_least)
    return at_least


@kernel
def duality_gap(loss: float, v: Floats, beta: Floats, fuse: float, shrink: float) -> float:
    """Return the objective at `beta` minus the lower bound from its scaled residual.

    The gap is a sum of non-negative terms, so the size of the response does not cancel in it.
    """
    norm = largest_dual_norm(v, fuse, shrink, 1.0)
    slack = penalty(beta, fuse, shrink) - dot(v.ravel(), beta.ravel(), 0, v.size) / norm
    return loss * (1 - 1 / norm) ** 2 + max(slack, 0.0)


@kernel
def certify(
    x: Floats,
    z: Floats,
    rest: Floats,
    norms: Floats,
    starts: Ints,
    mask: Bools,
    beta: Floats,
    fuse: float,
    shrink: float,
) -> Floats:
    """Return every response's objective, its gap, and how far rounding can have moved that.

    Rounding enters the residual in proportion to the terms that make it up. It enters the
    correlations too, which can hide a dual point's excess over the least weight.
    """
    out = np.empty((3, len(z)))
    for h in range(len(z)):
        residual = residual_of(x, z[h], starts, beta[h])
        v = correlations(x, residual, starts, mask[h])
        squares = dot(residual, residual, 0, len(residual)) + rest[h]
        out[0, h] = squares / 2 + penalty(beta[h], fuse, shrink)
        out[1, h] = duality_gap(squares / 2, v, beta[h], fuse, shrink)
        terms, longest = np.sqrt(dot(z[h], z[h], 0, len(residual)) + rest[h]), 0.0
        for j in range(len(x)):
            column = fitted = 0.0
            for i in range(len(starts) - 1):
                column, fitted = column + norms[j, i], fitted + norms[j, i] * beta[h, j, i] ** 2
            terms, longest = terms + np.sqrt(fitted), max(longest, np.sqrt(column) * mask[h, j])
        hidden = longest / (fuse + shrink) * out[0, h] if fuse + shrink > 0.0 else np.inf
        out[2, h] = ROUNDING * np.sqrt(squares) * (terms + hidden) if hidden < np.inf else np.inf
    return out
