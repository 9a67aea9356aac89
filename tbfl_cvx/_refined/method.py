"""The refined method from end to end."""

from dataclasses import dataclass, replace
from typing import Any

from tbfl_cvx._convex.objective import fit_arguments
from tbfl_cvx._convex.solution import Solution
from tbfl_cvx._convex.solvers import Solving
from tbfl_cvx._core.data import Data, only_time_varies
from tbfl_cvx._core.parallel import announce
from tbfl_cvx._core.scaling import Scaling
from tbfl_cvx._core.settings import Settings
from tbfl_cvx._refined.contest import Contest
from tbfl_cvx._refined.estimates import describe
from tbfl_cvx._refined.explanation import MIN_LENGTH, burst_of
from tbfl_cvx._refined.notes import Commentary
from tbfl_cvx._refined.screening import screenings
from tbfl_cvx._refined.step_one import candidates_of, hints_of, step_one


@dataclass(frozen=True, eq=False)
class RefinedFit:
    """What the method found, as fields of `Result`."""

    solution: Solution
    tuning: dict[str, Any]
    described: dict[str, Any]
    scaling: Scaling | None = None


def run_refined(data: Data, settings: Settings, solving: Solving) -> RefinedFit:
    """Solve Step I on standardised data, and search from what it suggests."""
    min_length(data.n, settings)
    solution, scaling = step_one(data, settings, solving)
    found = refine_solution(solution, data, solution.problem.data, scaling, settings)
    return replace(found, scaling=scaling)


def refine_solution(
    solution: Solution,
    data: Data,
    standard: Data,
    scaling: Scaling,
    settings: Settings,
    propose: bool = True,
) -> RefinedFit:
    """Find the changes in `standard`, which `scaling` made of the user's `data`."""
    announce("Refining the candidates")
    length, sensitivity = min_length(standard.n, settings), settings.sensitivity or 1.0
    hints, candidates = hints_of(solution), candidates_of(solution, every=not propose)
    for seen in screenings(data, burst_of(length), (standard, scaling)):
        sample = replace(seen.sample, hints=hints, candidates=candidates)
        contest = Contest(sample, length, sensitivity, settings.n_change_points, propose)
        found, rival = contest.run(settings.noise or "auto")
        if found.white:
            break
    best = found if found.criterion.sample is sample else contest.around(found.points)
    notes = Commentary(contest, best, data, seen).on_search(found, rival, settings.noise)
    tuning = {
        "min_segment_length": length,
        "sensitivity": sensitivity,
        "noise": settings.noise or "auto",
    }
    described = describe(best, found, seen, only_time_varies(standard)) | {"notes": notes}
    sample.restore()
    return RefinedFit(solution, fit_arguments(solution.problem) | tuning, described)


def describe_given(data: Data, breaks: list[int]) -> dict[str, Any]:
    """Return the strengths, intervals and notes for changes that another method found."""
    for seen in screenings(data, burst_of(MIN_LENGTH)):
        contest = Contest(seen.sample, MIN_LENGTH)
        best = contest.around([0, *breaks, data.n])
        if best.white:
            break
    notes = Commentary(contest, best, data, seen).on_given()
    return describe(best, best, seen, only_time_varies(data)) | {"notes": notes}


def min_length(n: int, settings: Settings) -> int:
    """Return the fewest rows in a segment, after checking that the request can be met."""
    pieces = 2 if settings.n_change_points is None else settings.n_change_points + 1
    length = settings.min_segment_length or max(min(MIN_LENGTH, n // pieces), 1)
    if length * (pieces if settings.n_change_points is not None else 1) > n:
        wanted = f"{pieces} segments" if settings.n_change_points else "A segment"
        raise ValueError(f"{wanted} of at least {length} row(s) cannot fit in {n} rows.")
    return length
