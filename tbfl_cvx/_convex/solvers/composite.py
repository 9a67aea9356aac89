"""CVXPY on a problem whose parts are not those of (3.3): another loss, penalty or constraints."""

import threading
from dataclasses import replace
from typing import Any

import cvxpy as cp
import numpy as np

from tbfl_cvx._convex import parts
from tbfl_cvx._convex.formulation import (
    BYTES_PER_CVXPY_ENTRY,
    block_diagonal,
    constraints_of,
    difference_matrix,
    penalty_of,
)
from tbfl_cvx._convex.objective import Objective
from tbfl_cvx._convex.scales import typical_squares
from tbfl_cvx._convex.solvers.calling import Programme
from tbfl_cvx._convex.solvers.outcome import Outcome, combine
from tbfl_cvx._core.errors import SolverError
from tbfl_cvx._core.memory import require_memory
from tbfl_cvx._core.parallel import announce
from tbfl_cvx.penalties import Fused


class Composite:
    """One problem in CVXPY. With built-in parts, it is compiled once for all lambdas.

    Solvers' tolerances are absolute, so the variables are in units that make them of order 1.
    """

    def __init__(self, problem: Objective) -> None:
        data, (blocks, p_y, p_x) = problem.data, problem.shape
        require_memory(
            BYTES_PER_CVXPY_ENTRY * data.x.size * p_y,
            "The CVXPY problem",
            "Use fewer rows or variables.",
        )
        self.problem, self.unit = problem, float(np.sqrt(typical_squares(data).mean())) or 1.0
        size_x = np.sqrt(np.square(data.x).mean(axis=0))
        size_x[size_x == 0] = 1.0
        self.scaled = cp.Variable((blocks, p_y * p_x))
        self.per_unit = np.tile(1 / size_x, (blocks, p_y))
        design, r = block_diagonal(data.x / size_x, problem.edges), cp.Variable((data.n, p_y))
        own = [cp.vec(self.scaled[:, h * p_x : (h + 1) * p_x], order="C") for h in range(p_y)]
        self.fits = [r[:, h] + design @ own[h] == data.y[:, h] / self.unit for h in range(p_y)]
        levels = cp.multiply(self.per_unit, self.scaled)
        jumps = difference_matrix(blocks, 1) @ levels
        self.lambdas, self.factor = cp.Parameter(2, nonneg=True), 1.0
        if problem.provable:  # Built-in parts are homogeneous, so the unit factors out.
            self.factor = self.unit ** (problem.loss.power - 1)
            total = cp.sum(problem.loss.in_units(self.unit)(r))
            total += penalty_of(problem, jumps, levels, self.lambdas[0], self.lambdas[1])
        else:
            jumps, levels = self.unit * jumps, self.unit * levels
            total = parts.call(problem.loss, "loss", self.unit * r)
            total += data.n * penalty_of(problem, jumps, levels, problem.lambda1, problem.lambda2)
        self.programme = Programme(
            cp.Minimize(total), self.fits + constraints_of(problem, jumps, levels)
        )
        self.programme.advice = "try another of CVXPY's solvers"

    def solve(self, problem: Objective, solver: str, settings: dict[str, Any]) -> Outcome:
        """Solve at the lambdas of `problem`."""
        n = problem.data.n
        self.lambdas.value = n / self.factor * np.array([problem.lambda1, problem.lambda2])
        try:
            outcome = self.programme.run(self.scaled, solver, settings)
        except SolverError as error:
            status = str(self.programme.status)
            if "infeasible" in status and problem.constraints is not None:
                raise SolverError(
                    f"The constraints {parts.name_of(problem.constraints)} cannot be met: they "
                    "are infeasible."
                ) from error
            if "unbounded" in status:
                raise SolverError(
                    "The objective is unbounded below, with the loss "
                    f"{parts.name_of(problem.loss)} and the penalty "
                    f"{parts.name_of(problem.penalty)}."
                ) from error
            raise
        levels = (self.unit * self.per_unit * outcome.levels).reshape(problem.shape)
        dual = -self.factor / n * np.column_stack([each.dual_value for each in self.fits])
        return replace(outcome, levels=levels, dual=dual, gap=self.programme.own_gap())


def solve(problem: Objective, solver: str, settings: dict[str, Any]) -> Outcome:
    """Return the solver's own answer and dual point."""
    if not problem.provable:
        return Composite(problem).solve(problem, solver, settings)
    key = "composite", threading.get_ident()  # Threads must not share a problem's parameters.
    if key not in problem.workspace:
        separate = isinstance(problem.penalty, Fused) and problem.data.p_y > 1
        pieces = [_response(problem, h) for h in range(problem.data.p_y)] if separate else [problem]
        problem.workspace[key] = [Composite(each) for each in pieces]
    outcomes: list[Outcome] = []
    for each in problem.workspace[key]:
        announce(f"Solving with {solver}", len(outcomes), len(problem.workspace[key]))
        outcomes.append(
            each.solve(
                each.problem.with_lambdas(problem.lambda1, problem.lambda2), solver, settings
            )
        )
    joined = combine(np.concatenate([each.levels for each in outcomes], axis=1), outcomes)
    return replace(joined, dual=np.hstack([each.dual for each in outcomes]))


def _response(problem: Objective, h: int) -> Objective:
    """Return the problem of one response alone."""
    data = replace(problem.data, y=problem.data.y[:, [h]], mask=problem.data.mask[[h]])
    return replace(problem, data=data, penalty=Fused(*(w[:, [h]] for w in problem.unit_weights)))
