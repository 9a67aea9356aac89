"""The standardised data, laid out for passes along time."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from tbfl_cvx._core.data import Data
from tbfl_cvx._core.linalg import column_squares
from tbfl_cvx._core.types import Bools, Floats, Ints

# Residual sums of squares are differences of running sums, and are not resolved below this share
# of the total. Adding it to each makes noiseless data an ordinary case.
RSS_FLOOR = 1e-13


@dataclass(frozen=True, eq=False)
class Sample:
    """Columns as rows. The last predictor is time, for the responses whose noise has a trend."""

    x: Floats  # (p, n)
    y: Floats  # (p_y, n)
    free: Bools  # (p_y, p): the coefficients that can change
    shared: Bools  # (p_y, p): those that the model holds equal in all segments
    level: int  # the intercept's place, or -1 if there is none that can change
    rows: Ints
    floor: Floats  # (p_y,): the smallest meaningful residual sum of squares
    mirrored: bool
    hints: tuple[Ints, Floats] | None = field(
        default=None, repr=False
    )  # Step I's edges and summed levels
    candidates: Sequence[int] = ()  # the rows that Step I suggests, likeliest first

    @property
    def n(self) -> int:
        """The number of rows."""
        return len(self.rows)

    @cached_property
    def slopes(self) -> int:
        """The number of predictors that can change, apart from the intercept."""
        return int(self.free.any(axis=0).sum()) - (
            self.level >= 0 and bool(self.free[:, self.level].any())
        )

    @property
    def only_level(self) -> bool:
        """Whether the model has no predictor but the intercept."""
        return len(self.x) == 2 and self.level == 0


def lay_out(standard: Data) -> Sample:
    """Copy the data, leaving out the coefficients of columns that are all zero."""
    squares, time = column_squares(standard.y), standard.rows - standard.rows.mean()
    usable = standard.mask & (column_squares(standard.x) > 0) & (squares > 0)[:, None]
    x, y = np.empty((standard.p_x + 1, standard.n)), np.empty((standard.p_y, standard.n))
    for start in range(0, standard.n, 1024):  # In pieces, a transpose stays in the cache.
        rows = slice(start, start + 1024)
        x[:-1, rows], y[:, rows] = standard.x[rows].T, standard.y[rows].T
    x[-1] = time / time.std()
    free, shared = (
        np.pad(usable & each, ((0, 0), (0, 1))) for each in (~standard.held, standard.held)
    )
    level = (
        -1
        if standard.intercept is None or standard.intercept in standard.shared
        else standard.intercept
    )
    floor = RSS_FLOOR * np.where(squares > 0, squares, 1.0)
    return Sample(x, y, free, shared, level, standard.rows, floor, standard.mirrored)
