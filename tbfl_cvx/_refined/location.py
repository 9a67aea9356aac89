"""Where a change lies, how sure that is, and where another might be."""

from collections.abc import Iterable
from math import log, sqrt

import numpy as np

from tbfl_cvx._core.types import Floats, Ints
from tbfl_cvx._refined.evidence import Criterion
from tbfl_cvx._refined.noise import autocorrelation_factor
from tbfl_cvx._refined.segments import ENOUGH_ROWS

# Huber's loss turns linear here, in standard deviations: almost no loss under Gaussian noise,
# and one outlier cannot drag a change point to itself.
HUBER_LIMIT = 3.0
# Refitting and moving settles in two or three rounds; this only stops a cycle.
MOST_MOVES = 6
# Steps that look beyond a local optimum, as the strength they would cost at a true one, and the
# gain in strength that justifies leaving.
ESCAPE_STEPS, ESCAPE_GAIN = (32, 16, 16, 8, 8, 4, 4, 2), 1.0
# Beside a side with under this many rows for each predictor, steps of these many rows are tried.
ROWS_PER_PREDICTOR, SHORT_STEPS = 4, (2, 1, 1)
# Each end of a segment gets its own proposal from this share of the rows, so that noise at the
# ends, where the scan is least reliable, cannot hide a change in the middle.
END_SHARE = 0.1
# A profile keeps the rows that can enter an interval at up to this level.
HIGHEST_LEVEL = 1 - 1e-9


def critical_value(level: float) -> float:
    """Return the quantile of the largest rise of a two-sided random walk with downward drift.

    In units of variance over twice the drift, each side's rise is exponential (Siegmund, 1988).
    """
    return -log(1 - sqrt(level))


def _preferences(criterion: Criterion, start: int, split: int, stop: int) -> tuple[Floats, Floats]:
    from tbfl_cvx._refined.kernels.rows import row_preferences

    evidence = criterion.weigh(start, split, stop)
    contrast, data = criterion.contrast(start, split, stop, evidence), criterion.segments.data
    counts = np.array([[split - start], [stop - split]])
    stretch = counts / np.maximum(counts - contrast.differing, 1.0)
    return row_preferences(
        data.x[start:stop], data.y[start:stop], split - start, contrast.fits,
        np.flatnonzero(contrast.differing), evidence.variance, 1 / criterion.noise.by_response,
        stretch, HUBER_LIMIT,
    )  # fmt: skip


def relocate(criterion: Criterion, start: int, split: int, stop: int, margin: int) -> int:
    """Move a change to the row of least loss and refit, until it stays. Keep `margin` rows free."""
    if stop - start < 2 * margin:
        return split
    visited: set[int] = set()
    while split not in visited and len(visited) < MOST_MOVES:
        visited.add(split)
        loss = _preferences(criterion, start, split, stop)[0].cumsum()
        allowed = loss[margin - 1 : stop - start - margin]
        if not start + margin <= split <= stop - margin or allowed.min() < loss[split - start - 1]:
            split = start + margin + int(allowed.argmin())
    # A side with few rows for each predictor fits a row only if it already holds it.
    slopes = criterion.segments.slopes
    if min(split - start, stop - split) < min(ROWS_PER_PREDICTOR * slopes, ENOUGH_ROWS):
        return _strongest_near(criterion, start, split, stop, margin, SHORT_STEPS)
    return split


def escape(criterion: Criterion, start: int, split: int, stop: int, margin: int) -> int:
    """Look for a clearly stronger row than the one at which `relocate` left a dense change.

    Many small differences are estimated mostly from the rows already on each side, so moving
    with them fixed can stall. The criterion itself refits at each row that it is asked about.
    """
    evidence = criterion.weigh(start, split, stop)
    if not evidence.dense or evidence.strength <= 0:
        return split
    rows_per_unit = (split - start) * (stop - split) / (stop - start) / evidence.strength
    steps = [int(units * rows_per_unit) for units in ESCAPE_STEPS]
    return _strongest_near(criterion, start, split, stop, margin, steps)


def _strongest_near(
    criterion: Criterion, start: int, split: int, stop: int, margin: int, steps: Iterable[int]
) -> int:
    """Take each step in whichever direction adds strength. Stay unless the gain is clear."""
    best, needed = split, criterion.strength(start, split, stop) + ESCAPE_GAIN
    for step in steps:
        nearby = {
            row for row in (best - step, best + step) if start + margin <= row <= stop - margin
        }
        best = max([best, *sorted(nearby)], key=lambda row: criterion.strength(start, row, stop))
    return best if criterion.strength(start, best, stop) > needed else split


def profile(criterion: Criterion, start: int, split: int, stop: int) -> tuple[Ints, Floats]:
    """Return the rows that can end a confidence interval, and the critical value each needs.

    Away from the true row the loss is a random walk. Its drift and its long-run variance, on the
    noisier side, are measured on the window, so the interval allows for the actual noise.
    """
    preference, noise = _preferences(criterion, start, split, stop)
    at = split - start
    drift = (preference[at:].sum() - preference[:at].sum()) / len(preference)
    loss = preference.cumsum()[:-1]
    needed = np.zeros(len(loss))
    if drift > 0:
        variance = max(noise[:at].var(), noise[at:].var(), 1e-12 * drift)
        rho = noise[1:] @ noise[:-1] / max(noise @ noise, variance)
        variance *= autocorrelation_factor(rho, len(noise) / 2)
        needed = np.maximum(loss - loss[at - 1], 0.0) * 2 * drift / variance
    # A row ends an interval only if every row beyond it needs more.
    before = needed[:at] < np.minimum.accumulate(np.append(np.inf, needed[: at - 1]))
    after = needed[at - 1 :] < np.minimum.accumulate(np.append(np.inf, needed[: at - 1 : -1]))[::-1]
    ends = np.append(before[:-1], [True, *after[1:]]) & (needed <= critical_value(HIGHEST_LEVEL))
    return start + 1 + np.flatnonzero(ends), needed[ends]


def proposals(criterion: Criterion, start: int, stop: int, margin: int) -> list[int]:
    """Return the likeliest splits of a segment: near its start, in its middle, near its end."""
    from tbfl_cvx._refined.kernels.rows import split_scan

    segments, count = criterion.segments, stop - start
    if count < 2 * margin:
        return []
    fit = segments.fit(start, stop)
    weight = segments.mask / (fit.variance[:, None] * criterion.noise.inflation)
    scores = split_scan(
        segments.x[start:stop], segments.y[start:stop], fit.sparse, weight, fit.diagonal,
        segments.free,
    )  # fmt: skip
    end, last = max(int(END_SHARE * count), margin), count - margin + 1
    middle = {end + int(score[end : count - end + 1].argmax()) for score in scores}
    # Near an end only a strong change can be found, and a strong change shows in the scan.
    either = np.maximum(*scores)
    zones = [(a, b) for a, b in ((margin, end), (count - end + 1, last)) if a < b]
    ends = {a + int(either[a:b].argmax()) for a, b in zones}
    likely = {t for t in ends if either[t] > log(segments.data.n / min(t, count - t))}
    return sorted(start + t for t in middle | likely)
