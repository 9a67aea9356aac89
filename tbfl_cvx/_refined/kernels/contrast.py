"""How much two neighbouring segments differ, coefficient by coefficient."""

import math

import numpy as np

from tbfl_cvx._core.compiler import kernel
from tbfl_cvx._core.types import Bools, Floats, Ints
from tbfl_cvx._refined.kernels.selection import back_substitute, deviance, forward

#: A segment's Gram matrix, its rows (one of the two is empty), and its products with y.
Side = tuple[Floats, Floats, Floats]


@kernel
def _product(side: Side, a: int, b: int) -> float:
    gram, rows, _ = side
    total = gram[a, b] if len(gram) else 0.0
    for t in range(len(rows)):
        total += rows[t, a] * rows[t, b]
    return total


@kernel
def _joint(left: Side, right: Side, h: int, used: Bools) -> tuple[Ints, Floats, Floats, Floats]:
    """Return the moments of ``[x, x 1(right)]``: shared coefficients, then their changes."""
    columns, s = np.empty(len(used), np.int64), 0
    for j in range(len(used)):
        columns[s] = j
        s += used[j]
    gram, diagonal, cross = np.empty((2 * s, 2 * s)), np.empty(2 * s), np.empty(2 * s)
    for a in range(s):
        for b in range(a + 1):
            after = _product(right, columns[a], columns[b])
            gram[a, b] = gram[b, a] = _product(left, columns[a], columns[b]) + after
            gram[s + a, b] = gram[b, s + a] = gram[a, s + b] = gram[s + b, a] = after
            gram[s + a, s + b] = gram[s + b, s + a] = after
        diagonal[a], diagonal[s + a] = gram[a, a], gram[s + a, s + a]
        cross[s + a] = right[2][h, columns[a]]
        cross[a] = left[2][h, columns[a]] + cross[s + a]
    return columns[:s], gram, diagonal, cross


@kernel
def change_gains(
    left: Side,
    right: Side,
    total: Floats,
    count: int,
    used: Bools,
    factor: Floats,
    prior_squares: Floats,
    prior_rows: float,
) -> Floats:
    """Let the `used` coefficients change one by one, best first. Return each one's deviance.

    `factor` is how far each coefficient's variance exceeds the one for independent noise. The
    noise is judged as if `prior_rows` more rows had left `prior_squares`.
    """
    gains = np.zeros(used.shape)
    for h in range(len(used)):
        columns, gram, diagonal, cross = _joint(left, right, h, used[h])
        s = len(columns)
        shared, changes = np.empty(2 * s, np.bool_), np.empty(2 * s, np.bool_)
        for a in range(2 * s):
            shared[a], changes[a] = a < s, a >= s
        order, _, coordinate = forward(
            gram, gram[:0], diagonal, cross, total[h], count, shared, changes, 0.0, 1.0
        )
        rss = total[h]
        for step in range(len(order)):
            rss = max(rss - coordinate[step] ** 2, 0.0)
            if order[step] >= s:
                j = columns[order[step] - s]
                explained = coordinate[step] ** 2 / factor[h, j]
                spare = count - step - 1 + prior_rows
                gains[h, j] = deviance(explained, rss + prior_squares[h], 1.0, spare)
    return gains


@kernel
def joint_fit(left: Side, right: Side, count: int, used: Bools, changed: Bools) -> Floats:
    """Return both sides' coefficients, (2, p_y, p_x), where only the `changed` ones differ."""
    fitted = np.zeros((2, used.shape[0], used.shape[1]))
    for h in range(len(used)):
        columns, gram, diagonal, cross = _joint(left, right, h, used[h])
        s = len(columns)
        forced = np.empty(2 * s, np.bool_)
        for a in range(s):
            forced[a], forced[s + a] = True, changed[h, columns[a]]
        order, factor, coordinate = forward(
            gram, gram[:0], diagonal, cross, 0.0, count, forced, forced, 0.0, 1.0
        )
        coefficients = back_substitute(order, factor, coordinate)
        for a in range(s):
            fitted[0, h, columns[a]] = coefficients[a]
            fitted[1, h, columns[a]] = coefficients[a] + coefficients[s + a]
    return fitted


@kernel
def surprise(statistic: float, df: float) -> float:
    """Return ``-log P(chi-square(df) > statistic)``, by Barndorff-Nielsen's saddlepoint formula.

    It holds far into the tail, where the probability itself underflows.
    """
    if df <= 0.0 or statistic <= 0.0:
        return 0.0
    excess = statistic / df - 1
    if abs(excess) < 1e-4:
        z = math.sqrt(2 / df) / 3
    else:
        root = math.copysign(math.sqrt(df * (excess - math.log(statistic / df))), excess)
        z = root + math.log(excess * math.sqrt(df / 2) / root) / root
    if z < 30.0:
        return -math.log(math.erfc(z / math.sqrt(2.0)) / 2)
    return z * z / 2 + math.log(z * math.sqrt(2 * math.pi))


@kernel
def sparse_evidence(ascending: Floats, free: int, overlap: Floats) -> tuple[float, float]:
    """Return the best evidence that some k coefficients change, and the least gain among them.

    Each k pays for the ``C(free, k)`` sets of its size, and takes a share ``1 / (k (k + 1))`` of
    the error rate. The sum of k correlated gains is ``overlap[k - 1]`` times a chi-square with
    that many times fewer degrees of freedom.
    """
    best, least, total, log_sets = -np.inf, np.inf, 0.0, 0.0
    for k in range(1, free + 1):
        gain = ascending[len(ascending) - k]
        if gain <= 1.0 and k > 1:  # Less than noise gives on average.
            break
        total, log_sets = total + gain, log_sets + math.log((free - k + 1) / k)
        share = math.log(k * (k + 1.0)) if free > 1 else 0.0
        evidence = surprise(total / overlap[k - 1], k / overlap[k - 1]) - log_sets - share
        if evidence > best:
            best, least = evidence, gain
    return best, least


@kernel
def dense_evidence(
    explained: Floats, rss: Floats, tested: Floats, spare: Floats, second: float, third: float
) -> float:
    """Return the evidence that all coefficients change, from one F test for each response.

    The sum of correlated tests is matched to a shifted chi-square in three moments (Pearson),
    given the `second` and `third` moments of their correlation matrix's eigenvalues.
    """
    total = df = 0.0
    for h in range(len(rss)):
        if spare[h] >= 1 and tested[h] > 0 and explained[h] > 0.0:
            total += deviance(explained[h], rss[h], tested[h], spare[h])
            df += tested[h]
    scale = third / second
    matched = df * second / scale**2
    return surprise((total - df) / scale + matched, matched)
