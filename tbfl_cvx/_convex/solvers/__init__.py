"""Every solver behind one call, and one standard of proof for all of them."""

from __future__ import annotations

import time
import warnings
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np

from tbfl_cvx._convex.certificate import Certificate, certify, dual_point
from tbfl_cvx._convex.scales import ZERO
from tbfl_cvx._convex.solution import RawAnswer, Solution
from tbfl_cvx._convex.solvers import native
from tbfl_cvx._convex.solvers.outcome import ITERATION_LIMIT, TIME_LIMIT, UNKNOWN, Outcome
from tbfl_cvx._convex.theta import as_theta, jumps_of, round_to_pattern
from tbfl_cvx._core.checks import positive, true_or_false, whole_number, worker_count
from tbfl_cvx._core.errors import ConvergenceWarning, SolverError
from tbfl_cvx._core.memory import require_memory
from tbfl_cvx._core.text import printable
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
# it takes few sweeps, and the solver's own answer was within this relative gap.
CLEANUP_GAIN, CLEANUP_SWEEPS = 1e-4, 200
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


@dataclass(frozen=True)
class Request:
    """The arguments of `Problem.solve`."""

    solver: str | Solver
    tol: float | None = None
    max_iter: int | None = None
    start: Floats | None = None
    n_jobs: int = 1
    options: Mapping[str, Any] = field(default_factory=dict)
    polish: bool = True

    def __post_init__(self) -> None:
        worker_count(self.n_jobs)
        true_or_false(self.polish, "polish")
        if self.tol is not None:
            positive(self.tol, "tol")
        if self.max_iter is not None:
            whole_number(self.max_iter, "max_iter")
        if self.options and (callable(self.solver) or self.name == "native"):
            raise SolverError(f"options are for CVXPY's solvers; {self.name} takes none.")

    @property
    def name(self) -> str:
        """The solver's name."""
        return solver_name(self.solver)

    @property
    def gap(self) -> float:
        """The relative gap to reach."""
        tight = not callable(self.solver) and self.name in ("native", "clarabel")
        return self.tol or (TIGHT_GAP if tight else LOOSE_GAP)


def solver_name(solver: str | Solver) -> str:
    """Return the name to report, after checking that the solver exists."""
    if callable(solver):
        return getattr(solver, "__name__", type(solver).__name__)
    if not isinstance(solver, str):
        raise SolverError(f"solver must be a name or a function, not {solver!r}.")
    if solver.lower() != "native":
        from tbfl_cvx._convex.solvers import calling

        calling.require_installed(solver)
    return solver.lower()


def run(problem: Problem, request: Request) -> Solution:
    """Solve, clean up and certify. Warn if the gap is too wide."""
    name, tol = request.name, request.gap
    require_memory(
        BYTES_PER_COEFFICIENT * np.prod(problem.shape, dtype=float),
        f"A solution of shape {problem.shape}",
        "Use larger blocks or fewer variables.",
    )
    started = time.perf_counter()
    outcome = _ask(problem, request)
    seconds = time.perf_counter() - started

    levels, dual = outcome.levels, None
    if name == "native" and not callable(request.solver):
        proof = own = certify(problem, levels, tol)
    else:
        # The native solver's work on the answer supplies the proof. It replaces the answer only
        # as a slight clean-up of CVXPY's, or under its own name.
        own = certify(problem, levels)
        best = native.solve(problem, min(tol, TIGHT_GAP), CLEANUP_SWEEPS, levels).levels
        proof = certify(problem, best, min(tol, TIGHT_GAP))
        slight = proof.judge(own).max() <= max(CLEANUP_GAIN, tol)
        if proof.shortfalls.max() > min(tol, TIGHT_GAP):
            slight, best = False, native.solve(problem, min(tol, TIGHT_GAP), start=best).levels
            proof = certify(problem, best, min(tol, TIGHT_GAP))
        own = proof.lend(own)
        limited = request.max_iter is not None or request.options
        limits_stand = limited and not (slight and outcome.converged)
        if request.polish and not callable(request.solver) and not limits_stand:
            levels, name = best, name if slight else f"{name} and native"
        else:
            levels = round_to_pattern(problem, levels, ZERO) if request.polish else levels
            proof, dual = proof.lend(certify(problem, levels)), dual_point(problem, best)

    _warn_if_short(proof, name, outcome.status, tol)
    theta = jumps_of(outcome.levels) if outcome.theta is None else outcome.theta
    raw = RawAnswer(theta, own.objective, own.gap, outcome.status, outcome.iterations, seconds)
    return Solution(problem, levels, proof.objective, proof.gap, name, raw, dual)


def _ask(problem: Problem, request: Request) -> Outcome:
    """Return the solver's own answer."""
    if callable(request.solver):
        try:
            answer = request.solver(problem)
            theta = as_theta(problem, getattr(answer, "theta", answer))
        except ValueError as error:
            raise SolverError(f"Solver {request.name} gave no usable theta. {error}") from error
        return Outcome(theta.cumsum(axis=0), UNKNOWN, None, theta)
    if request.name == "native":
        return native.solve(problem, request.gap, request.max_iter, request.start, request.n_jobs)
    from tbfl_cvx._convex.solvers import calling, general

    # Unless the caller says otherwise, the solver need only show the pattern for the clean-up.
    tol = request.tol if request.polish else request.gap
    settings = calling.settings_for(request.name, tol, request.max_iter) | dict(request.options)
    return general.solve(problem, request.name, settings, request.n_jobs)


def _warn_if_short(proof: Certificate, name: str, status: str, tol: float) -> None:
    shortfalls = proof.shortfalls
    if shortfalls.max() <= tol:
        return
    reached = f"a relative duality gap of {proof.gap:.1e}"
    if proof.gap <= tol:
        response = printable(proof.problem.data.responses[shortfalls.argmax()])
        reached = f"a gap of {shortfalls.max():.1e} on the scale of response {response}"
    cause = f"hit its {status}" if status in (ITERATION_LIMIT, TIME_LIMIT) else "stopped"
    other = f'try solver="{"clarabel" if "native" in name else "native"}"'
    advice = {
        ITERATION_LIMIT: f"Allow more iterations (max_iter), or {other}.",
        TIME_LIMIT: f"Allow more time, or {other}.",
        UNKNOWN: "Problem.verify says where it goes wrong.",
    }.get(status, f"Centre and scale the data, drop nearly collinear predictors, or {other}.")
    warnings.warn(
        f"Solver {name} {cause} at {reached}, short of {tol:.0e}, so its answer is not "
        f"certified. {advice}",
        ConvergenceWarning,
        stacklevel=4,
    )
