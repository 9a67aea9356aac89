"""Call one of CVXPY's solvers: its names for our settings, and our names for its statuses."""

import warnings
from functools import cache
from typing import Any

import cvxpy as cp
import numpy as np

from tbfl_cvx._convex.solvers.outcome import (
    INACCURATE,
    ITERATION_LIMIT,
    OPTIMAL,
    TIME_LIMIT,
    Outcome,
)
from tbfl_cvx._core.errors import SolverError

# Each solver's name for its iteration limit, then for its tolerances.
NAMES = {
    "clarabel": ("max_iter", "tol_gap_abs", "tol_gap_rel"),
    "ecos": ("max_iters", "abstol", "reltol"),
    "osqp": ("max_iter", "eps_abs", "eps_rel"),
    "scs": ("max_iters", "eps_abs", "eps_rel"),
}
SETTINGS: dict[str, dict[str, Any]] = {
    # Clarabel's other factorisation, which it would pick for large blocks, is slower on these.
    "clarabel": {"direct_solve_method": "qdldl"},
    "osqp": {"max_iter": 20_000},
    "scs": {"max_iters": 20_000},
}
# Accurate enough to reveal the pattern of zeros, from which the clean-up finishes exactly.
PATTERN_ACCURACY = 1e-7
# A solver's tolerances are on its own residuals, not on our gap, so it is given this share of it.
MARGIN = 0.1


@cache
def _installed() -> list[str]:
    return [name.lower() for name in cp.installed_solvers()]


def require_installed(solver: str) -> None:
    """Raise `SolverError` unless CVXPY can call `solver`."""
    if solver.lower() not in _installed():
        raise SolverError(
            f"Solver {solver!r} is unknown or not installed. Install its Python package, or "
            f"choose one of: native, {', '.join(_installed())}."
        )


def settings_for(solver: str, tol: float | None, max_iter: int | None) -> dict[str, Any]:
    """Return the options that ask `solver` for a relative gap of `tol`."""
    if solver not in NAMES:
        if max_iter is not None:
            raise SolverError(f"Give {solver}'s iteration limit by its own name, in options.")
        return {}
    limit, *tolerances = NAMES[solver]
    accuracy = PATTERN_ACCURACY if tol is None else MARGIN * tol
    settings = SETTINGS.get(solver, {}) | dict.fromkeys(tolerances, accuracy)
    return settings if max_iter is None else settings | {limit: max_iter}


class Programme(cp.Problem):
    """A CVXPY problem that keeps the solver's own report, which CVXPY's status leaves out."""

    report: Any = None
    #: What to try if the solver fails.
    advice = 'try solver="native"'

    def unpack_results(self, solution: Any, chain: Any, inverse_data: Any) -> None:
        self.report = solution
        super().unpack_results(solution, chain, inverse_data)

    def run(self, variable: Any, solver: str, settings: dict[str, Any]) -> Outcome:
        """Solve, and return the value of `variable` with the solver's account of it."""
        self.report = None
        try:
            with warnings.catch_warnings():
                warnings.filterwarnings("ignore", "Solution may be inaccurate")  # The gap decides.
                self.solve(solver=solver.upper(), **({"warm_start": False} | settings))
        except (cp.SolverError, TypeError) as error:
            if not self._limit():
                raise SolverError(
                    f"Solver {solver} failed, or cannot take this problem: {error} If you set "
                    f"max_iter or options, relax them. Otherwise {self.advice}."
                ) from error
            variable.value = None
        if variable.value is None or not np.isfinite(variable.value).all():
            cause = f"hit its {self._limit()}" if self._limit() else f"stopped ({self.status})"
            more = "time" if self._limit() == TIME_LIMIT else "iterations (max_iter)"
            raise SolverError(
                f"Solver {solver} {cause} with no answer. Allow more {more}, or {self.advice}."
            )
        status = self._limit() or (OPTIMAL if self.status == cp.OPTIMAL else INACCURATE)
        return Outcome(variable.value, status, self.solver_stats.num_iters)

    def own_gap(self) -> float:
        """Return the relative gap between the solver's own two objectives, or else NaN."""
        info = _part(self.report, "info") or self.report
        for names in (
            ("obj_val", "obj_val_dual"),
            ("obj_val", "dual_obj_val"),
            ("pobj", "dobj"),
            ("pcost", "dcost"),
        ):
            primal, dual = (_part(info, name) for name in names)
            if primal is not None and dual is not None:
                return abs(primal - dual) / max(abs(self.value), 1e-300)
        return float("nan")

    def _limit(self) -> str | None:
        """Return the limit that the solver's own words name, if any."""
        info = _part(self.report, "info") or self.report
        words = str(_part(info, "status") or _part(info, "infostring") or "").lower()
        return TIME_LIMIT if "time" in words else ITERATION_LIMIT if "iter" in words else None


def _part(report: Any, name: str) -> Any:
    return report.get(name) if isinstance(report, dict) else getattr(report, name, None)
