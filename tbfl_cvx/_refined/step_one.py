"""The refined method's Step I: its blocks, its units and its lambdas."""

from dataclasses import replace
from math import isqrt, sqrt

import numpy as np

from tbfl_cvx._convex.blocks import block_edges, typical_size
from tbfl_cvx._convex.problem import Problem
from tbfl_cvx._convex.solvers import Solving
from tbfl_cvx._core.data import Data, log_dimension, residuals
from tbfl_cvx._core.linalg import column_squares
from tbfl_cvx._core.scaling import Scaling, standardise
from tbfl_cvx._core.settings import Settings
from tbfl_cvx._refined.alternation import MIN_LENGTH
from tbfl_cvx._refined.noise import local_scale
from tbfl_cvx._refined.segments import Segments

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


def step_one(data: Data, settings: Settings, solving: Solving) -> tuple[Problem, Scaling]:
    """Return Step I's problem, on standardised predictors and responses in units of noise."""
    size = settings.block_size
    if size is None and settings.edges is None:
        size = default_block_size(data.n)
    edges = block_edges(data, size, settings.edges)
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
            levels = problem.solve(solving.tuning_solver, tol=1e-6, n_jobs=solving.n_jobs).levels
            noise = local_scale(residuals(standard, edges[1:-1], levels))
            if noise.min() > RESCALE_BELOW:
                break
    lambda1 = rate if settings.lambda1 is None else settings.lambda1
    lambda2 = LEVEL_SHARE * rate if settings.lambda2 is None else settings.lambda2
    return problem.with_lambdas(lambda1, lambda2), scaling
