"""Every solver behind one call, and one standard of proof for all of them."""

from __future__ import annotations

import warnings
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np

from tbfl_cvx._convex.certificate import Certificate, certify
from tbfl_cvx._convex.solvers import native
from tbfl_cvx._convex.theta import as_theta, round_to_pattern
from tbfl_cvx._core.checks import positive, whole_number, worker_count
from tbfl_cvx._core.errors import ConvergenceWarning, SolverError
from tbfl_cvx._core.memory import require_memory
from tbfl_cvx._core.types import Floats

if TYPE_CHECKING:
    from tbfl_cvx._convex.problem import Problem

#: A solver of one's own: it takes the problem and returns the jumps theta.
Solver: TypeAlias = Callable[["Problem"], Any]

# The relative gaps promised: by Clarabel and the native solver, and by any other.
TIGHT_GAP, LOOSE_GAP = 1e-8, 1e-6
# Ranking lambdas, or drawing their path, needs less accuracy than a reported solution does.
TUNING_GAP = 1e-4
# The clean-up recovers exact zeros, and must not do a solver's work unannounced. It is slight if
# it lowers the objective by less than this share, or by less than a solver that works to
# RESOLUTION times the response's mean square can see.
CLEANUP_GAIN, RESOLUTION = 1e-4, 1e-9
CLEANUP_SWEEPS = 200
# Levels, jumps and the kernels' copies of them.
BYTES_PER_COEFFICIENT = 48


@dataclass(frozen=True)
class Solving:
    """Who solves a fit's reported problem, who solves those of its tuning, and with what help."""

    solver: str | Solver
    tuning_solver: str | Solver
    n_jobs: int

    def __post_init__(self) -> None:
        solver_name(self.solver)  # A wrong name should not wait for the tuning to end.
        solver_name(self.tuning_solver)
        worker_count(self.n_jobs)


def solver_name(solver: str | Solver) -> str:
    """Return the name to report, after checking that the solver exists."""
    if callable(solver):
        return getattr(solver, "__name__", type(solver).__name__)
    if not isinstance(solver, str):
        raise SolverError(f"solver must be a name or a function, not {solver!r}.")
    if solver.lower() != "native":
        from tbfl_cvx._convex.solvers import general

        general.require_installed(solver)
    return solver.lower()


def run(
    problem: Problem,
    solver: str | Solver,
    tol: float | None,
    max_iter: int | None,
    start: Floats | None,
    n_jobs: int,
    options: Mapping[str, Any] | None,
) -> tuple[Floats, Certificate, str]:
    """Return the levels, their certificate and the solver's name. Warn if the gap is too wide."""
    name, n_jobs = solver_name(solver), worker_count(n_jobs)
    default_tol = TIGHT_GAP if name in ("native", "clarabel") else LOOSE_GAP
    tol = default_tol if tol is None else positive(tol, "tol")
    max_iter = None if max_iter is None else whole_number(max_iter, "max_iter")
    require_memory(
        BYTES_PER_COEFFICIENT * np.prod(problem.shape, dtype=float),
        f"A solution of shape {problem.shape}",
        "Use larger blocks or fewer variables.",
    )
    if options and (callable(solver) or name == "native"):
        raise SolverError(f"options are for CVXPY's solvers; {name} takes none.")

    stopped = False
    if callable(solver):
        try:
            answer = solver(problem)
            theta = as_theta(problem, getattr(answer, "theta", answer))
        except ValueError as error:
            raise SolverError(f"Solver {name} gave no usable theta. {error}") from error
        given = theta.cumsum(axis=0)
        levels, slight = _clean(problem, given, tol)
        levels = levels if slight else round_to_pattern(problem, given, RESOLUTION)
    elif name == "native":
        levels = native.solve(problem, tol, max_iter, start, n_jobs)
    else:
        from tbfl_cvx._convex.solvers import general

        given, stopped = general.solve(problem, name, max_iter, n_jobs, options or {})
        levels, slight = _clean(problem, given, tol)
        if (max_iter is not None or options) and (stopped or not slight):
            levels = round_to_pattern(problem, given, RESOLUTION)  # The caller's limits stand.
        elif not slight:  # Badly scaled data can be beyond a general solver's accuracy.
            levels, name = native.solve(problem, tol, start=levels), f"{name} and native"

    proof = certify(problem, levels, sharpen_above=tol)
    if not proof.gap <= tol:
        cause = "hit its iteration limit" if stopped else "stopped"
        other = "clarabel" if "native" in name else "native"
        warnings.warn(
            f"Solver {name} {cause} at a relative duality gap of {proof.gap:.1e}, short of "
            f"{tol:.0e}, so its answer is not certified. Allow more iterations (max_iter), "
            f'centre and scale the data, or try solver="{other}".',
            ConvergenceWarning,
            stacklevel=3,
        )
    return levels, proof, name


def _clean(problem: Problem, levels: Floats, tol: float) -> tuple[Floats, bool]:
    """Recover exact zeros by exact sweeps and a re-solve on the pattern that they show.

    Also return whether that was a slight change, and reached the optimum.
    """
    cleaned = native.solve(problem, min(tol, TIGHT_GAP), CLEANUP_SWEEPS, levels)
    before, after = certify(problem, levels), certify(problem, cleaned, sharpen_above=tol)
    unseen = CLEANUP_GAIN * after.objective + RESOLUTION * after.mean_square
    return cleaned, before.objective - after.objective <= unseen and after.gap <= tol
