"""The refined method's Step I: its blocks, its units and its lambdas."""

from dataclasses import replace
from math import isqrt, sqrt

import numpy as np

from tbfl_cvx._blocks import typical_size
from tbfl_cvx._data import Data, log_dimension, residuals
from tbfl_cvx._problem import Problem
from tbfl_cvx._refined.method import MIN_LENGTH
from tbfl_cvx._refined.noise import local_scale
from tbfl_cvx._refined.scaling import Scaling, column_squares, standardise
from tbfl_cvx._refined.segments import Segments
from tbfl_cvx._settings import Settings
from tbfl_cvx._types import Ints
from tbfl_cvx.solvers import Solver

# lambda1 is the rate of assumption A5 with constant 1, in units of the noise: low enough that
# Step I offers many false candidates and misses no true one. lambda2 is this share of it.
LEVEL_SHARE = 0.2
# Step I's noise scale is measured again, at most twice, while it falls by more than this factor.
RESCALE_BELOW, MOST_RESCALES = 0.6, 2
# For Step I, noise is taken to be at least this share of a response's spread.
LEAST_NOISE = 1e-3


def default_block_size(n: int) -> int:
    """Return ``sqrt(n) / 2``: shorter than the paper's blocks, to resolve short segments."""
    return max(isqrt(n) // 2, min(MIN_LENGTH, n // 2))


def step_one(
    data: Data, edges: Ints, settings: Settings, tuning_solver: str | Solver, n_jobs: int
) -> tuple[Problem, Scaling]:
    """Return Step I's problem, on standardised predictors and responses in units of noise."""
    standard, scaling = standardise(data)
    rate = sqrt(typical_size(edges) * log_dimension(data)) / data.n
    noise = local_scale(residuals(standard, [], Segments(standard).coefficients([])))
    for attempt in range(MOST_RESCALES + 1):
        noise = np.maximum(noise, LEAST_NOISE * np.sqrt(column_squares(standard.y) / data.n))
        noise[noise == 0] = 1.0
        standard = replace(standard, y=standard.y / noise)
        scaling = replace(scaling, y_scale=scaling.y_scale * noise)
        problem = Problem(standard, edges, rate, LEVEL_SHARE * rate)
        if attempt < MOST_RESCALES:
            levels = problem.solve(tuning_solver, tol=1e-6, n_jobs=n_jobs).levels
            noise = local_scale(residuals(standard, edges[1:-1], levels))
            if noise.min() > RESCALE_BELOW:
                break
    lambda1 = rate if settings.lambda1 is None else settings.lambda1
    lambda2 = LEVEL_SHARE * rate if settings.lambda2 is None else settings.lambda2
    return problem.with_lambdas(lambda1, lambda2), scaling
