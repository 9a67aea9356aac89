"""Solutions along a sequence of lambdas, each started from the one before."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from contextlib import nullcontext, suppress
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from tbfl_cvx._convex.data_fit import data_fit_of
from tbfl_cvx._convex.objective import variant
from tbfl_cvx._convex.parts import SQUARED, built_in
from tbfl_cvx._convex.scales import too_small
from tbfl_cvx._convex.solution import Solution, leading_operator, why_no_df
from tbfl_cvx._convex.solvers import TUNING_GAP, Request, Solver, run
from tbfl_cvx._convex.solvers.largest import largest_lambda
from tbfl_cvx._data.checks import non_negative, one_of, whole_number
from tbfl_cvx._data.skipped import cell_count, take_rows
from tbfl_cvx._machine.parallel import announce, map_in_workers
from tbfl_cvx._machine.progress import progress_if_slow
from tbfl_cvx._messages.display import Tabular
from tbfl_cvx._messages.errors import SolverError, warn_user
from tbfl_cvx._numerics.types import Bools, Floats
from tbfl_cvx.penalties import L1

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from tbfl_cvx._convex.problem import Problem

# Each fold holds out every so many rows, so every block is tested.
FOLDS = 5
# A path falls by a factor of 10, and by so many more decades for each order of its differences.
DECADES_PER_ORDER = 2
# It starts this share above the largest lambda, at which rounding could leave a knot.
CLEAR = 1e-8
# Where no largest lambda is known, a guess is raised by this factor, at most so often, until that
# moves the fit by under this share of a typical step.
RISE, MOST_RISES, STILL = 4, 15, 0.02


@dataclass(frozen=True, eq=False, repr=False)
class Path(Tabular):
    """The certified solutions of one problem, as lambda1 falls. Make one with `Problem.path`.

    Attributes
    ----------
    solutions : tuple of Solution
        The path can be indexed and looped over too.

    Examples
    --------
    >>> y = np.repeat([0.0, 4.0], 30) + np.random.default_rng(0).normal(size=60) / 10
    >>> path = tb.MeanShift(y).problem(0, 0, 10, penalty=tb.penalties.L1(1)).path(n_lambdas=4)
    >>> path.to_frame().knots.tolist()[:2], 30 in path.best("bic").knots
    ([0, 1], True)
    """

    solutions: tuple[Solution, ...]
    _solver: str | Solver = field(default="auto")
    _n_jobs: int = 1
    _progress: bool = True

    def __len__(self) -> int:
        return len(self.solutions)

    def __getitem__(self, place: Any) -> Any:
        return self.solutions[place]

    def to_frame(self) -> pd.DataFrame:
        """Return each solution's lambdas, objective, gap, degrees of freedom, knots and BIC."""
        return self._frame.copy()

    @cached_property
    def _frame(self) -> pd.DataFrame:
        rows = []
        for each in self.solutions:
            problem, df = each.problem, np.nan if why_no_df(each) else each.df
            bic = data_fit_of(problem).bic(each.levels, df)
            lambdas = problem.lambda1, problem.lambda2
            rows.append((*lambdas, each.objective, each.gap, df, len(each.knots), bic))
        columns = ["lambda1", "lambda2", "objective", "gap", "df", "knots", "bic"]
        return pd.DataFrame(rows, columns=columns)

    def best(self, by: str = "bic") -> Solution:
        """Return the solution that a criterion prefers. It warns if that is the path's last.

        Parameters
        ----------
        by : {"bic", "cv"}
            BIC is ``deviance + df log(cells)``, where for squares the deviance is
            ``N log(RSS / N)``, among fits whose df is at most half the cells. Cross-validation sums
            the loss on five folds that each hold out every fifth row. Both suit independent noise,
            and cross-validation keeps many small knots.
        """
        scores = self._scores(by)
        if np.isnan(scores).all():
            reason = why_no_df(self.solutions[0]) or "the loss can be negative"
            raise ValueError(f'There is no BIC, since {reason}. Use best("cv").')
        if by == "bic" and (unknown := self._frame.df.isna().sum()):
            warn_user(f"BIC leaves out the {unknown} solutions that have no df.")
        place, last = int(np.nanargmin(scores)), np.flatnonzero(~np.isnan(scores))[-1]
        if place == last > 0 and self.solutions[place].problem.lambda1:
            warn_user(
                "The best lambda1 is the smallest that was weighed, so it may not be the best."
            )
        return self.solutions[place]

    def _scores(self, by: str) -> Floats:
        """BIC falls without end as a fit nears its cells, so one that uses half of them has NaN."""
        if one_of(by, "by", ("bic", "cv")) == "cv":
            return self._held_out_losses
        table, cells = self._frame, cell_count(self.solutions[0].problem.data)
        return table.bic.where(table.df <= max(cells / 2, table.df.min())).to_numpy()

    @cached_property
    def _held_out_losses(self) -> Floats:
        problem = self.solutions[0].problem
        pairs = [(each.problem.lambda1, each.problem.lambda2) for each in self.solutions]
        folds = [np.arange(problem.data.n) % FOLDS == k for k in range(min(FOLDS, problem.data.n))]
        task = partial(_held_out_losses, problem, pairs, self._solver)
        with progress_if_slow(self._progress):
            return np.sum(map_in_workers(task, folds, self._n_jobs, "Cross-validating"), axis=0)

    def plot(self, ax: Axes | None = None, *, by: str = "bic") -> Axes:
        """Draw the size of each knot against lambda1, and name the largest of ``best(by)``.

        Dots mark that solution. If there is no BIC, the largest over the whole path are named.
        """
        from tbfl_cvx.plots.solution import knots_along

        scores = self._scores(by)
        chosen = None if np.isnan(scores).all() else int(np.nanargmin(scores))
        return knots_along(self.solutions, ax, chosen, f"Best by {by.upper()}")

    def _heading(self) -> str:
        count = sum(each.certified for each in self.solutions)
        reason = next(filter(None, map(why_no_df, self.solutions)), "")
        missing = f". Where df is NaN, {reason}" if reason else ""
        return f"A path of {len(self)} solutions, {count} of them certified{missing}"


def follow(
    problem: Problem, pairs: Iterable[Any], solver: str | Solver, tol: float | None = None
) -> Iterator[Solution]:
    """Yield the solution at each pair of lambdas. This is the one path that all others walk."""
    start = None
    for lambda1, lambda2 in pairs:
        solution = run(problem.with_lambdas(lambda1, lambda2), Request(solver, tol, start=start))
        start = solution.levels
        yield solution


def path_of(
    problem: Problem,
    lambda1: Sequence[float] | None,
    n_lambdas: int,
    solver: str | Solver,
    n_jobs: int,
    progress: bool,
) -> Path:
    """Do the work of `Problem.path`."""
    with progress_if_slow(progress):
        if lambda1 is None:
            top = top_of(problem, (1.0, 0.0), solver, (0.0, problem.lambda2))
            order = max(leading_operator(problem).order, 1)
            gradual = not problem.all_built_in or all(c.norm.degree > 1 for c in problem.charges)
            decades = 1 + DECADES_PER_ORDER * (order + gradual)
            top *= 1 + CLEAR
            grid = np.unique(top * np.logspace(0, -decades, whole_number(n_lambdas, "n_lambdas")))
        else:
            grid = np.unique([non_negative(each, "lambda1") for each in np.ravel(lambda1)])
        if not len(grid):
            raise ValueError("The grid for lambda1 is empty.")
        solutions: list[Solution] = []
        for solution in follow(problem, ((each, problem.lambda2) for each in grid[::-1]), solver):
            solutions.append(solution)
            announce("Following the path", len(solutions), len(grid))
        if lambda1 is None:
            solutions[0] = _without_knots(solutions[0], solver)
    return Path(tuple(solutions), solver, n_jobs, progress)


def _without_knots(first: Solution, solver: str | Solver) -> Solution:
    """Return a path's first solution, or one at a higher lambda1 if only that has no knots.

    At the largest lambda a knot costs just what it gains, so an interior point method leaves some.
    A criterion could then never choose the fit that has none.
    """
    if not len(first.knots):
        return first
    problem = first.problem
    (higher,) = follow(problem, [(RISE * problem.lambda1, problem.lambda2)], solver)
    return first if len(higher.knots) else higher


def top_of(
    problem: Problem, direction: Any, solver: str | Solver, base: tuple[float, float] = (0.0, 0.0)
) -> float:
    """Return the t at which a path of the lambdas ``base + t direction`` starts.

    That is the largest useful one. If none is known, rise from a guess until the fit stays still.
    """
    top = np.inf
    if problem.all_built_in:
        # Without the base, there may be no minimum.
        with suppress(SolverError) if any(base) else nullcontext():
            top = largest_lambda(problem, *direction)
    if top < np.inf and not any(base):
        return top
    if top == np.inf:
        loss = problem.loss if built_in(problem.loss) else SQUARED
        plain = replace(problem, loss=loss, penalty=L1(1) + L1(0), constraints=None)
        top = largest_lambda(plain, 1.0, float(any(base) or direction[1] > 0))
    tops, before = top * float(RISE) ** np.arange(MOST_RISES), np.full(problem.shape, np.inf)
    solutions = follow(problem, base + np.outer(tops, direction), solver, TUNING_GAP)
    for place, solution in enumerate(solutions):
        if (abs(solution.levels - before) <= too_small(problem, STILL)).all():
            return float(tops[place - 1])
        before = solution.levels
    return float(tops[-1])


def on_rows(problem: Problem, rows: Bools) -> Problem:
    """Return the same blocks and terms, with only the given rows in the blocks."""
    edges = np.append(0, np.cumsum(rows))[problem.edges]
    return variant(problem, data=take_rows(problem.data, rows), edges=edges)


def mean_loss(problem: Problem, levels: Floats) -> float:
    """Return the loss of some levels on the problem's rows, without its penalty."""
    return data_fit_of(problem).value(levels)


def _held_out_losses(
    problem: Problem, pairs: list[Any], solver: str | Solver, held: Bools
) -> Floats:
    solutions, test = (
        follow(on_rows(problem, ~held), pairs, solver, TUNING_GAP),
        on_rows(problem, held),
    )
    return np.array([test.data.n * mean_loss(test, each.levels) for each in solutions])
