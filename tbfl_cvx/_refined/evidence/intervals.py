"""How sure the row of a change is. An interval holds the rows whose likelihood is not far down."""

from math import log, sqrt

import numpy as np

from tbfl_cvx._numerics.types import Bools, Floats, Ints
from tbfl_cvx._refined.constants import THRESHOLD
from tbfl_cvx._refined.evidence.bends import bend_profile, is_bend
from tbfl_cvx._refined.evidence.loss_curve import LossCurve
from tbfl_cvx._refined.evidence.placing import interpolated
from tbfl_cvx._refined.evidence.split import SplitTests

# A profile keeps the rows that can enter an interval at up to this level.
HIGHEST_LEVEL = 1 - 1e-9
# The fall is measured from the best row within this share of the window around the change.
NEARBY_SHARE = 0.1


def critical_value(level: float) -> float:
    """Return the quantile of the largest rise of a two-sided random walk with downward drift.

    In units of variance over twice the drift, each side's rise is exponential (Siegmund, 1988).
    """
    return -log(1 - sqrt(level))


def profile(tests: SplitTests, start: int, split: int, stop: int) -> tuple[Ints, Floats]:
    """Return the rows that can end a confidence interval, and the critical value each needs."""
    if is_bend(tests, start, stop):
        rows, fall = bend_profile(tests, start, split, stop)
    elif (test := tests.test_at_any_row(start, split, stop)) is not None:
        rows, fall = interpolated(test, start, split, stop)
        fall -= fall.min()
    else:
        rows, fall = _abrupt_profile(tests, start, split, stop)
    if (gap := _gap_around(tests, start, split, stop)) is not None:
        rows, fall = _level_across(gap, rows, fall)
    at, needed = split - rows[0], np.maximum(fall, 0.0)
    needed[at] = 0.0
    # A row ends an interval only if every row beyond it needs more.
    before, after = _new_lows(needed[:at]), _new_lows(needed[:at:-1])[::-1]
    ends = np.concatenate([before, [True], after]) & (needed <= critical_value(HIGHEST_LEVEL))
    return rows[ends], needed[ends]


def _new_lows(values: Floats) -> Bools:
    """Mark the values that are less than all before them."""
    return values < np.minimum.accumulate(np.append(np.inf, values))[:-1]


def _abrupt_profile(tests: SplitTests, start: int, split: int, stop: int) -> tuple[Ints, Floats]:
    """Return the rows around a change, and how far its refitted log likelihood has fallen at each.

    Refitting is dear, so it starts with the rows that the held fits leave in doubt, and reaches
    further until both ends are beyond any interval.
    """
    losses = LossCurve(tests, start, split, stop)
    factor, highest = losses.factor(refitted=True), critical_value(HIGHEST_LEVEL)
    at, nearby = split - losses.low - 1, int(NEARBY_SHARE * len(losses.loss))
    in_doubt = np.flatnonzero(factor * (losses.loss - losses.loss[at]) <= highest)
    reach = 2 * int(abs(in_doubt - at).max() + 1)
    while True:
        low, high = max(split - reach, start), min(split + reach, stop)
        rows, loss = np.arange(low + 1, high), losses.refitted(low, high)
        needed = factor * (loss - loss[abs(rows - split) <= nearby].min())
        if (low == start or needed[0] > highest) and (high == stop or needed[-1] > highest):
            return rows, needed
        reach *= 4


def _gap_around(tests: SplitTests, start: int, split: int, stop: int) -> range | None:
    """Return the rows of a change that lies in a gap of the response that changes most.

    The responses that go on may place it, but only if they show the change by themselves.
    Otherwise their noise would seem to.
    """
    from tbfl_cvx._refined.kernels.evidence import chi_square_evidence

    if (seen := tests.sample.seen) is None:
        return None
    gains = tests.weigh(start, split, stop).gains
    own = np.flatnonzero(seen[gains.sum(axis=1).argmax()])
    low = max(own[own < split].max(initial=0), start) + 1
    high = min(own[own >= split].min(initial=stop), stop - 1)
    others = gains[seen[:, low:high].any(axis=1)]
    shown = chi_square_evidence(others.sum(), float(np.count_nonzero(others)))
    return range(low, high + 1) if low < high and shown - log(high - low) < THRESHOLD else None


def _level_across(gap: range, rows: Ints, needed: Floats) -> tuple[Ints, Floats]:
    """Return the profile with no fall in the `gap`, and with falls measured from its ends."""
    every = np.arange(min(rows[0], gap[0]), max(rows[-1], gap[-1]) + 1)
    nearest = np.clip(every, gap[0], gap[-1])
    return every, np.interp(every, rows, needed) - np.interp(nearest, rows, needed)
