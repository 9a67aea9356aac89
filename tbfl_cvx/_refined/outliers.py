"""Limit the influence of isolated values, in the residuals and in the predictors."""

from dataclasses import dataclass, replace

import numpy as np

from tbfl_cvx._core.data import Data
from tbfl_cvx._core.types import Floats, Ints

# Gaussian noise passes this many standard deviations once in 16,000 values.
OUTLIER_LIMIT = 4.0
MAD_TO_SD = 1.4826
# A value is gross if pulling it in at least halves it: 8 standard deviations or more.
GROSS = 0.5
# Medians of whole columns are taken on about this many rows.
SAMPLE_ROWS = 1000


@dataclass(frozen=True, eq=False)
class Outliers:
    """Outlying entries, what to add to each to pull it in, and the share of it that remains."""

    rows: Ints
    columns: Ints
    pull: Floats
    remaining: Floats

    def pull_in(self, values: Floats, only_gross: bool = False) -> Floats:
        """Correct `values` in place, and return them."""
        values[self.rows, self.columns] += self.pull * (
            self.remaining < (GROSS if only_gross else 1)
        )
        return values


def find_outliers(e: Floats, burst: int) -> Outliers:
    """Apply Hampel's filter to each column.

    A value is judged against the median and spread of its neighbours, so more than `burst`
    unusual rows together count as a segment and are left alone. A column that mostly repeats
    its last value, such as an indicator, has no outliers: its rare values are its content.
    """
    from tbfl_cvx._refined.kernels.rows import clipped_scale

    limit = OUTLIER_LIMIT * clipped_scale(e, OUTLIER_LIMIT)
    step = _stride(e)
    limit[np.median(abs(e[1::step] - e[:-1:step]), axis=0) == 0] = np.inf
    rows, columns = np.hstack([np.nonzero(e > limit), np.nonzero(e < -limit)])
    width = min(2 * burst + 1, len(e))
    first = np.clip(rows - burst, 0, len(e) - width)
    around = e[first[:, None] + np.arange(width), columns[:, None]]
    centre = np.median(around, axis=1)
    spread = MAD_TO_SD * np.median(abs(around - centre[:, None]), axis=1)
    reach, offset = np.maximum(limit[columns], OUTLIER_LIMIT * spread), e[rows, columns] - centre
    remaining = reach / np.maximum(abs(offset), reach)
    return Outliers(rows, columns, offset * (remaining - 1), remaining)


def limit_leverage(standard: Data, burst: int) -> Data:
    """Shrink each row that has a gross value in a predictor, which could decide a fit alone."""
    x, centre = standard.x, _medians(standard.x)
    spread = MAD_TO_SD * _medians(abs(x[:: _stride(x)] - centre))
    reach = np.maximum(x.max(axis=0) - centre, centre - x.min(axis=0))
    suspect = reach > OUTLIER_LIMIT / GROSS * spread
    found = find_outliers(np.ascontiguousarray(x[:, suspect] - centre[suspect]), burst)
    gross = found.remaining < GROSS
    if not gross.any():
        return standard
    weight = np.ones(standard.n)
    np.minimum.at(weight, found.rows[gross], found.remaining[gross] ** 2)  # The wilder, the less.
    rows, x, y = np.flatnonzero(weight < 1), standard.x.copy(), standard.y.copy()
    for values in (x, y):
        centre = _medians(values)
        values[rows] = centre + weight[rows, None] * (values[rows] - centre)
    return replace(standard, x=x, y=y)


def _stride(values: Floats) -> int:
    return len(values) // SAMPLE_ROWS + 1


def _medians(values: Floats) -> Floats:
    return np.median(values[:: _stride(values)], axis=0)
