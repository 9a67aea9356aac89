"""Changes at which the two sides' fits nearly meet, as the lines of a trend do."""

import numpy as np

from tbfl_cvx._numerics.types import Floats, Ints
from tbfl_cvx._refined.constants import THRESHOLD
from tbfl_cvx._refined.evidence.placing import interpolated, likelihood_median
from tbfl_cvx._refined.evidence.split import SplitTests
from tbfl_cvx._refined.points import windows

# Predictors are smooth if their squared steps are below this share of their variance. For
# independent rows the share is 2.
SMOOTH = 0.25


def is_bend(tests: SplitTests, start: int, stop: int) -> bool:
    """Are the predictors so smooth that the two sides' fits nearly meet at a change?"""
    if not tests.sample.slopes or not tests.segments.needs_no_selection:
        return False
    x = tests.sample.x[tests.sample.free.any(axis=0), start:stop]
    return bool(np.square(np.diff(x)).mean() < SMOOTH * x.var(axis=1).mean())


def bend_profile(tests: SplitTests, start: int, split: int, stop: int) -> tuple[Ints, Floats]:
    """Return every row, and how far a bend's log likelihood has fallen there, with sides refitted.

    It is in units of the noise on the louder side of `split`. A correction that followed the row,
    as the strength's does, would draw the bend to where that correction is least.
    """
    free, evidence = tests.sample.free, tests.weigh(start, split, stop)
    sides = tests.segments.fit(start, split), tests.segments.fit(split, stop)
    louder = np.maximum(sides[0].variance, sides[1].variance) / evidence.variance
    weights = 1 / np.maximum(louder, evidence.noise.excess)
    noise = evidence.noise._replace(excess=np.ones(len(free)))

    def likelihood(row: int) -> float:
        gains = tests.contrast((start, row, stop), free, free, noise).gains
        return float(weights @ gains.sum(axis=1)) / 2

    return interpolated(likelihood, start, split, stop)


def with_bends_centred(tests: SplitTests, points: list[int], margin: int) -> list[int]:
    """Move each bend to the median of its likelihood, unless that leaves a change too weak.

    Lines that may jump fit about equally well over many rows around a bend, and the best of those
    rows is seldom near their middle.
    """
    moved = list(points)
    for i in range(1, len(points) - 1):
        start, split, stop = moved[i - 1 : i + 2]
        if is_bend(tests, start, stop) and split not in tests.sample.plain:
            rows, fall = bend_profile(tests, start, split, stop)
            median = int(rows[likelihood_median(fall)])
            moved[i] = median if start + margin <= median <= stop - margin else split
    before, after = ([tests.strength(*at) for at in windows(each)] for each in (points, moved))
    return moved if min(after, default=THRESHOLD) >= min([*before, THRESHOLD]) else points
