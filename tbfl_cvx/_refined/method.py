"""The refined method from end to end."""

from dataclasses import replace
from math import isqrt, sqrt

import numpy as np

from tbfl_cvx._blocks import typical_size
from tbfl_cvx._data import Data, log_dimension, residuals, segments
from tbfl_cvx._parallel import announce
from tbfl_cvx._problem import Problem
from tbfl_cvx._refined.evidence import THRESHOLD, Criterion
from tbfl_cvx._refined.noise import Noise, measure_noise, outliers
from tbfl_cvx._refined.scaling import Scaling, column_squares, standardise
from tbfl_cvx._refined.search import Search
from tbfl_cvx._refined.segments import ENOUGH_ROWS, Segments
from tbfl_cvx._settings import Settings
from tbfl_cvx._types import Floats, Ints
from tbfl_cvx.solvers import Solver

# Up to four unusual rows together are outliers; five are a segment. With fewer, two or three
# large values of heavy-tailed noise could agree closely enough to pass for a level.
MIN_LENGTH = 5
# lambda1 is the rate of assumption A5 with constant 1, in units of the noise: low enough that
# Step I offers many false candidates and misses no true one. lambda2 is this share of it.
LEVEL_SHARE = 0.2
# Step I's noise scale is measured again, at most twice, while it falls by more than this factor.
RESCALE_BELOW, MOST_RESCALES = 0.6, 2
# For Step I, noise is taken to be at least this share of a response's spread.
LEAST_NOISE = 1e-3
# A candidate needs only this strength to stay until it has been moved to its best row.
SCREENING_STRENGTH = 0.0
# Autocorrelated noise looks like changes without end until it has been measured, so the first
# search may hold only this many more breaks than Step I offered.
FIRST_ADDITIONS = 10
# Noise and segmentation are estimated in turn. They usually agree after two rounds.
MOST_ROUNDS = 30


def default_block_size(n: int) -> int:
    """Return ``sqrt(n) / 2``: shorter than the paper's blocks, to resolve short segments."""
    return max(isqrt(n) // 2, min(MIN_LENGTH, n // 2))


def step_one(
    data: Data, edges: Ints, settings: Settings, tuning_solver: str | Solver, n_jobs: int
) -> tuple[Problem, Scaling]:
    """Return Step I's problem, on standardised predictors and responses in units of noise."""
    standard, scaling = standardise(data)
    rate = sqrt(typical_size(edges) * log_dimension(data)) / data.n
    noise = _noise_scale(standard, [], Segments(standard).coefficients([]))
    for attempt in range(MOST_RESCALES + 1):
        noise = np.maximum(noise, LEAST_NOISE * np.sqrt(column_squares(standard.y) / data.n))
        noise[noise == 0] = 1.0
        standard = replace(standard, y=standard.y / noise)
        scaling = replace(scaling, y_scale=scaling.y_scale * noise)
        problem = Problem(standard, edges, rate, LEVEL_SHARE * rate)
        if attempt < MOST_RESCALES:
            levels = problem.solve(tuning_solver, tol=1e-6, n_jobs=n_jobs).levels
            noise = _noise_scale(standard, edges[1:-1], levels)
            if noise.min() > RESCALE_BELOW:
                break
    lambda1 = rate if settings.lambda1 is None else settings.lambda1
    lambda2 = LEVEL_SHARE * rate if settings.lambda2 is None else settings.lambda2
    return problem.with_lambdas(lambda1, lambda2), scaling


def _noise_scale(data: Data, breaks: Ints | list[int], coefficients: Floats) -> Floats:
    """Estimate the noise from differences of residuals, which a missed shift hardly touches."""
    e = residuals(data, breaks, coefficients)
    squares = column_squares(e) - np.einsum("th,th->h", e[1:], e[:-1])
    squares -= (e[0] ** 2 + e[-1] ** 2) / 2
    return np.sqrt(np.maximum(squares, 0.0) / (data.n - 1))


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


def _fits(raw: Segments, tamed: Segments, breaks: list[int]) -> Floats:
    """Fit long segments without their outliers. In short ones, those may be the change itself."""
    bounds = segments(breaks, raw.data.n)
    return np.array([(raw if b - a < ENOUGH_ROWS else tamed).fit(a, b).sparse for a, b in bounds])


def _first_search(raw: Segments, candidates: list[int], length: int, threshold: float) -> Search:
    """Over-segment under white noise, so that the residuals are free of any real change."""
    e = residuals(raw.data, [], raw.coefficients([]))
    tamed = _tamed(raw.data, e, outliers(e, length - 1))
    white = Noise.white(raw.mask.shape, raw.free)
    search = Search(Criterion(tamed, white, lenient=True), sorted(candidates), length)
    search.screen(candidates, SCREENING_STRENGTH)
    search = Search(Criterion(tamed, white), search.breaks, length)
    search.settle(min(threshold, THRESHOLD) / 2, most=len(candidates) + FIRST_ADDITIONS)
    return search


def criterion_for(
    standard: Data, breaks: list[int], fits: Floats, length: int = MIN_LENGTH
) -> Criterion:
    """Return the criterion for the noise that a fit leaves, with its outliers pulled in."""
    e = residuals(standard, breaks, fits)
    rows, columns, pull = found = outliers(e, min(length, MIN_LENGTH) - 1)
    e[rows, columns] += pull
    noise = measure_noise(standard, e, breaks, fits)
    return Criterion(_tamed(standard, e, found), noise)


def _tamed(standard: Data, spare: Floats, found: tuple[Ints, Ints, Floats]) -> Segments:
    """Return the segments of the responses with outliers pulled in, held in the array `spare`."""
    rows, columns, pull = found
    spare[:] = standard.y
    spare[rows, columns] += pull
    return Segments(standard, spare)
