"""The refined method from end to end."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from tbfl_cvx._convex.objective import fit_arguments
from tbfl_cvx._convex.solution import Solution
from tbfl_cvx._convex.solvers import Solving
from tbfl_cvx._core.data import Data
from tbfl_cvx._core.scaling import Scaling, standardise
from tbfl_cvx._core.settings import Settings
from tbfl_cvx._core.types import Floats
from tbfl_cvx._refined.alternation import criterion_for, final_segments, find_breaks, min_length
from tbfl_cvx._refined.report import describe
from tbfl_cvx._refined.segments import Segments
from tbfl_cvx._refined.step_one import step_one


@dataclass(frozen=True, eq=False)
class RefinedFit:
    """What the method found, as fields of `Result`."""

    solution: Solution
    coefficients: Floats
    tuning: dict[str, Any]
    described: dict[str, Any]
    scaling: Scaling | None = None


def run_refined(data: Data, settings: Settings, solving: Solving) -> RefinedFit:
    """Solve Step I on standardised data, and refine its candidates."""
    min_length(data.n, settings)
    problem, scaling = step_one(data, settings, solving)
    solution = problem.solve(solving.solver, n_jobs=solving.n_jobs)
    return replace(refine_solution(solution, problem.data, scaling, settings), scaling=scaling)


def refine_solution(
    solution: Solution, standard: Data, scaling: Scaling, settings: Settings
) -> RefinedFit:
    """Refine the solution's candidates on `standard`, which `scaling` made of the user's data."""
    blocks = np.flatnonzero(solution.jump_norms)
    rising = solution.problem.edges[blocks[solution.jump_norms[blocks].argsort(kind="stable")]]
    breaks, criterion = find_breaks(standard, rising.tolist(), settings)
    length, described = min_length(standard.n, settings), describe(criterion, breaks)
    fits, limited = criterion.segments.coefficients(breaks), criterion.segments.data
    del criterion  # It holds a copy of the responses.
    coefficients = final_segments(limited, breaks, fits, length).user_coefficients(breaks, scaling)
    tuning = {"min_segment_length": length, "sensitivity": settings.sensitivity or 1.0}
    return RefinedFit(solution, coefficients, fit_arguments(solution.problem) | tuning, described)


def describe_given(data: Data, breaks: list[int]) -> dict[str, Any]:
    """Return the strengths and intervals of changes that another method found."""
    standard = standardise(data)[0]
    fits = Segments(standard).coefficients(breaks)
    return describe(criterion_for(standard, breaks, fits), breaks)
