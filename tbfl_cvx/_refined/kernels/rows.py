"""Passes over the rows of a window, for the refined method."""

import math

import numpy as np

from tbfl_cvx._core.compiler import dot, kernel, subtract
from tbfl_cvx._core.types import Floats, Ints
from tbfl_cvx._refined.kernels.contrast import surprise


@kernel
def moments(
    x: Floats, y: Floats, running: tuple[Floats, Floats, Floats], stride: int, start: int, stop: int
) -> tuple[Floats, Floats, Floats]:
    """Return ``x'x``, ``y'x`` and the sums of ``y^2`` on ``start:stop``.

    Whole strides come from the `running` sums, and only the rows outside them are read.
    """
    first, last = start // stride + 1, stop // stride
    head, tail = (first * stride, last * stride) if last > first else (stop, stop)
    count, p_x, p_y = head - start + stop - tail, x.shape[1], y.shape[1]
    some_x, some_y, total = np.empty((count, p_x)), np.empty((count, p_y)), np.zeros(p_y)
    for i in range(count):
        t = start + i if start + i < head else start + i + tail - head
        for j in range(p_x):
            some_x[i, j] = x[t, j]
        for h in range(p_y):
            some_y[i, h] = y[t, h]
            total[h] += y[t, h] ** 2
    gram, cross = some_x.T @ some_x, some_y.T @ some_x
    if last > first:
        for end, sign in ((last - 1, -1.0), (first - 1, 1.0)):
            subtract(gram.ravel(), sign, running[0][end].ravel(), 0, gram.size)
            subtract(cross.ravel(), sign, running[1][end].ravel(), 0, cross.size)
            subtract(total, sign, running[2][end], 0, p_y)
    return gram, cross, total


@kernel
def split_scan(
    x: Floats, y: Floats, pooled: Floats, weight: Floats, diagonal: Floats, free: int
) -> tuple[Floats, Floats]:
    """Score every split of a window by CUSUMs of ``x_j e_h``, with e the pooled fit's residual.

    Returns the surprise of the largest squared CUSUM, and of their sum, for a new segment
    starting at each row. `weight` is the inverse variance of each score, 0 where not free.
    """
    (count, p_x), p_y = x.shape, y.shape[1]
    residual, whole = np.empty(p_y), np.zeros((p_y, p_x))
    for t in range(count):
        for h in range(p_y):
            subtract(whole[h], dot(pooled[h], x[t], 0, p_x) - y[t, h], x[t], 0, p_x)
    cusum, seen = np.zeros((p_y, p_x)), np.zeros(p_x)
    share, scale = np.zeros(p_x), np.zeros(p_x)
    sparse, dense, log_free = np.zeros(count), np.zeros(count), math.log(free)
    for t in range(count - 1):
        for j in range(p_x):
            seen[j] += x[t, j] ** 2
            share[j] = seen[j] / diagonal[j] if diagonal[j] > 0.0 else 0.0
            balance = share[j] * (1 - share[j])
            scale[j] = 1 / (diagonal[j] * balance) if balance > 1e-9 else 0.0
        largest = total = 0.0
        for h in range(p_y):
            residual[h] = y[t, h] - dot(pooled[h], x[t], 0, p_x)
            for j in range(p_x):
                cusum[h, j] += residual[h] * x[t, j]
                square = (cusum[h, j] - share[j] * whole[h, j]) ** 2 * scale[j] * weight[h, j]
                largest, total = max(largest, square), total + square
        sparse[t + 1] = largest / 2 - log_free
        dense[t + 1] = surprise(total, float(free)) if total > free else total / free - 1
    return sparse, dense


@kernel
def _huber(residual: float, limit: float) -> float:
    size = abs(residual)
    return size * size if size <= limit else limit * (2 * size - limit)


@kernel
def row_preferences(
    x: Floats,
    y: Floats,
    split: int,
    fits: Floats,
    responses: Ints,
    variance: Floats,
    weight: Floats,
    stretch: Floats,
    limit: float,
) -> tuple[Floats, Floats]:
    """Return each row's Huber loss under ``fits[0]`` minus that under ``fits[1]``, and its noise.

    A row's residual from its own side's fit is multiplied by ``stretch[side]``, which makes it
    a leave-one-out residual: otherwise each row would favour the side that it is already on.
    """
    count, p_x = x.shape
    preference, noise = np.zeros(count), np.zeros(count)
    for h in responses:
        unit, first, second = 1 / math.sqrt(variance[h]), fits[0, h], fits[1, h]
        for t in range(count):
            before = (y[t, h] - dot(first, x[t], 0, p_x)) * unit
            after = (y[t, h] - dot(second, x[t], 0, p_x)) * unit
            own = min(max(before if t < split else after, -limit), limit)
            signal = math.copysign(math.sqrt(_huber(before - after, limit)), before - after)
            noise[t] += 2 * weight[h] * signal * own
            if t < split:
                before *= stretch[0, h]
            else:
                after *= stretch[1, h]
            preference[t] += weight[h] * (_huber(before, limit) - _huber(after, limit))
    return preference, noise


@kernel
def score_sums(x: Floats, e: Floats, batches: int) -> Floats:
    """Return sums over a segment for the scores ``s = x_j e_h``, as (3, p_y, p_x).

    They are of ``s_t^2``, of ``s_t s_(t-1)``, and of the squared totals of equal batches.
    """
    (count, p_x), p_y = x.shape, e.shape[1]
    sums, running = np.zeros((3, p_y, p_x)), np.zeros((p_y, p_x))
    previous, batch = np.zeros((p_y, p_x)), 1
    for t in range(count):
        closing = t + 1 == batch * count // batches
        batch += closing
        for h in range(p_y):
            for j in range(p_x):
                score = e[t, h] * x[t, j]
                sums[0, h, j] += score * score
                sums[1, h, j] += score * previous[h, j]
                previous[h, j] = score
                running[h, j] += score
                if closing:
                    sums[2, h, j] += running[h, j] ** 2
                    running[h, j] = 0.0
    return sums


@kernel
def sharpness(e: Floats, width: int, scale: Floats) -> Floats:
    """Compare the `width` rows from each row on with those before. Return the largest z^2."""
    count, p_y = e.shape
    sharp, contrast = np.zeros(count), np.zeros(p_y)
    for t in range(-width, count - width):
        for h in range(p_y):
            contrast[h] += e[t + width, h]
            contrast[h] -= 2 * e[t, h] if t >= 0 else 0.0
            contrast[h] += e[t - width, h] if t >= width else 0.0
            if width <= t + 1 < count and scale[h] > 0.0:
                sharp[t + 1] = max(sharp[t + 1], (contrast[h] / scale[h]) ** 2 / (2 * width))
    return sharp


@kernel
def clipped_scale(e: Floats, limit: float) -> Floats:
    """Return each column's root mean square with its entries clipped at `limit` times the result.

    Clipping is repeated until no column's scale falls by a tenth.
    """
    count, p_y = e.shape
    scale, falling = np.full(p_y, np.inf), True
    while falling:
        squares, falling = np.zeros(p_y), False
        for t in range(count):
            for h in range(p_y):
                squares[h] += min(abs(e[t, h]), limit * scale[h]) ** 2
        for h in range(p_y):
            falling |= 1e-12 < math.sqrt(squares[h] / count) < 0.9 * scale[h]
            scale[h] = math.sqrt(squares[h] / count)
    return scale
