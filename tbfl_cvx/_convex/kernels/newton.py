"""Newton's method on the current pattern of zeros, ties and signs.

On a fixed pattern the objective is quadratic in one value per run, a run being a stretch of
blocks over which a coefficient is constant and not zero. Two runs interact only if they overlap
in time. Eliminating runs in the order in which they end therefore creates no fill: one pass over
the blocks, with a front no larger than the number of live predictors, solves the system.
"""

from math import copysign

import numpy as np

from tbfl_cvx._convex.kernels.dual import correlations, penalty, residual_of
from tbfl_cvx._core.compiler import dot, kernel
from tbfl_cvx._core.types import Bools, Floats, Ints

# Added to each pivot, relative to its column's norm, so that collinear runs get a finite step.
RIDGE = 1e-13
# A step that is still no descent after this many quarterings stops at the first kink.
BACKTRACKS = 20
# Rows of the front are padded to a multiple of this, so that vector loops leave no remainder.
LANES = 8


@kernel
def count_runs(beta: Floats) -> int:
    """Return the number of runs."""
    runs = 0
    for j in range(beta.shape[0]):
        previous = 0.0
        for i in range(beta.shape[1]):
            runs += (beta[j, i] != 0.0) & (beta[j, i] != previous)
            previous = beta[j, i]
    return runs


@kernel
def _descent(v: Floats, beta: Floats, fuse: Floats, shrink: Floats) -> Floats:
    """Return minus the objective's derivative in each level; ties cancel within a run."""
    descent = np.zeros(beta.shape)
    for j in range(beta.shape[0]):
        onward = 0.0
        for i in range(beta.shape[1] - 1, -1, -1):
            jump = beta[j, i] - (beta[j, i - 1] if i > 0 else 0.0)
            pull = copysign(fuse[j, i], jump) if jump != 0.0 else 0.0
            descent[j, i] = v[j, i] - (copysign(shrink[j, i], beta[j, i]) + pull - onward)
            onward = pull
    return descent


@kernel
def newton_step(
    x: Floats, v: Floats, starts: Ints, beta: Floats, fuse: Floats, shrink: Floats
) -> Floats:
    """Return the step to the minimiser on the pattern of `beta`, whose correlations are `v`."""
    (predictors, blocks), runs, width = beta.shape, count_runs(beta), 0
    for i in range(blocks):
        live = 0
        for j in range(predictors):
            live += beta[j, i] != 0.0
        width = max(width, live + -live % LANES)
    # Each live run owns a slot: a row of the front, and an entry of the right-hand side.
    front, right, norm = np.zeros((width, width)), np.zeros(width), np.zeros(width)
    owner, slot_of = np.full(width, -1), np.full(predictors, -1)
    pivots, ended = np.empty((runs, width + 1)), np.empty((runs, 3), np.int64)
    descent, row, done = _descent(v, beta, fuse, shrink), np.empty(width), 0
    for i in range(blocks):
        vacant = 0
        for j in range(predictors):
            if beta[j, i] != 0.0 and slot_of[j] < 0:
                while owner[vacant] >= 0:
                    vacant += 1
                owner[vacant], slot_of[j] = j, vacant
        used, first, rows = width, np.uint64(starts[i]), starts[i + 1] - starts[i]
        while used > 0 and owner[used - 1] < 0:
            used -= 1
        if used == 0:
            continue
        columns, span = np.zeros((used, rows)), np.uint64(used + -used % LANES)
        for s in range(used):
            j = owner[s]
            if j >= 0:
                right[s] += descent[j, i]
                for t in range(np.uint64(rows)):
                    columns[s, t] = x[j, first + t]
        gram = columns @ columns.T
        for s in range(used):
            norm[s] += gram[s, s]
            for other in range(np.uint64(used)):
                front[s, other] += gram[s, other]
        for s in range(used):
            j = owner[s]
            if j < 0 or (i < blocks - 1 and beta[j, i + 1] == beta[j, i]):
                continue
            pivot = max(front[s, s], 0.0) + RIDGE * norm[s]
            inverse = 1 / pivot if pivot > 0.0 else 0.0
            front[s, s] = 0.0
            for other in range(np.uint64(width)):
                row[other] = inverse * front[s, other]
                pivots[done, other] = row[other]
                front[s, other] = 0.0
            pivots[done, width] = inverse * right[s]
            for other in range(np.uint64(used)):
                factor = front[other, s]
                if factor != 0.0:
                    for t in range(span):
                        front[other, t] -= factor * row[t]
                    right[other] -= factor * pivots[done, width]
                    front[other, s] = 0.0
            ended[done, 0], ended[done, 1], ended[done, 2] = s, j, i
            slot_of[j], owner[s], right[s], norm[s] = -1, -1, 0.0, 0.0
            done += 1

    step, solved = np.zeros(beta.shape), np.zeros(width)
    for run in range(runs - 1, -1, -1):
        s, j, end = ended[run, 0], ended[run, 1], ended[run, 2]
        solved[s] = pivots[run, width] - dot(pivots[run], solved, 0, width)
        i = end
        while i >= 0 and beta[j, i] == beta[j, end]:
            step[j, i] = solved[s]
            i -= 1
    return step


@kernel
def _move(beta: Floats, step: Floats, length: float, fuse: Floats, shrink: Floats) -> Floats:
    """Take a step, pooling runs that pass each other and stopping those that pass zero."""
    blocks = beta.shape[1]
    moved = np.zeros(beta.shape)
    value, first = np.empty(blocks), np.empty(blocks + 1, np.int64)
    for j in range(len(beta)):
        path, pools, i = beta[j], 0, 0
        while i < blocks:
            value[pools], first[pools] = path[i] + length * step[j, i], i
            while i < blocks and path[i] == path[first[pools]]:
                i += 1
            while pools > 0 and fuse[j, first[pools]] > 0.0:
                edge = first[pools]
                if (value[pools] - value[pools - 1]) * (path[edge] - path[edge - 1]) >= 0.0:
                    break
                share = (i - edge) / (i - first[pools - 1])
                value[pools - 1] += share * (value[pools] - value[pools - 1])
                pools -= 1
            pools += 1
        first[pools] = blocks
        for pool in range(pools):
            kinked = pool == 0 and fuse[j, 0] > 0.0
            for i in range(first[pool], first[pool + 1]):
                kinked |= shrink[j, i] > 0.0
            for i in range(first[pool], first[pool + 1]):
                if not kinked or value[pool] * path[i] > 0.0:
                    moved[j, i] = value[pool]
    return moved


@kernel
def _first_kink(beta: Floats, step: Floats) -> float:
    """Return the length of step at which a run first meets its neighbour or zero, at most 1."""
    length = 1.0
    for j in range(len(beta)):
        for i in range(beta.shape[1]):
            if beta[j, i] * step[j, i] < 0.0:
                length = min(length, -beta[j, i] / step[j, i])
            if i > 0:
                jump, change = beta[j, i] - beta[j, i - 1], step[j, i] - step[j, i - 1]
                if jump * change < 0.0:
                    length = min(length, -jump / change)
    return length


@kernel
def newton(
    x: Floats, z: Floats, starts: Ints, working: Bools, beta: Floats, fuse: Floats, shrink: Floats
) -> tuple[float, bool]:
    """Improve `beta` in place by one projected step. Return the gain, and whether runs vanished."""
    residual = residual_of(x, z, starts, beta)
    step = newton_step(x, correlations(x, residual, starts, working), starts, beta, fuse, shrink)
    runs, length = count_runs(beta), 1.0
    before = dot(residual, residual, 0, len(z)) / 2 + penalty(beta, fuse, shrink)
    # Up to the first kink the objective can only fall. Passing it by a hair makes the tie exact.
    safe = _first_kink(beta, step) * (1 + 1e-12)
    for attempt in range(BACKTRACKS + 1):
        moved = _move(beta, step, length, fuse, shrink)
        residual = residual_of(x, z, starts, moved)
        after = dot(residual, residual, 0, len(z)) / 2 + penalty(moved, fuse, shrink)
        if after <= before * (1 + 1e-14):  # The last steps gain less than the rounding error.
            for j in range(len(beta)):
                for i in range(beta.shape[1]):
                    beta[j, i] = moved[j, i]
            return before - after, count_runs(beta) < runs
        if length <= safe:
            break
        length = max(length / 4, safe) if attempt < BACKTRACKS - 1 else safe
    return 0.0, False
