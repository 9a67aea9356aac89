"""Limit the influence of isolated values, in the residuals and in the predictors."""

from dataclasses import dataclass
from statistics import NormalDist

import numpy as np

from tbfl_cvx._core.types import Bools, Floats, Ints

# Gaussian noise passes this many standard deviations once in 16,000 values. Twice as far is wild.
OUTLIER_LIMIT = 4.0
MAD_TO_SD = 1.4826
# This share of a column's steps is ordinary: what is more frequent than the rest is no outlier.
ORDINARY = 0.8
# A column's scale is measured on about this many rows.
SAMPLE_ROWS = 2000


@dataclass(frozen=True, eq=False)
class Outliers:
    """Outlying entries: their neighbours' median, their distance from it, and what is allowed."""

    columns: Ints
    rows: Ints
    centre: Floats
    offset: Floats
    reach: Floats

    @property
    def wild(self) -> "Outliers":
        """Those that are at least twice too far out."""
        return self.only(abs(self.offset) >= 2 * self.reach)

    def same_as(self, other: "Outliers") -> bool:
        """Are these the same entries, pulled in about as far?"""
        places = np.array_equal([self.columns, self.rows], [other.columns, other.rows])
        return places and bool((abs(self.pull - other.pull) < self.reach / OUTLIER_LIMIT).all())

    def only(self, kept: Bools) -> "Outliers":
        """Return some of them."""
        return Outliers(*(values[kept] for values in vars(self).values()))

    @property
    def pull(self) -> Floats:
        """What to add to each: a wild one joins its neighbours, and another goes to the limit."""
        kept = np.where(abs(self.offset) < 2 * self.reach, self.reach, 0.0)
        return np.sign(self.offset) * kept - self.offset

    @property
    def where(self) -> tuple[Ints, Ints]:
        """Their index in an array of shape (columns, n)."""
        return self.columns, self.rows


def step_scale(e: Floats, share: float = 0.5) -> Floats:
    """Return each column's noise from a quantile of its steps, which few shifts cannot move.

    It is zero if half of the steps are.
    """
    stride = e.shape[1] // SAMPLE_ROWS + 1
    steps = np.abs(e[:, 1::stride] - e[:, :-1:stride])
    last = steps.shape[1] - 1
    steps.partition(int(share * last))
    quantile = steps[:, int(share * last)] * ((steps == 0).sum(axis=1) <= last // 2)
    return quantile / np.sqrt(2) / NormalDist().inv_cdf(0.5 + share / 2)


def find_outliers(e: Floats, burst: int, rounding: Floats | None = None) -> Outliers:
    """Apply Hampel's filter to each column of `e`, of shape (columns, n).

    A value is judged against the median and spread of its neighbours, so more than `burst`
    unusual rows together count as a segment and are left alone. A column that mostly repeats
    its last value, such as an indicator, has no outliers: its rare values are its content.
    Steps up to `rounding` count as repeats; by default it suits residuals.
    """
    scale, n = step_scale(e, ORDINARY), e.shape[1]
    if rounding is None:
        rounding = 1e-9 * abs(e[:, :SAMPLE_ROWS]).mean(axis=1)
    limit = np.where(scale > rounding, OUTLIER_LIMIT * scale, np.inf)
    places, size = [np.zeros(0, int)], max(2**18 // n, 1)
    for h in range(0, len(e) if burst else 0, size):  # A run of outliers ends in a large step.
        steps = np.diff(e[h : h + size])
        large = np.abs(steps, out=steps) > 1.25 * limit[h : h + size, None]
        columns, rows = np.divmod(np.flatnonzero(large), n - 1)
        near = np.clip(rows[:, None] + np.arange(1 - burst, burst + 1), 0, n - 1)
        places.append(np.unique((h + columns[:, None]) * n + near))
    columns, rows = np.divmod(np.concatenate(places), n)
    width = min(2 * burst + 1, n)
    around = e[columns[:, None], np.clip(rows - burst, 0, n - width)[:, None] + np.arange(width)]
    centre = np.sort(around)[:, width // 2]
    spread = MAD_TO_SD * np.sort(abs(around - centre[:, None]))[:, width // 2]
    reach, offset = np.maximum(limit[columns], OUTLIER_LIMIT * spread), e[columns, rows] - centre
    allowed = np.where(abs(offset) >= 2 * limit[columns], limit[columns], reach)
    return Outliers(columns, rows, centre, offset, allowed).only(abs(offset) > reach)
