"""Least squares fits of any stretch of rows, from running sums, each computed once."""

from dataclasses import dataclass
from math import log

import numpy as np

from tbfl_cvx._core.data import Data, frozen, segments
from tbfl_cvx._core.linalg import column_squares
from tbfl_cvx._core.scaling import Scaling
from tbfl_cvx._core.types import Bools, Floats

# Running sums are kept at least this many rows apart, in no more than this room or the data's.
LEAST_STRIDE, RUNNING_BYTES = 64, 10_000_000
# Residual sums of squares are differences of running sums, and are not resolved below this share
# of the total. Adding it to each makes noiseless data an ordinary case.
RSS_FLOOR = 1e-13
# With this many rows a sparse fit finds large coefficients, however many predictors there are.
ENOUGH_ROWS = 30
# The room for fits that may be asked for again.
CACHE_BYTES = 50e6


def usable(data: Data) -> Bools:
    """Return the free coefficients, less those of columns that standardising left all zero."""
    return data.mask & (column_squares(data.x) > 0) & (column_squares(data.y) > 0)[:, None]


def rss_floor(y: Floats) -> Floats:
    """Return each response's smallest meaningful residual sum of squares."""
    squares = column_squares(y)
    return RSS_FLOOR * np.where(squares > 0, squares, 1.0)


@dataclass(frozen=True, eq=False)
class SegmentFit:
    """One segment's moments, its sparse fit and, if it has the rows for one, its full fit."""

    count: int
    side: tuple[Floats, Floats, Floats]  # Gram matrix or rows, and y'x
    diagonal: Floats
    total: Floats
    sparse: Floats
    support: Bools
    full: Floats
    full_rss: Floats
    rank: Floats
    variance: Floats  # of the noise, by the better of the two fits
    fitted: bool  # whether the rows suffice for `variance` to be noise alone


class Segments:
    """Fits stretches of standardised data. `y` may stand in for the data's own responses."""

    def __init__(self, data: Data, y: Floats | None = None) -> None:
        self.data, self.x, self.y = data, data.x, data.y if y is None else frozen(y)
        self.mask, self.floor = usable(data), rss_floor(self.y)
        self.free = max(int(self.mask.sum()), 1)
        self._forced = np.arange(data.p_x) == data.intercept
        self.slopes = data.p_x - (data.intercept is not None)
        sums_on_every_row = 8 * data.n * data.p_x * (data.p_x + data.p_y)
        self._stride = max(LEAST_STRIDE, data.p_x + 1, sums_on_every_row // RUNNING_BYTES)
        self._running = self._running_sums()
        self._fits: dict[tuple[int, int], SegmentFit] = {}
        numbers_in_a_fit = data.p_x**2 + 4 * data.p_y * (data.p_x + 1) + 250
        self._capacity = max(8, CACHE_BYTES // (8 * numbers_in_a_fit))

    def fit(self, start: int, stop: int) -> SegmentFit:
        """Return the fit of rows ``start:stop``."""
        if (start, stop) not in self._fits:
            if len(self._fits) >= self._capacity:
                del self._fits[next(iter(self._fits))]
            self._fits[start, stop] = self._fit(start, stop)
        return self._fits[start, stop]

    def mean_square(self, start: int, stop: int, fit: SegmentFit) -> Floats:
        """Return each response's mean squared residual under `fit`, on rows ``start:stop``."""
        residual = self.y[start:stop] - self.x[start:stop] @ fit.sparse.T
        return (column_squares(residual) + self.floor) / (stop - start)

    def coefficients(self, breaks: list[int]) -> Floats:
        """Return the sparse fit of each segment, as (segments, p_y, p_x)."""
        return np.array([self.fit(*bounds).sparse for bounds in segments(breaks, self.data.n)])

    def user_coefficients(self, breaks: list[int], scaling: Scaling) -> Floats:
        """Return the same in the user's units, where an intercept too must earn its place."""
        if scaling.intercept is None:
            return scaling.to_user_units(self.coefficients(breaks))
        origin = np.where(self._forced, 1.0, -scaling.x_centre / scaling.x_scale)
        level = -scaling.y_centre / scaling.y_scale
        matrices = []
        for start, stop in segments(breaks, self.data.n):
            fit = self.fit(start, stop)
            moments = (*fit.side[:2], fit.diagonal, fit.side[2], fit.total, fit.count)
            fitted, _, _, through = self._select(moments, origin, level)
            matrices.append(scaling.to_user_units(fitted))
            matrices[-1][through, scaling.intercept] = 0.0
        return np.array(matrices)

    def _select(self, moments: tuple, origin: Floats, level: Floats) -> tuple:
        from tbfl_cvx._refined.kernels.selection import sparse_fit

        # BIC's price, or more than the largest deviance that noise is likely to give.
        price = max(log(moments[-1]), 2 * log(self.free) + 2)
        rules = (self.mask, self._forced, price, self.floor, origin, level)
        return sparse_fit(*(moments + rules))

    def _fit(self, start: int, stop: int) -> SegmentFit:
        from tbfl_cvx._refined.kernels.rows import moments
        from tbfl_cvx._refined.kernels.selection import full_fit

        count, p_x = stop - start, self.data.p_x
        if count > p_x:
            rows = np.empty((0, p_x))
            gram, cross, total = moments(self.x, self.y, self._running, self._stride, start, stop)
            diagonal = gram.diagonal().copy()
        else:
            gram, rows, y = np.empty((0, p_x)), self.x[start:stop].copy(), self.y[start:stop]
            diagonal, cross, total = column_squares(rows), y.T @ rows, column_squares(y)
        nowhere = np.empty(0)
        sparse, support, rss, _ = self._select(
            (gram, rows, diagonal, cross, total, count), nowhere, nowhere
        )
        variance = rss / np.maximum(count - support.sum(axis=1), 1)
        if count > p_x:
            full, rss, rank = full_fit(gram, diagonal, cross, total, count, self.mask, self.floor)
            variance = np.minimum(variance, rss / (count - rank))
        else:  # Too few rows: a full fit would pass through all of them.
            full, rss, rank = sparse, self.floor, np.full(len(total), float(count))
        return SegmentFit(
            count, (gram, rows, cross), diagonal, total, sparse, support, full, rss, rank,
            variance, count > min(p_x, ENOUGH_ROWS),
        )  # fmt: skip

    def _running_sums(self) -> tuple[Floats, Floats, Floats]:
        """Return ``x'x``, ``y'x`` and the sums of ``y^2`` up to the end of each whole stride."""
        pieces = self.data.n // self._stride
        x = self.x[: pieces * self._stride].reshape(pieces, self._stride, self.data.p_x)
        y = self.y[: pieces * self._stride].reshape(pieces, self._stride, self.data.p_y)
        gram, cross, total = x.mT @ x, y.mT @ x, np.einsum("ith,ith->ih", y, y)
        for sums in (gram, cross, total):
            np.cumsum(sums, axis=0, out=sums)
        return gram, cross, total
