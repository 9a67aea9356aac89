"""How the noise departs from independent and Gaussian, measured on a segmentation's residuals."""

from dataclasses import dataclass
from math import isqrt

import numpy as np

from tbfl_cvx._core.data import Data, segments
from tbfl_cvx._core.linalg import column_squares
from tbfl_cvx._core.types import Bools, Floats, Ints
from tbfl_cvx._refined.correlation import Correlation, measure_correlation
from tbfl_cvx._refined.outliers import OUTLIER_LIMIT
from tbfl_cvx._refined.segments import rss_floor, usable

# Kurtosis is measured on about this many values. One that is still beyond the limit after the
# filter belongs to a change not yet found, and not to the tails.
TAIL_VALUES, TAIL_LIMIT = 1_000_000, 1.5 * OUTLIER_LIMIT
# Standard errors by which an estimate must exceed the value for white noise to be believed.
MARGIN = 2.0


@dataclass(frozen=True, eq=False)
class Noise:
    """The corrections that keep chi-square tests honest.

    Attributes
    ----------
    inflation : (p_y, p_x) array
        The long-run variance of ``x_j e_h``, relative to independent noise of constant variance.
    by_response : (p_y,) array
        Its mean over each response's free predictors.
    correlation : Correlation
    variance : (p_y,) array
        The noise variance over all segments.
    prior_rows : float
        The rows that `variance` is worth in any one window: many if the segments' variances
        agree, and few if they do not.
    tails : float
        The variance of a squared residual, relative to Gaussian noise.
    """

    inflation: Floats
    by_response: Floats
    correlation: Correlation
    variance: Floats
    prior_rows: float
    tails: float = 1.0

    @classmethod
    def white(cls, shape: tuple[int, ...], free: int) -> "Noise":
        """Return the corrections for independent noise: none."""
        ones = np.ones(shape[0])
        return cls(np.ones(shape), ones, Correlation(np.ones(free)), ones, 0.0)


def local_scale(e: Floats) -> Floats:
    """Estimate the noise from differences of residuals, which a missed shift hardly touches."""
    squares = column_squares(e) - np.einsum("th,th->h", e[1:], e[:-1])
    squares -= (e[0] ** 2 + e[-1] ** 2) / 2
    return np.sqrt(np.maximum(squares, 0.0) / (len(e) - 1))


def measure_noise(data: Data, e: Floats, breaks: list[int], fits: Floats) -> Noise:
    """Estimate the corrections from the residuals of `fits`, which are standardised in place."""
    mask, floor, squares = usable(data), rss_floor(data.y), []
    for start, stop in segments(breaks, data.n):
        squares.append(np.maximum(column_squares(e[start:stop]), floor))
        e[start:stop] *= np.where(squares[-1] > floor, np.sqrt((stop - start) / squares[-1]), 0.0)
    inflation = _inflation(data.x, e, breaks, mask)
    by_response = np.maximum((inflation * mask).sum(axis=1) / np.maximum(mask.sum(axis=1), 1), 1)
    spare = np.maximum(np.diff([0, *breaks, data.n])[:, None] - (fits != 0).sum(axis=2), 1)
    return Noise(
        inflation,
        by_response,
        measure_correlation(e, max(int(mask.sum()), 1), data.mirrored),
        *_variance_prior(np.array(squares), spare),
        _tails(e),
    )


def _tails(e: Floats) -> float:
    """Return ``(kurtosis - 1) / 2`` of standardised residuals, as far as it is clearly above 1."""
    squares = np.square(e[:: -(-e.size // TAIL_VALUES)])
    squares = squares[(squares > 0) & (squares < TAIL_LIMIT**2)]
    if not (count := len(squares)):
        return 1.0
    kurtosis = np.mean(squares**2) / np.mean(squares) ** 2
    return max((kurtosis - MARGIN * np.sqrt(24 / count) - 1) / 2, 1.0)


def _variance_prior(squares: Floats, spare: Ints) -> tuple[Floats, float]:
    """Return the pooled variances and their weight, as in Smyth's moderated t test.

    A variance with d degrees of freedom has a logarithm of variance about 2 / d. Whatever spread
    the segments show beyond that, plus its standard error, sets the d of the prior.
    """
    pooled, others = squares.sum(axis=0) / spare.sum(axis=0), len(squares) - 1
    if others < 2:  # One window holds all the rows.
        return pooled, 0.0
    spread = np.square(np.log(squares / spare / pooled)).sum(axis=0).mean() / others
    sampling = np.mean(2 / spare)
    excess = max(spread - sampling, 0.0) + sampling * np.sqrt(2 / others)
    return pooled, 2 / excess


def _inflation(x: Floats, e: Floats, breaks: list[int], mask: Bools) -> Floats:
    """Multiply three ratios: for uneven variance, for lag 1, and for any longer memory."""
    from tbfl_cvx._refined.kernels.rows import score_sums

    n, pieces = len(e), len(breaks) + 1
    sums, expected, contrasts, weight = np.zeros((3, *mask.shape)), np.zeros(mask.shape), 0, 0.0
    for start, stop in segments(breaks, n):
        count = stop - start
        batches = max(count // isqrt(n), 1)
        sums += score_sums(x[start:stop], e[start:stop], batches)
        expected += np.outer(column_squares(e[start:stop]) / count, column_squares(x[start:stop]))
        contrasts, weight = contrasts + batches - 1, weight + count * (1 - 1 / batches)
    inflation, live = np.ones(mask.shape), mask & (sums[0] > 0)
    if not live.any():
        return inflation
    squares, lagged, batched = sums[:, live]
    uneven = _shrink(squares / expected[live], 4 / n)
    rho = np.clip(_shrink(lagged / squares, 1 / n), -1.0, 1.0)
    # Near 1, a small error in rho is a large one in the factor, so err upwards there.
    lag_one = autocorrelation_factor(rho + MARGIN * rho**2 * np.sqrt((1 - rho**2) / n), n / pieces)
    longer = 1.0
    if contrasts:
        ratio = np.mean(batched / squares / lag_one) * (n - pieces) / weight
        longer = max(ratio * (1 - MARGIN * np.sqrt(2 / (contrasts * live.sum()))), 1.0)
    inflation[live] = np.maximum(uneven * lag_one * longer, 1.0)
    return inflation


def autocorrelation_factor(rho: Floats, length: float) -> Floats:
    """Return ``(1 + rho) / (1 - rho)``, the long-run variance of an AR(1) of variance 1.

    Fitting segments of the given `length` biases `rho` by ``-(1 + 3 rho) / length`` (Kendall),
    and hides any memory longer than they are.
    """
    rho = np.clip(rho + (1 + 3 * rho) / length, 0.0, 1 - 1 / max(length, 1.0))
    return (1 + rho) / (1 - rho)


def _shrink(estimates: Floats, sampling_variance: float) -> Floats:
    """Pull estimates towards their mean, but each by at most a few standard errors.

    This is the limited translation rule of Efron and Morris: it pools like estimates, and leaves
    one that is truly different nearly where it is.
    """
    offsets = estimates - estimates.mean()
    pull = sampling_variance / max(offsets.var(), sampling_variance)
    reach = MARGIN * np.sqrt(sampling_variance)
    return estimates - np.clip(pull * offsets, -reach, reach)
