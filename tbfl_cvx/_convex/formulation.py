"""Objective (3.3) written out in CVXPY, in the stacked and in the level form."""

from collections.abc import Iterator
from itertools import pairwise
from typing import Any

import cvxpy as cp
import numpy as np
from scipy import sparse

from tbfl_cvx._convex.blocks import reduce
from tbfl_cvx._convex.design import design_matrix, z_entries
from tbfl_cvx._convex.objective import Objective
from tbfl_cvx._convex.theta import arrange, to_vec
from tbfl_cvx._core.checks import one_of
from tbfl_cvx._core.memory import require_memory
from tbfl_cvx._core.types import Floats, Ints

# CVXPY's copies of a matrix entry, and its share of a solver's factorisation.
BYTES_PER_CVXPY_ENTRY = 400


class Formulation(cp.Problem):
    """A `cvxpy.Problem` for (3.3), with its parts named so that they can be recombined.

    It also unpacks as ``programme, variable = problem.to_cvxpy()``.

    Attributes
    ----------
    variable : cvxpy.Variable
        The jumps (stacked form) or the levels (level form), in the paper's vec order.
    loss : cvxpy.Expression
        ``||y - Z theta||^2 / n``.
    jumps, levels : cvxpy.Expression
        Of shape (blocks, p_y p_x): row i is ``Theta_i`` or ``B_i``, one response after another.
    """

    def __init__(
        self, problem: Objective, variable: Any, loss: Any, jumps: Any, levels: Any
    ) -> None:
        places = arrange(problem, np.arange(variable.size)).astype(int)
        by_block = places.reshape(len(places), -1)
        self.variable, self.loss, self._shape = variable, loss, problem.shape
        self.jumps, self.levels = (
            cp.reshape(vec[by_block.ravel()], by_block.shape, order="C") for vec in (jumps, levels)
        )
        fixed = np.flatnonzero(to_vec(np.broadcast_to(~problem.data.mask, problem.shape)))
        penalty = problem.lambda1 * cp.norm1(jumps) + problem.lambda2 * cp.norm1(levels)
        super().__init__(cp.Minimize(loss + penalty), [variable[fixed] == 0] if len(fixed) else [])

    @property
    def theta(self) -> Floats:
        """The jumps, (blocks, p_y, p_x), once any problem in `variable` has been solved."""
        if self.variable.value is None:
            raise ValueError("The variable has no value yet. Solve the CVXPY problem first.")
        return np.reshape(self.jumps.value, self._shape)

    def __iter__(self) -> Iterator[Any]:
        return iter((self, self.variable))


def block_diagonal(x: Floats, starts: Ints) -> sparse.csr_array:
    """Return ``diag(X_1, ..., X_k)``, which maps one response's levels to its fitted values."""
    matrix = sparse.csr_array(sparse.block_diag([x[a:b] for a, b in pairwise(starts)]))
    matrix.eliminate_zeros()
    return matrix


def difference_matrix(blocks: int, p_x: int) -> sparse.csr_array:
    """Return the matrix that maps one response's levels to its jumps."""
    size = blocks * p_x
    return sparse.csr_array(sparse.eye_array(size) - sparse.eye_array(size, k=-p_x))


def formulate(problem: Objective, form: str) -> Formulation:
    """Build either form. Both have the value of (3.3) as their objective."""
    data, (blocks, p_y, p_x) = problem.data, problem.shape
    what = f"The {form} form in CVXPY"

    def for_each_response(matrix: Any) -> sparse.csr_array:
        return sparse.kron(sparse.eye_array(p_y), matrix, format="csr")

    variable = cp.Variable(blocks * p_y * p_x, name="theta" if form == "stacked" else "levels")
    if one_of(form, "form", ("stacked", "levels")) == "stacked":
        require_memory(BYTES_PER_CVXPY_ENTRY * z_entries(problem), what, 'Use form="levels".')
        running_sum = sparse.kron(sparse.csr_array(np.tri(blocks)), sparse.eye_array(p_x), "csr")
        loss = cp.sum_squares(data.y.ravel("F") - design_matrix(problem) @ variable) / data.n
        levels = for_each_response(running_sum) @ variable
        return Formulation(problem, variable, loss, variable, levels)

    reduced = reduce(data, problem.edges, worthwhile=1.0)
    require_memory(BYTES_PER_CVXPY_ENTRY * reduced.x.size * p_y, what, 'Use solve("native").')
    fitted = for_each_response(block_diagonal(reduced.x.T, reduced.starts)) @ variable
    loss = (cp.sum_squares(reduced.z.ravel() - fitted) + reduced.rest.sum()) / data.n
    jumps = for_each_response(difference_matrix(blocks, p_x)) @ variable
    return Formulation(problem, variable, loss, jumps, variable)
