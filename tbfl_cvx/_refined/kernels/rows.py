"""Passes over the rows of a window. `x` is (groups, p_x, n), and `y` is (p_y, n).

Responses in one group share a noise, and both arrays are whitened for it. Group 0 is white noise.
"""

import math

import numpy as np

from tbfl_cvx._core.compiler import dot, kernel, subtract
from tbfl_cvx._core.types import Bools, Floats, Ints

# The noise's state at the start of a segment is forgotten once it has decayed to this.
FORGOTTEN = 1e-9


@kernel
def add_moments(
    x: Floats, y: Floats, group: Ints, start: int, stop: int, gram: Floats, cross: Floats
) -> None:
    """Add the rows' ``x'x`` to `gram`, unless it is empty, and their ``y'[x, y]`` to `cross`."""
    for g in range(len(x)):
        for a in range(gram.shape[1]):
            for b in range(a + 1):
                gram[g, b, a] = gram[g, a, b] = gram[g, a, b] + dot(x[g, a], x[g, b], start, stop)
    for h in range(len(y)):
        for j in range(x.shape[1]):
            cross[h, j] += dot(x[group[h], j], y[h], start, stop)
        cross[h, x.shape[1]] += dot(y[h], y[h], start, stop)


@kernel
def _decayed(values: Floats, rho: float, start: int, stop: int) -> tuple[float, float]:
    """Return the coordinate of `values` along ``rho^j``, and that vector's length."""
    total, squares, power = 0.0, 0.0, 1.0
    while start < stop and abs(power) > FORGOTTEN:
        total, squares = total + power * values[start], squares + power * power
        start, power = start + 1, power * rho
    return total / math.sqrt(squares), math.sqrt(squares)


@kernel
def summarise(
    x: Floats,
    y: Floats,
    group: Ints,
    rho: Floats,
    start: int,
    stop: int,
    gram: Floats,
    sums: Floats,
) -> tuple:
    """Return a segment's moments, with the noise's unknown state at its start projected out.

    They are the Gram matrices, their diagonals, ``y'x``, ``y'y``, the coordinates of x and of y
    along the state, the state's length, and the bounds.
    """
    (groups, p, _), p_y = x.shape, len(y)
    along, diagonal, length = np.zeros((groups, p)), np.empty((groups, p)), np.ones(groups)
    cross, total, own = np.empty((p_y, p)), np.empty(p_y), np.zeros(p_y)
    for g in range(groups):
        for j in range(p if g > 0 else 0):
            along[g, j], length[g] = _decayed(x[g, j], rho[g], start, stop)
        for j in range(p):
            if gram.shape[1]:
                subtract(gram[g, j], along[g, j], along[g], 0, p)
                diagonal[g, j] = gram[g, j, j]
            else:
                diagonal[g, j] = dot(x[g, j], x[g, j], start, stop) - along[g, j] ** 2
    for h in range(p_y):
        own[h] = _decayed(y[h], rho[group[h]], start, stop)[0] if group[h] > 0 else 0.0
        total[h] = sums[h, p] - own[h] ** 2
        for j in range(p):
            cross[h, j] = sums[h, j] - own[h] * along[group[h], j]
    return gram, diagonal, cross, total, along, own, length, start, stop


@kernel
def residual(x: Floats, y: Floats, fit: Floats, start: int, stop: int, rho: float) -> Floats:
    """Return one response's innovations under `fit`. A `rho` of NaN means white noise."""
    out = y[start:stop].copy()
    for j in range(len(fit)):
        if fit[j] != 0.0:
            subtract(out, fit[j], x[j, start:stop], 0, len(out))
    if rho == rho:
        state, length = _decayed(out, rho, 0, len(out))
        t, power = 0, 1.0
        while t < len(out) and abs(power) > FORGOTTEN:
            out[t] -= power * state / length
            t, power = t + 1, power * rho
    return out


@kernel
def _ahead(values: Floats, rho: float) -> Floats:
    """Return ``sum_j rho^j values[t + j]`` for each t, and a last zero."""
    out = np.zeros(len(values) + 1)
    for t in range(len(values) - 1, -1, -1):
        out[t] = values[t] + rho * out[t + 1]
    return out


@kernel
def scan(
    x: Floats, y: Floats, group: Ints, rho: Floats, fit: Floats, start: int, stop: int,
    windows: Ints, weight: Floats, variance: Floats, level: int, first_wide: int,
) -> Floats:  # fmt: skip
    """Return the largest and the sum of the coefficients' squared CUSUMs, in each window.

    `windows` is (3, count): start, split and stop, counted from `start`. Only the `level` is
    tested before `first_wide`. The others are tested against the local residual, if it is larger.
    """
    out, sums = np.zeros((2, windows.shape[1])), np.zeros((3, stop - start + 1))
    score, seen, squares = sums[0], sums[1], sums[2]
    for h in range(len(y)):
        g, decay = group[h], rho[group[h]]
        e = residual(x[g], y[h], fit[h], start, stop, decay)
        e_ahead = _ahead(e[: len(e) * (g > 0)], decay)
        for j in range(x.shape[1]):
            if weight[h, j] == 0.0:
                continue
            column, a, b, c = x[g, j, start:stop], 0.0, 0.0, 0.0
            for t in range(len(e)):
                a, b, c = a + column[t] * e[t], b + column[t] ** 2, c + e[t] ** 2
                score[t + 1], seen[t + 1], squares[t + 1] = a, b, c
            x_ahead = _ahead(column[: len(e) * (g > 0)], decay)
            for k in range(np.uint64(0 if j == level else first_wide), np.uint64(out.shape[1])):
                low, at, high = (
                    np.uint64(windows[0, k]),
                    np.uint64(windows[1, k]),
                    np.uint64(windows[2, k]),
                )
                share = (seen[at] - seen[low]) / (seen[high] - seen[low] + 1e-300)
                top = share * (score[high] - score[low]) - (score[at] - score[low])
                bottom = share * (seen[high] - seen[at])
                if g > 0:  # Whitening leaves a transient where the change begins.
                    sharp = x[0, j, start:stop][at] - column[at]
                    top += sharp * e_ahead[at]
                    bottom += sharp**2 / (1 - decay**2) + max(2 * share * sharp * x_ahead[at], 0.0)
                noise = variance[h]
                if j != level:
                    noise = max(noise, (squares[high] - squares[low]) / (high - low))
                square = weight[h, j] * top * top / (noise * (bottom + 1e-9))
                out[0, k] = max(out[0, k], square)
                out[1, k] += square
    return out


@kernel
def pick(windows: Ints, count: int) -> Bools:
    """Mark each window's split in turn, unless the window holds one that is marked already."""
    taken = np.zeros(count, np.bool_)
    for k in range(windows.shape[1]):
        t = windows[0, k] + 1
        while t < windows[2, k] and not taken[t]:
            t += 1
        taken[windows[1, k]] |= t == windows[2, k]
    return taken


@kernel
def _huber(value: float, limit: float) -> float:
    size = abs(value)
    return size * size if size <= limit else limit * (2 * size - limit)


@kernel
def split_losses(
    x: Floats, y: Floats, group: Ints, rho: Floats, start: int, split: int, stop: int,
    fits: Floats, weights: Floats, limit: float,
) -> Floats:  # fmt: skip
    """Return what the loss gains as each row moves to the left side, and the noise in that.

    The rows of `weights` are each response's inverse variance (0 to skip it), and the factors
    that turn a residual from the left and from the right fit into a leave-one-out residual:
    otherwise each row would favour the side that it is on. White noise has Huber's loss.
    """
    out, at = np.zeros((2, stop - start)), split - start
    for h in range(len(y)):
        if weights[0, h] == 0.0:
            continue
        g, unit = group[h], math.sqrt(weights[0, h])
        before = residual(x[g], y[h], fits[0, h], start, stop, np.nan)
        after = residual(x[g], y[h], fits[1, h], start, stop, np.nan)
        if g > 0:
            state, length = _decayed(before, rho[g], 0, at)
            step = residual(x[0], y[h], fits[1, h], start, stop, np.nan)
            subtract(step, 1.0, residual(x[0], y[h], fits[0, h], start, stop, np.nan), 0, len(step))
            for t in range(len(step)):
                before[t], after[t] = before[t] - state / length, after[t] - state / length
                state = state * rho[g] if abs(state) > 1e-30 else 0.0
            ahead, reach = _ahead(after, rho[g]), 0.0
            for t in range(len(step) - 1, 0, -1):  # The transient of a change at row t.
                reach, sharp = 1 + rho[g] ** 2 * reach, after[t] - before[t] - step[t]
                extra = weights[0, h] * sharp * (sharp * reach - 2 * ahead[t])
                out[0, t - 1] += extra
                out[0, t] -= extra
        bend = limit if g == 0 else np.inf
        for t in range(len(before)):
            left, right = before[t] * unit, after[t] * unit
            own = min(max(left if t < at else right, -limit), limit)
            out[1, t] += (
                2 * own * math.copysign(math.sqrt(_huber(left - right, limit)), left - right)
            )
            if g == 0:
                left, right = (
                    (left * weights[1, h], right) if t < at else (left, right * weights[2, h])
                )
            out[0, t] += _huber(left, bend) - _huber(right, bend)
    return out


@kernel
def innovations(
    x: Floats, y: Floats, group: Ints, rho: Floats, fit: Floats, start: int, stop: int
) -> Floats:
    """Return every response's `residual`."""
    out = np.zeros((len(y), stop - start))
    for h in range(len(y)):
        own = residual(x[group[h]], y[h], fit[h], start, stop, rho[group[h]])
        subtract(out[h], -1.0, own, 0, stop - start)
    return out
