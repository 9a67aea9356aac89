"""What keeps one window's tests honest when the noise is uneven, skewed or heavy-tailed.

Each correction is a factor, 1 or more, on the variance of a response's estimated change.
"""

from math import sqrt

import numpy as np

from tbfl_cvx._numerics.types import Bools, Floats
from tbfl_cvx._refined.constants import ENOUGH_ROWS, MIN_LENGTH, THRESHOLD
from tbfl_cvx._refined.kernels.records import WindowNoise
from tbfl_cvx._refined.noise.innovations import Noise
from tbfl_cvx._refined.noise.outliers import MAD_TO_SD
from tbfl_cvx._refined.noise.process import step_worth
from tbfl_cvx._refined.noise.segments import Fit, Segments
from tbfl_cvx._refined.points import Window, balance

# The rows on each side that show how rough the noise is around a change.
NEARBY = 10
# Their variance errs by a factor of about 1.5, and counts only beyond that. In white noise, where
# a whole side has measured it too, it counts beyond two such errors.
SHARP_MARGIN = 1.5
SHORT_MARGIN = SHARP_MARGIN**2
# A step of this many times the spread on both sides is no shock, for a walk's sides wander too.
APART = 5.0
# Among p series, the bias of an own lag gives its equation about p + this many shares of deviance.
OWN_BIAS = 3
# A memory of fewer rows than this changes no test.
FAINT_FEEDBACK = 0.01

#: One factor for each response, or one for all.
Factor = Floats | float


def lie_apart(before: Floats, after: Floats) -> bool:
    """Do the two sides' medians differ by `APART` times the robust spread of each?"""
    sides = [side[~np.isnan(side)] for side in (before, after)]
    if min(map(len, sides)) < MIN_LENGTH:
        return False
    old, new = map(np.median, sides)
    spread = max(np.median(abs(sides[0] - old)), np.median(abs(sides[1] - new)))
    return bool(abs(new - old) > APART * MAD_TO_SD * spread)


class Corrections:
    """Works out the noise of any window of `segments`."""

    def __init__(self, segments: Segments, noise: Noise) -> None:
        self.segments, self.noise, self.sample = segments, noise, segments.sample
        self._prior_squares = noise.prior_rows * noise.variance + self.sample.floor
        self._has_feedback = bool(noise.feedback.sum(axis=1).max() > FAINT_FEEDBACK)
        self._is_skewed = bool(noise.skewness.any())
        self._phi, self._rho = np.array([(each.phi, each.rho) for each in segments.processes]).T

    def of(self, start: int, split: int, stop: int) -> tuple[Floats, WindowNoise]:
        """Return each response's variance, pooled over both sides, and the window's noise."""
        left, right = self.segments.fit(start, split), self.segments.fit(split, stop)
        before = self._side_variance(left, right, split, min(split + ENOUGH_ROWS, stop))
        after = self._side_variance(right, left, max(split - ENOUGH_ROWS, start), split)
        pooled = (left.weight * before + right.weight * after) / (left.weight + right.weight)

        excess = self.for_unequal_sides(before, after, pooled)
        excess *= self.for_skewness(left, right)
        excess = np.maximum(excess, self.for_nearby_noise(left, right, pooled))
        excess *= self.for_tails(left, right, pooled)
        inflation, prior_rows = self.noise.inflation, float(self.noise.prior_rows)
        return pooled, WindowNoise(excess, inflation, self._prior_squares, prior_rows)

    def for_unequal_sides(self, before: Floats, after: Floats, pooled: Floats) -> Floats:
        """Return Welch's factor, which keeps a change in the noise's level from passing as one.

        It is ``(v_l / n_l + v_r / n_r) / (v / n_l + v / n_r)``, which is ``(v_l + v_r) / v - 1``.
        """
        return np.maximum((before + after) / pooled - 1, 1.0)

    def for_skewness(self, left: Fit, right: Fit) -> Factor:
        """Return the factor for a short side, whose mean is skewed like its noise.

        By Cornish and Fisher's expansion, a skewness g moves a quantile z of the difference by the
        share ``g z / 6``. Here z is that of the threshold.
        """
        if not self._is_skewed:
            return 1.0
        before, after = 1.0 * left.weight, 1.0 * right.weight
        imbalance = abs(before - after) / np.sqrt(before * after * (before + after))
        return np.square(1 + self.noise.skewness * imbalance * sqrt(2 * THRESHOLD) / 6)

    def for_nearby_noise(self, left: Fit, right: Fit, variance: Floats) -> Factor:
        """Return how much louder than `variance` the innovations are near the split.

        A sharp step in noise with memory rests on those rows, and so does the mean of a short side.
        """
        from tbfl_cvx._refined.kernels.moments import median_sizes_near

        segments, short = self.segments, min(left.count, right.count) < ENOUGH_ROWS
        if not short and not segments.any_memory:
            return 1.0
        sides = left.moments, left.coefficients, right.moments, right.coefficients
        nearby = np.square(MAD_TO_SD * median_sizes_near(segments.data, *sides, NEARBY))
        margins = np.where(segments.has_memory, SHARP_MARGIN, SHORT_MARGIN if short else np.inf)
        return nearby / variance / margins

    def for_tails(self, left: Fit, right: Fit, variance: Floats) -> Factor:
        """Return how far heavy tails raise the variance of a step's estimate, in noise with memory.

        The first innovation after the split holds the share ``1 / h`` of what is known of a step
        that is worth h rows: all of it in a random walk. If the tails make that innovation as
        rare as a Gaussian one of k times the variance, the factor is ``1 + (k - 1) / h``. A step
        whose sides lie far apart is spared.
        """
        if (tails := self.noise.tails) is None:
            return 1.0
        z = self.segments.prediction_errors(left) / np.sqrt(variance)
        k = np.ones(len(z))
        k[tails.responses] = tails.excess_variance(z[tails.responses])
        for response in np.flatnonzero(k > 1):
            y = self.segments.unfiltered[response]
            if lie_apart(y[left.start : left.stop], y[right.start : right.stop]):
                k[response] = 1.0
        h = step_worth(self._phi, self._rho, balance(left.start, left.stop, right.stop))
        return 1 + (k - 1) / h

    def for_feedback(self, window: Window, used: Bools) -> Factor:
        """Return Bartlett's factor for the `used` predictors that are lags.

        Their coefficients are biased on few rows, which raises a deviance's mean by a share k. For
        random walks it doubles, as in Dickey and Fuller's test, and ``k / (1 + k)`` joins the two.
        """
        if not self._has_feedback:
            return 1.0
        start, split, stop = window
        memory = self.noise.feedback * used
        shortness = 1 / (split - start) + 1 / (stop - split) - 1 / (stop - start)
        k = shortness * (memory.sum(axis=1) + OWN_BIAS * memory.max(axis=1))
        return 1 + k / (1 + k)

    def _side_variance(self, side: Fit, other: Fit, start: int, stop: int) -> Floats:
        """Return a side's variance, moderated by the other segments'.

        A side too short for its own fit cannot tell noise from a change in coefficients. It
        counts as noisy only as far as the rows ``start:stop``, just across the split, are too.
        """
        segments, variance = self.segments, side.variance
        if not segments.needs_no_selection and side.count > len(self.sample.x):
            variance = np.minimum(variance, segments.fit(side.start, side.stop, True).variance)
        elif side.count <= min(self.sample.slopes + 1, ENOUGH_ROWS):
            across = np.square(segments.innovations(other, start, stop)).sum(axis=1)
            variance = np.minimum(variance, (across + self.sample.floor) / (stop - start))
        if not (prior := self.noise.prior_rows):
            return variance
        return (side.own_rows * variance + prior * self.noise.variance) / (side.own_rows + prior)
