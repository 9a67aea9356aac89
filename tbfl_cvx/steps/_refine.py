"""A forward to the refined method, which replaces Steps II and III."""

from __future__ import annotations

from typing import TYPE_CHECKING

from tbfl_cvx._convex.solution import Solution
from tbfl_cvx._core.scaling import standardise
from tbfl_cvx._core.settings import Settings

if TYPE_CHECKING:
    from tbfl_cvx._results.result import Result


def refine(
    solution: Solution,
    *,
    n_change_points: int | None = None,
    min_segment_length: int | None = None,
    sensitivity: float | None = None,
) -> Result:
    """Take every non-zero jump of `solution` as a candidate; then refit, prune and relocate.

    The options are those of `Model.fit`. The coefficients are in the units of the solution's data.
    """
    from tbfl_cvx._refined.method import refine_solution
    from tbfl_cvx._results.assembly import refined_result

    settings = Settings(
        n_change_points=n_change_points,
        min_segment_length=min_segment_length,
        sensitivity=sensitivity,
    )
    data = solution.problem.data
    found = refine_solution(solution, *standardise(data), settings)
    return refined_result(data, "Model", settings, found)
