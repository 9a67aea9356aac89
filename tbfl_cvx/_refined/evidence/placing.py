"""Where a change lies between its neighbours. Each function keeps `margin` rows free at both."""

from collections.abc import Callable, Iterable
from functools import cache

import numpy as np

from tbfl_cvx._numerics.types import Floats, Ints
from tbfl_cvx._refined.evidence.loss_curve import LossCurve
from tbfl_cvx._refined.evidence.split import SplitTests

# Refitting and moving settles in two or three rounds; this only stops a cycle.
MOST_MOVES = 6
# A likelihood that is dear to find is interpolated between so many rows on each side.
KNOTS = 30


def relocate(tests: SplitTests, start: int, split: int, stop: int, margin: int) -> int:
    """Return a better row for a change. The tests remember the answer."""
    if (start, split, stop, margin) not in tests.places:
        best = _relocated(tests, start, split, stop, margin)
        tests.places[start, split, stop, margin] = tests.places[start, best, stop, margin] = best
    return tests.places[start, split, stop, margin]


def _relocated(tests: SplitTests, start: int, split: int, stop: int, margin: int) -> int:
    """Move a change to the row of least loss and refit, until it stays.

    One that shows only in many coefficients together climbs its own test instead.
    """
    low, high = start + margin, stop - margin
    if high < low:
        return split
    if (test := tests.test_at_any_row(start, split, stop)) is not None:
        return _climb(
            cache(test), split, low, high, _halvings(tests.weigh(start, split, stop).worth)
        )
    visited: set[int] = set()
    while split not in visited and len(visited) < MOST_MOVES:
        visited.add(split)
        curve = LossCurve(tests, start, split, stop)
        first = max(low, curve.low + 1)
        allowed = curve.loss[first - curve.low - 1 : high - curve.low]
        if not low <= split <= high or allowed.min() < curve.loss[split - curve.low - 1]:
            split = first + int(allowed.argmin())
    return split


def interpolated(
    likelihood: Callable[[int], float], start: int, split: int, stop: int
) -> tuple[Ints, Floats]:
    """Return every row, and how far a log `likelihood` that is dear to find has fallen there."""
    offsets = np.unique(np.geomspace(1, stop - start, KNOTS).astype(int))
    knots = np.unique(np.clip(split + np.r_[0, offsets, -offsets], start + 1, stop - 1))
    values = np.array([likelihood(row) for row in knots.tolist()])
    rows = np.arange(start + 1, stop)
    return rows, np.interp(rows, knots, values[knots == split] - values)


def likelihood_median(fall: Floats) -> int:
    """Return the place of the median, for a log likelihood that has fallen so far at each."""
    mass = np.exp(fall.min() - fall).cumsum()
    return int(np.searchsorted(mass, mass[-1] / 2))


def _halvings(worth: float) -> list[int]:
    """Return steps that halve from the rows that a change is `worth` down to one, each twice."""
    rows = int(worth)
    return [rows // 2**k for k in range(rows.bit_length()) for _ in range(2)]


def _climb(
    score: Callable[[int], float], row: int, low: int, high: int, steps: Iterable[int]
) -> int:
    """Take each step in whichever direction raises the score, within ``low`` to ``high``."""
    for step in steps:
        row = max([row, *(r for r in (row - step, row + step) if low <= r <= high)], key=score)
    return row
