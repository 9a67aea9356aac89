"""Algorithm 1: choose both lambdas by their error on held-out rows."""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import pandas as pd

from tbfl_cvx._convex.certificate import largest_lambda
from tbfl_cvx._convex.problem import Problem
from tbfl_cvx._convex.solvers import TUNING_GAP, Solver
from tbfl_cvx._core.checks import non_negative, worker_count
from tbfl_cvx._core.data import residuals
from tbfl_cvx._core.display import Tabular
from tbfl_cvx._core.parallel import spread
from tbfl_cvx._core.types import Bools, Floats, Ints

# Every fifth row is held out, so every block is tested.
HOLD_OUT_EVERY = 5
# The paths' values of lambda2 / lambda1: from as much sparsity as fusion, to almost none.
RATIOS = (1.0, 0.2, 0.04)
# Each path halves its lambdas, over at most nine decades.
MOST_STEPS = 30
# A path ends after this many errors in a row that exceed its best by this share, or once a
# halving no longer moves the error at all.
PATIENCE, WORSE_BY, UNMOVED = 2, 1e-3, 1e-7
# It also ends once the training error is below this share of the held-out error. The fit then
# passes through its rows, as it can with more predictors than rows in a block.
INTERPOLATING = 1e-3


@dataclass(frozen=True, eq=False, repr=False)
class CrossValidation(Tabular):
    """The pairs of lambdas that were tried, and the best.

    Attributes
    ----------
    lambdas : (trials, 2) array
    errors : (trials,) array
        The mean squared prediction error, MSPE, on the held-out rows.
    paths : (trials,) int array
        The descending path that each trial belongs to.
    """

    lambdas: Floats
    errors: Floats
    paths: Ints

    @property
    def lambda1(self) -> float:
        """The chosen weight on the jumps."""
        return float(self.lambdas[self.errors.argmin(), 0])

    @property
    def lambda2(self) -> float:
        """The chosen weight on the levels."""
        return float(self.lambdas[self.errors.argmin(), 1])

    def to_frame(self) -> pd.DataFrame:
        """Return one row for each trial."""
        lambda1, lambda2 = self.lambdas.T
        return pd.DataFrame(
            {"path": self.paths, "lambda1": lambda1, "lambda2": lambda2, "error": self.errors}
        )

    def _heading(self) -> str:
        return f"Cross-validation chose lambda1 {self.lambda1:.4g}, lambda2 {self.lambda2:.4g}"


def cross_validate(
    problem: Problem,
    lambda1: float | None = None,
    lambda2: float | None = None,
    *,
    solver: str | Solver = "native",
    n_jobs: int = 1,
) -> CrossValidation:
    """Search for the lambdas with the least error on every fifth row, held out.

    Each path starts at the exact lambda above which the solution is zero, and halves it.

    Parameters
    ----------
    problem : Problem
        Gives the data and the blocks. Its own lambdas play no part.
    lambda1, lambda2 : float, optional
        Hold one fixed and search for the other.
    """
    data = problem.data
    held = np.arange(data.n) % HOLD_OUT_EVERY == min(HOLD_OUT_EVERY // 2, data.n - 1)
    fixed = np.array([non_negative(0 if v is None else v, "A lambda") for v in (lambda1, lambda2)])
    if lambda1 is None and lambda2 is None:
        directions = [np.array([1.0, ratio]) for ratio in RATIOS]
    else:
        directions = [np.array([lambda1 is None, lambda2 is None], float)]
    follow = partial(_follow_path, _subset(problem, ~held), _subset(problem, held), fixed, solver)
    paths = spread(follow, directions, worker_count(n_jobs), "Cross-validating")
    trials = np.concatenate(paths)
    numbers = np.repeat(np.arange(len(paths)), [len(path) for path in paths])
    return CrossValidation(trials[:, :2], trials[:, 2], numbers)


def _subset(problem: Problem, rows: Bools) -> Problem:
    """Return the same blocks with only the given rows in them."""
    data = problem.data
    part = replace(data, y=data.y[rows], x=data.x[rows], rows=data.rows[rows])
    return Problem(part, np.append(0, np.cumsum(rows))[problem.edges], 0.0, 0.0)


def _follow_path(
    training: Problem, held: Problem, fixed: Floats, solver: str | Solver, direction: Floats
) -> Floats:
    """Return rows of (lambda1, lambda2, error), descending along `direction`."""
    top = largest_lambda(training, *direction) if direction.any() else 0.0
    trials, errors, solution = [], [], None
    for step in range(MOST_STEPS if top else 1):
        lambda1, lambda2 = fixed + direction * top / 2**step
        problem = training.with_lambdas(lambda1, lambda2)
        solution = problem.solve(solver, tol=TUNING_GAP, warm_start=solution)
        missed = residuals(held.data, held.edges[1:-1], solution.levels)
        errors.append(np.vdot(missed, missed) / held.data.n)
        trials.append((lambda1, lambda2, errors[-1]))
        if min(errors[-PATIENCE:]) > min(errors) * (1 + WORSE_BY):
            break
        left = residuals(training.data, training.edges[1:-1], solution.levels)
        if np.vdot(left, left) / training.data.n < INTERPOLATING * errors[-1]:
            break
        if errors[-1] != errors[0] and abs(errors[-1] - errors[-2]) <= UNMOVED * errors[-1]:
            break
    return np.array(trials)
