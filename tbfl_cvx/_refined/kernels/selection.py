"""Least squares on one segment from its moments, with and without selection of predictors.

A segment comes as a Gram matrix or, when it has fewer rows than predictors, as the rows
themselves, so that no Gram matrix outgrows the data. The one not in use is empty.
"""

import numpy as np

from tbfl_cvx._core.compiler import dot, kernel, subtract
from tbfl_cvx._core.types import Bools, Floats, Ints

# A standardised predictor with less than this share of its variation left is collinear.
COLLINEAR = 1e-10
# Forward selection goes on until it is this many penalties worse than its best, because each of
# many equal effects looks weak until the others are in.
LOOKAHEAD = 3.0


@kernel
def deviance(explained: float, left: float, tested: float, spare: float) -> float:
    """Return Bartlett's likelihood ratio statistic, close to chi-square(`tested`) under the null.

    `explained` and `left` are sums of squares, and `spare` the residual degrees of freedom.
    """
    return (spare + tested / 2 - 1) * np.log1p(max(explained, 0.0) / left) if spare >= 1 else 0.0


@kernel
def forward(
    gram: Floats,
    rows: Floats,
    diagonal: Floats,
    cross: Floats,
    total: float,
    count: int,
    forced: Bools,
    optional: Bools,
    price: float,
    floor: float,
) -> tuple[Ints, Floats, Floats]:
    """Enter the forced predictors, then the best optional ones while each is worth `price`.

    This is a pivoted Cholesky factorisation. It returns the predictors in order of entry, the
    factor's rows, and the response's coordinates, whose squares are what each one explains.
    """
    p = len(cross)
    most = min(p, count)
    order, factor, coordinate = np.empty(most, np.int64), np.empty((most, p)), np.empty(most)
    left, unexplained = diagonal.copy(), cross.copy()
    size = kept = 0
    score = best_score = 0.0
    while size < most:
        best, gain = -1, 0.0
        for j in range(p):
            if left[j] > COLLINEAR * (diagonal[j] + count):
                if forced[j]:
                    best = j
                    break
                if optional[j] and unexplained[j] ** 2 > gain * left[j]:
                    best, gain = j, unexplained[j] ** 2 / left[j]
        if best < 0 or (not forced[best] and size >= (count - 2 if p < count else count // 2)):
            break
        row, length = factor[size], np.sqrt(left[best])
        for j in range(p):
            row[j] = gram[best, j] if len(gram) else 0.0
        for t in range(len(rows)):
            subtract(row, -rows[t, best], rows[t], 0, p)
        for earlier in range(size):
            subtract(row, factor[earlier, best], factor[earlier], 0, p)
        order[size], coordinate[size] = best, unexplained[best] / length
        for j in range(p):
            row[j] /= length
            left[j] -= row[j] ** 2
            unexplained[j] -= row[j] * coordinate[size]
        left[best] = 0.0
        total = max(total - coordinate[size] ** 2, 0.0)
        size += 1
        if not forced[best]:
            score += deviance(gain, total + floor, 1.0, float(count - size)) - price
        if score >= best_score:
            kept, best_score = size, score
        elif score < best_score - LOOKAHEAD * price:
            break
    return order[:kept], factor[:kept], coordinate[:kept]


@kernel
def back_substitute(order: Ints, factor: Floats, coordinate: Floats) -> Floats:
    """Return the coefficients of all predictors, given coordinates in the factor's basis."""
    coefficients = np.zeros(factor.shape[1])
    for s in range(len(order) - 1, -1, -1):
        known = dot(factor[s], coefficients, 0, len(coefficients))
        coefficients[order[s]] = (coordinate[s] - known) / factor[s, order[s]]
    return coefficients


@kernel
def _coordinates(order: Ints, factor: Floats, vector: Floats) -> Floats:
    """Return ``c`` with ``factor' c = vector`` on the entered predictors."""
    left, coordinate = vector.copy(), np.empty(len(order))
    for s in range(len(order)):
        coordinate[s] = left[order[s]] / factor[s, order[s]]
        if coordinate[s] != 0.0:
            subtract(left, coordinate[s], factor[s], 0, len(left))
    return coordinate


@kernel
def _weakest(order: Ints, factor: Floats, coefficients: Floats, forced: Bools) -> tuple[int, float]:
    """Return the optional predictor whose removal costs the least sum of squares, and the cost."""
    weakest, least, unit = -1, np.inf, np.zeros(len(coefficients))
    for j in order:
        if not forced[j]:
            unit[j] = 1.0
            direction = _coordinates(order, factor, unit)
            unit[j] = 0.0
            cost = coefficients[j] ** 2 / dot(direction, direction, 0, len(order))
            if cost < least:
                weakest, least = j, cost
    return weakest, least


@kernel
def sparse_fit(
    gram: Floats,
    rows: Floats,
    diagonal: Floats,
    cross: Floats,
    total: Floats,
    count: int,
    mask: Bools,
    forced: Bools,
    price: float,
    floor: Floats,
    origin: Floats,
    origin_level: Floats,
) -> tuple[Floats, Bools, Floats, Bools]:
    """Fit each response by forward selection, then backward elimination, with no shrinkage.

    If `origin` is not empty, a fit is also made to pass through `origin_level` at that point,
    where that costs less than `price`. Returns the coefficients, their support, the residual sums
    of squares, and which fits were so constrained.
    """
    fitted, support = np.zeros(cross.shape), np.zeros(cross.shape, np.bool_)
    rss, through = np.empty(len(cross)), np.zeros(len(cross), np.bool_)
    none = np.zeros(len(forced), np.bool_)
    for h in range(len(cross)):
        chosen, must, may = support[h], forced, mask[h].copy()
        while True:
            order, factor, coordinate = forward(
                gram, rows, diagonal, cross[h], total[h], count, must, may, price, floor[h]
            )
            for j in order:
                chosen[j] = True
            rss[h] = max(total[h] - dot(coordinate, coordinate, 0, len(order)), 0.0) + floor[h]
            coefficients = back_substitute(order, factor, coordinate)
            weakest, cost = _weakest(order, factor, coefficients, forced)
            if weakest < 0 or deviance(cost, rss[h], 1.0, float(count - len(order))) >= price:
                break
            chosen[weakest], must, may = False, chosen, none
        if len(origin):
            direction = _coordinates(order, factor, origin)
            spread = dot(direction, direction, 0, len(order))
            excess = dot(direction, coordinate, 0, len(order)) - origin_level[h]
            spare = float(count - len(order))
            if spare >= 1 and deviance(excess**2 / spread, rss[h], 1.0, spare) < price:
                subtract(coordinate, excess / spread, direction, 0, len(order))
                coefficients, through[h] = back_substitute(order, factor, coordinate), True
        subtract(fitted[h], -1.0, coefficients, 0, len(coefficients))
    return fitted, support, rss, through


@kernel
def full_fit(
    gram: Floats,
    diagonal: Floats,
    cross: Floats,
    total: Floats,
    count: int,
    mask: Bools,
    floor: Floats,
) -> tuple[Floats, Floats, Floats]:
    """Fit each response on all its free predictors. Return coefficients, rss and ranks."""
    fitted, rss, rank = np.zeros(cross.shape), np.empty(len(cross)), np.empty(len(cross))
    no_rows = np.empty((0, len(diagonal)))
    order, factor = np.empty(0, np.int64), no_rows
    for h in range(len(cross)):
        fresh = h == 0
        for j in range(len(diagonal)):
            fresh |= mask[h, j] != mask[h - 1, j]
        if fresh:
            free = mask[h].copy()
            order, factor, _ = forward(
                gram, no_rows, diagonal, cross[h], total[h], count, free, free, 0.0, floor[h]
            )
        coordinate = _coordinates(order, factor, cross[h])
        subtract(fitted[h], -1.0, back_substitute(order, factor, coordinate), 0, len(diagonal))
        rss[h] = max(total[h] - dot(coordinate, coordinate, 0, len(order)), 0.0) + floor[h]
        rank[h] = len(order)
    return fitted, rss, rank
