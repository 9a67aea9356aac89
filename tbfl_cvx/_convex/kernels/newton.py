"""Newton's method on the current pattern of zeros, ties and signs.

On a fixed pattern the objective is quadratic in one value per run, a run being a stretch of
blocks over which a coefficient is constant and not zero. Two runs interact only if they overlap
in time. Eliminating runs in the order in which they end therefore creates no fill: one pass over
the blocks, with a front no larger than the number of live predictors, solves the system.
"""

from math import copysign

import numpy as np

from tbfl_cvx._core.compiler import kernel
from tbfl_cvx._core.types import Floats, Ints
from tbfl_cvx._core.vectors import dot, subtract

# Added to each pivot, relative to its column's norm, so that collinear runs get a finite step.
RIDGE = 1e-13
# Rows of the front are padded to a multiple of this, so that vector loops leave no remainder.
LANES = 4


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
    x: Floats, v: Floats, starts: Ints, beta: Floats, fuse: Floats, shrink: Floats,
    products: Floats, damping: float,
) -> Floats:  # fmt: skip
    """Return the step to the minimiser on the pattern of `beta`, whose correlations are `v`.

    `products` is empty, or remembers entries of each block's ``X_i' X_i``, with 0 for unknown.
    """
    (predictors, blocks), runs, width = beta.shape, count_runs(beta), 0
    for i in range(blocks):
        live = 0
        for j in range(predictors):
            live += beta[j, i] != 0.0
        width = max(width, live + -live % LANES)
    # Each live run owns a slot: a row and column of the front, of which the lower triangle is
    # kept, and an entry of the right-hand side. What a vacant slot holds means nothing.
    front, right, norm = np.zeros((width, width)), np.zeros(width), np.zeros(width)
    owner, slot_of = np.full(width, -1), np.full(predictors, -1)
    # Each ended run leaves its row of the front, its right-hand side and its inverse pivot.
    rows, ended = np.zeros((runs, width + 2)), np.empty((runs, 3), np.int64)
    descent, unknown, done, used = _descent(v, beta, fuse, shrink), np.zeros(predictors), 0, 0
    for i in range(blocks):
        s, first = 0, done
        for j in range(predictors):
            if beta[j, i] != 0.0 and slot_of[j] < 0:
                while owner[s] >= 0:
                    s += 1
                owner[s], slot_of[j], right[s], norm[s], used = j, s, 0.0, 0.0, max(used, s + 1)
                for other in range(width):
                    front[max(s, other), min(s, other)] = 0.0
        for s in range(used):
            j = owner[s]
            if j < 0:
                continue
            row, known = front[s], products[i, j] if len(products) else unknown
            for other in range(np.uint64(s + 1)):
                k = np.uint64(owner[other] if owner[other] >= 0 else j)
                if known[k] == 0.0 or not len(products):
                    known[k] = dot(x[j], x[k], starts[i], starts[i + 1])
                row[other] += known[k]
            right[s], norm[s] = right[s] + descent[j, i], norm[s] + known[j]
        for s in range(used):
            j = owner[s]
            if j < 0 or (i < blocks - 1 and beta[j, i + 1] == beta[j, i]):
                continue
            row = rows[done]
            for other in range(used):
                row[other] = front[max(s, other), min(s, other)]
            for run in range(first, done):
                subtract(row, rows[run, s] * rows[run, width + 1], rows[run], 0, used)
            pivot = max(row[s], 0.0) + (RIDGE + damping) * norm[s]
            slot_of[j], owner[s] = -1, -1
            for other in range(used):
                row[other] = row[other] if owner[other] >= 0 else 0.0
            row[width], row[width + 1] = right[s], 1 / pivot if pivot > 0.0 else 0.0
            subtract(right, row[width] * row[width + 1], row, 0, used)
            ended[done, 0], ended[done, 1], ended[done, 2] = s, j, i
            done += 1
        for s in range(used):  # One row at a time, which then stays in the cache.
            for run in range(first, done if owner[s] >= 0 else first):
                factor = rows[run, s] * rows[run, width + 1]
                subtract(front[s], factor, rows[run], 0, (s | (LANES - 1)) + 1)

    step, solved = np.zeros(beta.shape), np.zeros(width)
    for run in range(runs - 1, -1, -1):
        s, j, end = ended[run, 0], ended[run, 1], ended[run, 2]
        solved[s] = (rows[run, width] - dot(rows[run], solved, 0, width)) * rows[run, width + 1]
        i = end
        while i >= 0 and beta[j, i] == beta[j, end]:
            step[j, i] = solved[s]
            i -= 1
    return step


@kernel
def move(beta: Floats, step: Floats, length: float, fuse: Floats, shrink: Floats) -> Floats:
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
