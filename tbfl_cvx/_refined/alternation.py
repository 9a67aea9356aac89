"""The refined method after Step I: the noise and the changes, estimated in turn."""

from math import isqrt, log

import numpy as np

from tbfl_cvx._core.data import Data, residuals, segments
from tbfl_cvx._core.parallel import announce
from tbfl_cvx._core.settings import Settings
from tbfl_cvx._core.types import Floats
from tbfl_cvx._refined.evidence import THRESHOLD, Criterion
from tbfl_cvx._refined.noise import Noise, local_scale, measure_noise
from tbfl_cvx._refined.outliers import GROSS, Outliers, find_outliers, limit_leverage
from tbfl_cvx._refined.search import Search
from tbfl_cvx._refined.segments import ENOUGH_ROWS, Segments

# Up to four unusual rows together are outliers; five are a segment. With fewer, two or three
# large values of heavy-tailed noise could agree closely enough to pass for a level.
MIN_LENGTH = 5
# A candidate needs only this strength to stay until it has been moved to its best row.
SCREENING_STRENGTH = 0.0
# Autocorrelated noise looks like changes without end until it has been measured, so the first
# search may hold only this many more breaks than Step I offered.
FIRST_ADDITIONS = 10
# At most this many times sqrt(n) sharp steps are added: two for each default block.
SHARP_PER_ROOT = 4
# A gross outlier bends the first fit, and is pulled in only to that. Each refit straightens it.
ROBUST_REFITS = 3
# Noise and segmentation are estimated in turn. They usually agree after two rounds.
MOST_ROUNDS = 30


def min_length(n: int, settings: Settings) -> int:
    """Return the fewest rows in a segment, after checking that the request can be met."""
    pieces = 2 if settings.n_change_points is None else settings.n_change_points + 1
    length = settings.min_segment_length or max(min(MIN_LENGTH, n // pieces), 1)
    if length * (pieces if settings.n_change_points is not None else 1) > n:
        wanted = f"{pieces} segments" if settings.n_change_points else "A segment"
        raise ValueError(f"{wanted} of at least {length} row(s) cannot fit in {n} rows.")
    return length


def find_breaks(
    standard: Data, candidates: list[int], settings: Settings
) -> tuple[list[int], Criterion]:
    """Return the changes among and around the candidates, and the criterion that they meet.

    The candidates come in rising order of their jumps in Step I.
    """
    length = min_length(standard.n, settings)
    threshold = THRESHOLD / (settings.sensitivity or 1.0)
    announce("Refining the candidates")
    standard = limit_leverage(standard, _burst(length))
    raw = Segments(standard)
    search = _first_search(raw, candidates, min(length, MIN_LENGTH), threshold)
    seen: list[list[int]] = []
    while search.breaks not in seen and len(seen) < MOST_ROUNDS:
        seen.append(breaks := search.breaks)
        fits = _fits(raw, search.criterion.segments, breaks)
        del search  # It holds a copy of the responses.
        search = Search(criterion_for(standard, breaks, fits, length), breaks, length)
        # Noise measured on these breaks says little of far fewer: at most halve, then remeasure.
        search.settle(threshold, keep=len(breaks) // 2)
    if settings.n_change_points is not None:
        search.force_count(settings.n_change_points)
    search.escape_all()
    return search.breaks, search.criterion


def final_segments(data: Data, breaks: list[int], fits: Floats, length: int) -> Segments:
    """Return the data that reported coefficients are fitted to: raw, but for gross outliers."""
    e = residuals(data, breaks, fits)
    return _tamed(data, e, find_outliers(e, _burst(length)), only_gross=True)


def _burst(length: int) -> int:
    """Return the most unusual rows together that are outliers, and not a segment."""
    return min(length, MIN_LENGTH) - 1


def _fits(raw: Segments, tamed: Segments, breaks: list[int]) -> Floats:
    """Fit long segments without their outliers. In short ones, those may be the change itself."""
    bounds = segments(breaks, raw.data.n)
    return np.array([(raw if b - a < ENOUGH_ROWS else tamed).fit(a, b).sparse for a, b in bounds])


def _first_search(raw: Segments, candidates: list[int], length: int, threshold: float) -> Search:
    """Over-segment under white noise, so that the residuals are free of any real change."""
    fits = raw.coefficients([])
    for refits_left in reversed(range(ROBUST_REFITS + 1)):
        found = find_outliers(e := residuals(raw.data, [], fits), _burst(length))
        if not refits_left or not (found.remaining < GROSS).any():
            break
        fits = _tamed(raw.data, e, found).coefficients([])
    sharp = _sharp_rows(found.pull_in(e), length)
    candidates = list(dict.fromkeys(sharp + candidates[::-1]))[::-1]
    tamed = _tamed(raw.data, e, found)
    white = Noise.white(raw.mask.shape, raw.free)
    search = Search(Criterion(tamed, white, lenient=True), sorted(candidates), length)
    search.screen(candidates, SCREENING_STRENGTH)
    search = Search(Criterion(tamed, white), search.breaks, length)
    search.settle(min(threshold, THRESHOLD) / 2, most=len(candidates) + FIRST_ADDITIONS)
    return search


def _sharp_rows(e: Floats, length: int) -> list[int]:
    """Return the rows of unmistakable steps, sharpest first.

    Blocks blur steps that come every block or two, and such a run then passes for
    autocorrelated noise. These rows join Step I's candidates.
    """
    from tbfl_cvx._refined.kernels.rows import sharpness

    sharp = sharpness(e, length, local_scale(e))
    rows = np.flatnonzero(sharp > 2 * log(e.size) + THRESHOLD)
    nearby = np.clip(rows[:, None] + np.arange(1 - length, length), 0, len(e) - 1)
    peaks = rows[sharp[rows] >= sharp[nearby].max(axis=1)]
    sharpest_first = peaks[np.argsort(-sharp[peaks], kind="stable")]
    return sharpest_first[: SHARP_PER_ROOT * isqrt(len(e))].tolist()


def criterion_for(
    standard: Data, breaks: list[int], fits: Floats, length: int = MIN_LENGTH
) -> Criterion:
    """Return the criterion for the noise that a fit leaves, with its outliers pulled in."""
    e = residuals(standard, breaks, fits)
    found = find_outliers(e, _burst(length))
    noise = measure_noise(standard, found.pull_in(e), breaks, fits)
    return Criterion(_tamed(standard, e, found), noise)


def _tamed(standard: Data, spare: Floats, found: Outliers, only_gross: bool = False) -> Segments:
    """Return the segments of the responses with outliers pulled in, held in the array `spare`."""
    spare[:] = standard.y
    return Segments(standard, found.pull_in(spare, only_gross))
