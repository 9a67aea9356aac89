"""Step I: the convex problem (3.3)."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from tbfl_cvx._convex import solvers
from tbfl_cvx._convex.design import design_matrix
from tbfl_cvx._convex.latex import as_latex
from tbfl_cvx._convex.objective import Objective
from tbfl_cvx._convex.path import Path, path_of
from tbfl_cvx._convex.scales import ZERO
from tbfl_cvx._convex.solution import Solution
from tbfl_cvx._convex.solvers.finishing import judged
from tbfl_cvx._convex.solvers.largest import largest_lambda
from tbfl_cvx._convex.theta import as_theta
from tbfl_cvx._convex.value import value_at
from tbfl_cvx._convex.verification import Verification, verify
from tbfl_cvx._data.checks import non_negative, true_or_false, worker_count

if TYPE_CHECKING:
    import scipy.sparse

    from tbfl_cvx._convex.formulation import Formulation


@dataclass(frozen=True, eq=False)
class Problem(Objective):
    """The block fused lasso (3.3) on given data. Make one with `Model.problem`.

    With jumps ``Theta_i`` and levels ``B_i = Theta_1 + ... + Theta_i``, it minimises

        (1/n) sum_i ||Y_i - X_i B_i'||_F^2 + lambda1 sum_i ||Theta_i||_1 + lambda2 sum_i ||B_i||_1

    The first sum leaves out any skipped cells, and n counts the rows that have some response.
    A notebook displays a problem as its formula, with its sizes and lambdas.

    Attributes
    ----------
    data : Data
    edges : (blocks + 1,) int array
        Block i is rows ``edges[i]:edges[i + 1]`` of `data`.
    lambda1, lambda2 : float
    loss, penalty, constraints
        Parts that replace those of (3.3). See `tbfl_cvx.losses`, `tbfl_cvx.penalties` and
        `tbfl_cvx.constraints`. If `data` has a likelihood, that is the loss.

    Examples
    --------
    >>> problem = tb.MeanShift([0, 0, 4, 4]).problem(lambda1=1, lambda2=0, block_size=2)
    >>> problem.shape
    (2, 1, 1)
    >>> problem.objective([[[0]], [[4]]])  # A perfect fit pays only for its jump.
    4.0
    """

    def largest_lambda1(self, ratio: float = 0.0) -> float:
        """Return the least lambda1 with a penalty of zero, at ``lambda2 = ratio * lambda1``.

        It is infinite if there is none, as with `Ridge` alone, or bounds that rule such a fit out.
        """
        return largest_lambda(self, 1.0, non_negative(ratio, "ratio"))

    def design_matrix(self) -> scipy.sparse.csr_array:
        """Return ``Z = I (x) X`` of (3.2), of shape (n p_y, blocks p_x p_y).

        Its columns follow the paper's vec order, ``theta.transpose(1, 0, 2).ravel()``. Those of
        coefficients that the model holds at zero are present. The row of a skipped cell is zero,
        so it goes with ``np.nan_to_num(data.y)``.
        """
        return design_matrix(self)

    def objective(self, theta: Any) -> float:
        """Return the objective at the jumps `theta`: (blocks, p_y, p_x), or in vec order."""
        return value_at(self, as_theta(self, theta).cumsum(axis=0))

    def to_cvxpy(self, form: str = "stacked") -> Formulation:
        """Return the problem in CVXPY, to solve or to edit.

        Parameters
        ----------
        form : {"stacked", "levels"}
            The variable is theta in vec order, multiplied by Z; or it is the levels in the same
            order, which solves far faster.

        Returns
        -------
        cvxpy.Problem
            It prints with the names y, Z, theta, lambda1 and lambda2. It has its `variable`, the
            parameters `lambda1` and `lambda2`, its `loss` and `penalty`, its `jumps` and `levels`
            as (blocks, p_y p_x) expressions, and its `fitted` values and `residuals` as (n, p_y)
            ones. Once any problem made of these is solved, its `theta` holds the answer.
            It also unpacks as ``programme, variable``.
        """
        from tbfl_cvx._convex.formulation import Formulation

        return Formulation(self, form)

    def solve(
        self,
        solver: str | solvers.Solver = "clarabel",
        *,
        tol: float | None = None,
        max_iter: int | None = None,
        warm_start: Any = None,
        n_jobs: int = 1,
        options: Mapping[str, Any] | None = None,
        polish: bool = True,
    ) -> Solution:
        """Solve the problem, and certify the answer.

        Parameters
        ----------
        solver : str or function
            "native", any CVXPY solver's name, or a function from a `Problem` to theta. "auto" is
            the native solver where that takes the objective and is quicker, and else Clarabel.
        tol : float, optional
            The relative gap to reach: 1e-6, or for (3.3) by Clarabel or the native solver, 1e-8.
            Clarabel, ECOS, OSQP and SCS are given a tenth of it as their own tolerance.
        max_iter : int, optional
            A limit on the solver's iterations (for the native solver: sweeps, steps or rounds).
        warm_start : Solution or theta, optional
            Where the native solver starts. CVXPY's solvers only centre their variables there.
        n_jobs : int
            Workers that share the responses. The answer does not depend on it.
        options : dict, optional
            Passed on to `cvxpy.Problem.solve`.
        polish : bool
            Recover exact zeros: by a clean-up of a CVXPY solver's answer, and by rounding alone
            of a function's. False returns the raw answer as it is.

        Warns
        -----
        ConvergenceWarning
            If the gap stays above `tol`.
        """
        if isinstance(warm_start, Solution):
            warm_start = warm_start.theta
        start = None if warm_start is None else as_theta(self, warm_start).cumsum(axis=0)
        request = solvers.Request(solver, tol, max_iter, start, n_jobs, options or {}, polish)
        return solvers.run(self, request)

    def path(
        self,
        lambda1: Sequence[float] | None = None,
        n_lambdas: int = 50,
        *,
        solver: str | solvers.Solver = "auto",
        n_jobs: int = 1,
        progress: bool = True,
    ) -> Path:
        """Solve from the largest lambda1 down, each time from the answer before. lambda2 stays.

        Parameters
        ----------
        lambda1 : list of float, optional
            The default is `n_lambdas` values, evenly spaced in their logarithms, from
            `largest_lambda1`. Where that is not known, they start where the fit begins to move.
            The first is raised if the solver leaves knots there that a higher one removes.
        n_lambdas : int
        solver : str or function
            As in `solve`.
        n_jobs : int
            Workers that share the folds of ``best("cv")``.
        progress : bool
            In a terminal or a notebook, show how far it has come once it has taken 2 seconds.
        """
        options = worker_count(n_jobs), true_or_false(progress, "progress")
        return path_of(self, lambda1, n_lambdas, solver, *options)

    def adopt(self, theta: Any, zero: float = 1e-6) -> Solution:
        """Wrap any jumps as a `Solution` for the later steps, such as an edited problem's answer.

        Jumps and levels that move the fit by under `zero` of the response's typical step from row
        to row become exact zeros. Nothing is optimised, and the gap refers to this problem.
        """
        levels = as_theta(self, theta, slack=max(non_negative(zero, "zero"), ZERO)).cumsum(axis=0)
        return solvers.as_solution(self, judged(self, levels, "adopted", zero))

    def verify(self, theta: Any, *, form: str = "jumps", tol: float = 1e-6) -> Verification:
        """Judge anybody's answer against the certified optimum.

        Parameters
        ----------
        theta : array
            Of shape (blocks, p_y, p_x), the paper's (blocks p_x, p_y) matrix, or its vec.
        form : {"jumps", "levels"}
            What `theta` holds.
        tol : float
            The relative excess that still counts as optimal, in each response.
        """
        return verify(self, theta, form, tol)

    def _repr_latex_(self) -> str:
        return as_latex(self)
