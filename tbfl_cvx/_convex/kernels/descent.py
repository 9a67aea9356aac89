"""The native solver's loop: exact updates of one predictor at a time, then Newton steps."""

import numpy as np

from tbfl_cvx._convex.kernels.dual import correlations, dual_norm, duality_gap, penalty, residual_of
from tbfl_cvx._convex.kernels.fused import fused_lasso
from tbfl_cvx._convex.kernels.newton import count_runs, newton
from tbfl_cvx._core.compiler import dot, kernel, subtract
from tbfl_cvx._core.types import Bools, Floats, Ints

# A block where a predictor (nearly) vanishes gets this share of its largest curvature.
# Overstating curvature is safe: it shortens the update and leaves the fixed point alone.
LEAST_CURVATURE = 1e-8
# The working set takes at least this many new predictors in a round, and at most doubles.
LEAST_NEWCOMERS = 50
# A round makes up to this many sweeps, and one more for each so many predictors, before Newton.
# That is about as much time in sweeps as in one Newton step.
LEAST_SWEEPS, PREDICTORS_PER_SWEEP = 4, 16
# Newton steps follow each other, each on a smaller pattern, while one gains at least this share
# of what the round's sweeps did. With collinear predictors the sweeps gain little, and it is an
# active-set method; with more runs than rows the steps gain little, and it is coordinate descent.
WORTH_A_STEP, MOST_STEPS = 0.05, 100
# Rounds that lower neither objective nor gap before the solver concludes that rounding rules.
PATIENCE = 8


@kernel
def best_path(
    norms: Floats, v: Floats, path: Floats, fuse: Floats, shrink: Floats, out: Floats, work: Floats
) -> None:
    """Minimise over one predictor's `path`, given its correlations `v` with the residual.

    `work` has shape (9, 4 * blocks + 4).
    """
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
) -> int:
    """Minimise over each working predictor in turn. Updates `beta` and `residual` in place.

    Returns the number of levels that became or ceased to be zero, or tied to the one before.
    """
    blocks, changes = beta.shape[1], 0
    v, new, work = np.empty(blocks), np.empty(blocks), np.empty((9, 4 * blocks + 4))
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


@kernel
def descend(
    x: Floats,
    z: Floats,
    rest: Floats,
    norms: Floats,
    starts: Ints,
    mask: Bools,
    levels: Floats,
    on_jumps: Floats,
    on_levels: Floats,
    tol: float,
    resolution: float,
    caps: Floats,
    max_sweeps: int,
) -> int:
    """Improve each response's `levels` in place until its relative gap is at most `tol`.

    The gap is relative to the objective, or to its entry in `caps` if that is less. At least one
    sweep is made, so that a warm start from any solver ends with exact zeros. Returns the most
    sweeps that a response took.
    """
    most, shortest = 0, np.inf
    for j in range(len(norms)):
        for i in range(norms.shape[1]):
            shortest = min(shortest, norms[j, i]) if norms[j, i] > 0.0 else shortest
    for h in range(len(z)):
        beta, least_value, least_gap = levels[h], np.inf, np.inf
        fuse, shrink, sweeps, stalled = on_jumps[h], on_levels[h], 0, 0
        while sweeps < max_sweeps and stalled < PATIENCE:
            residual = residual_of(x, z[h], starts, beta)
            v = correlations(x, residual, starts, mask[h])
            loss = (dot(residual, residual, 0, len(residual)) + rest[h]) / 2
            value = loss + penalty(beta, fuse, shrink)
            # An unpenalised direction is settled once a step along it would gain far less than tol.
            slack = tol * np.sqrt(loss * shortest)
            gap = duality_gap(loss, v, beta, fuse, shrink, slack)
            if sweeps > 0 and gap <= max(tol * min(value, caps[h]), resolution * value) / 2:
                break
            stalled = 0 if value < least_value or gap < least_gap else stalled + 1
            least_value, least_gap = min(value, least_value), min(gap, least_gap)

            working, size = working_set(v, beta, fuse, shrink), 0
            for j in range(len(working)):
                size += working[j]
            planned = 1 if size <= 1 else LEAST_SWEEPS + size // PREDICTORS_PER_SWEEP
            for _ in range(min(planned, max_sweeps - sweeps)):
                sweeps += 1
                if sweep(x, norms, starts, working, beta, residual, fuse, shrink) == 0:
                    break  # On a settled pattern, one Newton step does the rest.
            if size == 0 or (size == 1 and sweeps == 1):  # One predictor's update is exact.
                continue
            swept = value - (dot(residual, residual, 0, len(residual)) + rest[h]) / 2
            swept -= penalty(beta, fuse, shrink)
            for _ in range(MOST_STEPS):
                # Far more runs than rows is a singular system, and too large a one.
                if count_runs(beta) > 2 * len(residual) + len(starts):
                    break
                gain, shrank = newton(x, z[h], starts, working, beta, fuse, shrink)
                if not shrank or gain < WORTH_A_STEP * swept:
                    break
        most = max(most, sweeps)
    return most
