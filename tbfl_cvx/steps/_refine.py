"""The refined method's steps after Step I."""

from tbfl_cvx._data import Data
from tbfl_cvx._refined.method import final_segments, find_breaks, min_length
from tbfl_cvx._refined.report import describe
from tbfl_cvx._refined.scaling import Scaling, standardise
from tbfl_cvx._result import Result
from tbfl_cvx._settings import Settings
from tbfl_cvx._solution import Solution
from tbfl_cvx.steps._threshold import hard_threshold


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
    settings = Settings(
        n_change_points=n_change_points,
        min_segment_length=min_segment_length,
        sensitivity=sensitivity,
    )
    data = solution.problem.data
    return refined_result(data, "Model", settings, solution, *standardise(data))


def refined_result(
    data: Data, model: str, settings: Settings, solution: Solution, standard: Data, scaling: Scaling
) -> Result:
    """Refine the solution's candidates on `standard`, which `scaling` made from `data`."""
    candidates = hard_threshold(solution, 0.0)
    rising = candidates.rows[solution.jump_norms[candidates.blocks].argsort(kind="stable")]
    breaks, criterion = find_breaks(standard, rising.tolist(), settings)
    length, described = min_length(data.n, settings), describe(criterion, breaks)
    fits = criterion.segments.coefficients(breaks)
    limited = criterion.segments.data
    del criterion  # It holds a copy of the responses.
    tuning = {
        "min_segment_length": length,
        "sensitivity": settings.sensitivity or 1.0,
    }
    return Result(
        model=model,
        data=data,
        settings=settings.given(),
        tuning={"method": "refined"} | solution.problem._tuning() | tuning,
        coefficients=final_segments(limited, breaks, fits, length).user_coefficients(
            breaks, scaling
        ),
        candidates=candidates,
        scaling=scaling if solution.problem.data is standard else None,
        **described,
    )
