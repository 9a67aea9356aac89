"""The criterion: how strongly the rows between two neighbours speak for a change between them.

The strength of a change is minus the log of a p-value that has paid for all the searching:

    max(sparse evidence, dense evidence) - log(n / h),    h = n_left n_right / (n_left + n_right)

The last term counts the places where a change seen at the scale h could have been.
"""

from dataclasses import dataclass
from math import log

import numpy as np

from tbfl_cvx._core.types import Bools, Floats
from tbfl_cvx._refined.noise import Noise
from tbfl_cvx._refined.segments import ENOUGH_ROWS, SegmentFit, Segments

# The strength that a change needs. The count n / h leaves out a factor of some tens for the
# choice of scale and exact row, so this aims at a few false alarms in a thousand series.
THRESHOLD = 9.0
# The chance that a change lists any coefficient that did not change.
LISTING_ERROR = 0.01
# The full fit locates a dense change only with this many rows per coefficient on each side.
ROWS_PER_COEFFICIENT = 2


@dataclass(frozen=True, eq=False)
class Evidence:
    """The verdict on one split."""

    strength: float
    dense: bool
    gains: Floats  # (p_y, p_x): the deviance of each coefficient's change
    least_gain: float  # the smallest gain in the best sparse set
    variance: Floats  # (p_y,): the noise, pooled over both sides


@dataclass(frozen=True, eq=False)
class Contrast:
    """Both sides' coefficients, which differ only where the evidence says so."""

    fits: Floats  # (2, p_y, p_x)
    differing: Floats  # (p_y,): how many coefficients were fitted separately on each side


class Criterion:
    """Weighs splits of one data set under one description of its noise.

    A `lenient` criterion leaves out Welch's factor. It suits breaks that are still on block
    edges, where a side looks noisy only because it mixes two segments.
    """

    def __init__(self, segments: Segments, noise: Noise, lenient: bool = False) -> None:
        self.segments, self.noise, self._lenient = segments, noise, lenient
        self._strengths: dict[tuple[int, int, int], float] = {}

    def strength(self, start: int, split: int, stop: int) -> float:
        """Return the strength of a change at `split` within rows ``start:stop``."""
        if (start, split, stop) not in self._strengths:
            self.weigh(start, split, stop)
        return self._strengths[start, split, stop]

    def weigh(self, start: int, split: int, stop: int) -> Evidence:
        """Test for a change in a few coefficients, and for a change in all of them."""
        from tbfl_cvx._refined.kernels.contrast import change_gains, dense_evidence, sparse_evidence

        segments, noise = self.segments, self.noise
        left, right, both = self._fits(start, split, stop)
        variance, welch = self._variances(start, split, stop)
        prior_squares, correlation = noise.prior_rows * noise.variance, noise.correlation
        gains = change_gains(
            left.side, right.side, both.total, both.count, _used(left, right, both),
            noise.inflation * welch[:, None], segments.floor + prior_squares, noise.prior_rows,
        )  # fmt: skip
        ascending = np.sort(gains, axis=None)
        sparse, least = sparse_evidence(ascending, segments.free, correlation.overlap)

        rss, rank = left.full_rss + right.full_rss, left.rank + right.rank
        explained = (both.full_rss - rss) / (noise.by_response * welch)
        dense = dense_evidence(
            explained, rss + prior_squares, rank - both.rank, both.count - rank + noise.prior_rows,
            correlation.second, correlation.third,
        )  # fmt: skip
        places = segments.data.n * both.count / (left.count * right.count)
        strength = self._strengths[start, split, stop] = max(sparse, dense) - log(places)
        return Evidence(strength, dense > sparse, gains, least, variance)

    def contrast(self, start: int, split: int, stop: int, evidence: Evidence) -> Contrast:
        """Refit both sides without shrinkage, for the kind of change the evidence favours."""
        from tbfl_cvx._refined.kernels.contrast import joint_fit

        left, right, both = self._fits(start, split, stop)
        if (
            evidence.dense
            and min(left.count, right.count) >= ROWS_PER_COEFFICIENT * both.rank.max()
        ):
            return Contrast(np.array([left.full, right.full]), both.rank)
        least = min(evidence.least_gain, 2 * log(self.segments.free) + 2)
        changed = (evidence.gains >= least) & (evidence.gains > 0)
        fits = joint_fit(left.side, right.side, both.count, _used(left, right, both), changed)
        return Contrast(fits, changed.sum(axis=1))

    def changed(self, evidence: Evidence) -> Bools:
        """Return the coefficients whose own change is significant, or else the likeliest one."""
        from scipy.special import chdtri

        needed = min(chdtri(1, LISTING_ERROR / self.segments.free), evidence.gains.max())
        return (evidence.gains >= needed) & (evidence.gains > 0)

    def _variances(self, start: int, split: int, stop: int) -> tuple[Floats, Floats]:
        """Return the pooled noise variance, and Welch's factor for a short side that is noisier.

        The factor keeps an outlier, or a change in the noise level alone, from passing as a change.
        """
        left, right, _ = self._fits(start, split, stop)
        first, second = left.variance, right.variance
        pooled = (left.count * first + right.count * second) / (stop - start)
        if self._lenient:
            return pooled, np.ones(len(pooled))
        # A side too short for its own fit cannot tell noise from a change in coefficients. It
        # counts as noisy only as far as the rows just across the split are noisy too.
        if not left.fitted:
            across = self.segments.mean_square(split, min(split + ENOUGH_ROWS, stop), right)
            first = np.minimum(first, across)
        if not right.fitted:
            across = self.segments.mean_square(max(split - ENOUGH_ROWS, start), split, left)
            second = np.minimum(second, across)
        welch = right.count * first + left.count * second
        welch = np.maximum(welch / (left.count * first + right.count * second), 1.0)
        # A side with few rows for each predictor fits single residuals, and so has their tails.
        exposed = min(min(self.segments.slopes, ENOUGH_ROWS) / min(left.count, right.count), 1)
        return pooled, welch * (1 + exposed * (self.noise.tails - 1))

    def _fits(self, start: int, split: int, stop: int) -> tuple[SegmentFit, SegmentFit, SegmentFit]:
        fit = self.segments.fit
        return fit(start, split), fit(split, stop), fit(start, stop)


def _used(left: SegmentFit, right: SegmentFit, both: SegmentFit) -> Bools:
    return left.support | right.support | both.support
