"""The whole procedure, by either method."""

from dataclasses import dataclass

import numpy as np

from tbfl_cvx import steps
from tbfl_cvx._blocks import block_edges
from tbfl_cvx._checks import worker_count
from tbfl_cvx._data import Data
from tbfl_cvx._problem import Problem
from tbfl_cvx._refined.method import criterion_for, min_length
from tbfl_cvx._refined.report import describe
from tbfl_cvx._refined.scaling import standardise
from tbfl_cvx._refined.segments import Segments
from tbfl_cvx._refined.step_one import default_block_size, step_one
from tbfl_cvx._result import Result
from tbfl_cvx._settings import Settings
from tbfl_cvx._types import Floats
from tbfl_cvx.solvers import Solver, solver_name
from tbfl_cvx.steps._block_size import GAMMA
from tbfl_cvx.steps._refine import refined_result


def fit(
    data: Data,
    model: str,
    settings: Settings,
    solver: str | Solver,
    tuning_solver: str | Solver,
    n_jobs: int,
) -> Result:
    """Run the method that `settings` names."""
    for each in (solver, tuning_solver):  # A wrong name should not wait for the tuning to end.
        solver_name(each)
    method = _refined if settings.method == "refined" else _paper
    return method(data, model, settings, solver, tuning_solver, worker_count(n_jobs))


def _refined(
    data: Data,
    model: str,
    settings: Settings,
    solver: str | Solver,
    tuning_solver: str | Solver,
    n_jobs: int,
) -> Result:
    min_length(data.n, settings)
    size = settings.block_size
    if size is None and settings.edges is None:
        size = default_block_size(data.n)
    edges = block_edges(data, size, settings.edges)
    problem, scaling = step_one(data, edges, settings, tuning_solver, n_jobs)
    solution = problem.solve(solver, n_jobs=n_jobs)
    return refined_result(data, model, settings, solution, problem.data, scaling)


@dataclass(frozen=True, eq=False)
class _Trial:
    """The paper's Steps I to III at one block size."""

    search: steps.LocalSearch
    coefficients: Floats
    etas: Floats
    hbic: float


def _trial(problem: Problem, settings: Settings, solver: str | Solver, n_jobs: int) -> _Trial:
    candidates = steps.hard_threshold(problem.solve(solver, n_jobs=n_jobs), settings.jump_threshold)
    search = steps.local_search(steps.cluster(candidates, settings.kappa))
    data, raw = problem.data, steps.segment_coefficients(search.clusters)
    kept, etas = steps.threshold_coefficients(
        data, search.breaks, raw, settings.coefficient_threshold
    )
    return _Trial(
        search, kept, etas, steps.hbic(data, search.breaks, kept, settings.gamma or GAMMA)
    )


def _paper(
    data: Data,
    model: str,
    settings: Settings,
    solver: str | Solver,
    tuning_solver: str | Solver,
    n_jobs: int,
) -> Result:
    if settings.edges is not None:
        layouts = [block_edges(data, edges=settings.edges)]
    else:
        sizes = steps.block_size_grid(data) if settings.block_size is None else settings.block_size
        layouts = [block_edges(data, size) for size in np.ravel(sizes)]
    tuned = [
        _tune(Problem(data, edges, 0, 0), settings, tuning_solver, n_jobs) for edges in layouts
    ]
    rivals = tuned if len(tuned) > 1 else []
    scores = [_trial(each, settings, tuning_solver, n_jobs).hbic for each, _ in rivals]
    problem, validation = tuned[int(np.argmin(scores)) if scores else 0]
    trial = _trial(problem, settings, solver, n_jobs)

    clusters, breaks = trial.search.clusters, trial.search.breaks.tolist()
    standard = standardise(data)[0]
    fits = Segments(standard).coefficients(breaks)
    tuning = {
        "jump_threshold": clusters.candidates.threshold,
        "kappa": list(clusters.kappa),
        "coefficient_threshold": trial.etas.tolist(),
        "gamma": settings.gamma or GAMMA,
    }
    sizes = [each.block_size for each, _ in tuned]
    return Result(
        model=model,
        data=data,
        settings=settings.given(),
        tuning={"method": "paper"} | problem._tuning() | tuning,
        coefficients=trial.coefficients,
        candidates=clusters.candidates,
        search=trial.search,
        cross_validation=validation,
        hbic=np.column_stack([sizes, scores or [trial.hbic]]),
        **describe(criterion_for(standard, breaks, fits), breaks),
    )


def _tune(
    problem: Problem, settings: Settings, solver: str | Solver, n_jobs: int
) -> tuple[Problem, steps.CrossValidation | None]:
    lambda1, lambda2 = settings.lambda1, settings.lambda2
    if lambda1 is not None and lambda2 is not None:
        return problem.with_lambdas(lambda1, lambda2), None
    validation = steps.cross_validate(problem, lambda1, lambda2, solver=solver, n_jobs=n_jobs)
    return problem.with_lambdas(validation.lambda1, validation.lambda2), validation
