"""Penalties for the convex solve: norms of the differences of the blocks' levels ``B_i``.

A term of order d acts on the d-th differences. Of k blocks there are k - d, so the first block is
free. Order 0 is the levels. ``lambda1`` multiplies the terms of order 1 and above, and ``lambda2``
those of order 0. Add terms and multiply them by numbers: ``L1(1) + 0.5 * Nuclear(1) + L1(0)``.

A term takes some of these settings:

weights
    For entries. They broadcast to (differences, p_y, p_x). A weight of 0 leaves its entry
    unpenalised, and infinity holds it at zero. A pandas Series, or a frame with the responses
    down and the predictors across, is matched to the model by name.
block_weights
    One for each difference, or a function from the blocks' edges to those.
times
    One for each block, or a function of the edges. Order 2 is then the differences of the slopes,
    and higher orders follow Tibshirani (2014). Orders 0 and 1 ignore it.

Any convex function ``penalty(jumps, levels, lambda1, lambda2)`` is a penalty too. It gets CVXPY
expressions of shape (blocks, p_y p_x), whose rows hold one response after another.
"""

from collections.abc import Iterator
from dataclasses import KW_ONLY, dataclass
from typing import Any

import numpy as np

from tbfl_cvx._data.checks import one_of
from tbfl_cvx._numerics.expressions import named
from tbfl_cvx._numerics.types import Bools, Floats, Ints
from tbfl_cvx._terms.differences import JUMPS, LEVELS
from tbfl_cvx._terms.penalty import Norm, Penalty
from tbfl_cvx._terms.placed import Charge
from tbfl_cvx._terms.settings import as_weights, fitted_to

__all__ = ["L1", "Fused", "Group", "GroupFused", "Nuclear", "Ridge"]

# A singular value below this share of the largest is rounding.
RANK = 1e-13
# The axes of the differences that a group's norm sums over.
GROUP_AXES = {"all": (1, 2), "responses": (1,), "predictors": (2,)}


@dataclass(frozen=True, eq=False, repr=False)
class L1(Norm):
    """The sum of absolute values, which makes single entries zero.

    Order 1 is the fused lasso, and orders 2 and 3 are trend filters.

    Parameters
    ----------
    order : int
    weights, block_weights, times
        See `tbfl_cvx.penalties`.
    across : (m, p_y) array, optional
        Applied to the responses first, as is a graph's incidence matrix. Weights then have m rows.

    Examples
    --------
    A broken line, with one bend:

    >>> problem = tb.MeanShift([0, 0, 0, 1, 2]).problem(0.01, 0, 1, penalty=tb.penalties.L1(2))
    >>> np.diff(problem.solve().levels.ravel(), 2).round(2)
    array([0.  , 0.96, 0.  ])
    """

    weights: Any = 1
    _: KW_ONLY
    block_weights: Any = 1
    times: Any = None
    across: Any = None

    curved = False

    def expression(self, v: Any, shape: tuple[int, ...]) -> Any:
        import cvxpy as cp

        return cp.abs(v)

    def value(self, v: Floats) -> Floats:
        return abs(v)

    def prox(self, v: Floats, step: Floats) -> Floats:
        return v - np.clip(v, -step, step)

    def dual_norm(self, w: Floats) -> Floats:
        return abs(w)

    def latex(self, difference: str) -> str:
        return rf"\|{difference}\|_1"


@dataclass(frozen=True, eq=False, repr=False)
class Group(Norm):
    """The sum of groups' Euclidean norms, which makes whole groups zero.

    Parameters
    ----------
    order : int
    over : {"all", "responses", "predictors"}
        The axis that a norm sums over. So there is one group for each difference, for each of its
        predictors, or for each of its responses.
    block_weights, times
        See `tbfl_cvx.penalties`.

    Examples
    --------
    The jump (3, 4) shrinks and keeps its direction:

    >>> y = [[0, 0], [0, 0], [3, 4], [3, 4]]
    >>> problem = tb.MeanShift(y).problem(1, 0, 2, penalty=tb.penalties.Group(1))
    >>> problem.solve().theta[1].ravel().round(2)
    array([1.8, 2.4])
    """

    _: KW_ONLY
    over: str = "all"
    block_weights: Any = 1
    times: Any = None

    def __post_init__(self) -> None:
        super().__post_init__()
        one_of(self.over, "over", GROUP_AXES)

    @property
    def axes(self) -> tuple[int, ...]:
        return GROUP_AXES[self.over]

    def expression(self, v: Any, shape: tuple[int, ...]) -> Any:
        import cvxpy as cp

        groups = cp.reshape(v, (shape[0], v.size // shape[0]), order="C")
        return named(cp.norm(groups, 2, axis=1), "norm2 of each group in {}", v)

    def value(self, v: Floats) -> Floats:
        return np.sqrt(np.square(v).sum(self.axes, keepdims=True))

    def prox(self, v: Floats, step: Floats) -> Floats:
        sizes = self.value(v)
        return v * np.maximum(sizes - step, 0.0) / np.where(sizes > 0, sizes, 1.0)

    def dual_norm(self, w: Floats) -> Floats:
        return self.value(w)

    def curvature(self, v: Floats, direction: Floats) -> Floats:
        sizes = self.value(v)
        sizes[sizes == 0] = np.inf
        return (direction - v * (v * direction).sum(self.axes, keepdims=True) / sizes**2) / sizes

    def latex(self, difference: str) -> str:
        if self.over == "all":
            return rf"\|{difference}\|_F"
        index, part = ("j", r"\cdot j") if self.over == "responses" else ("h", r"h \cdot")
        return rf"\sum_{index} \|({difference})_{{{part}}}\|_2"


@dataclass(frozen=True, eq=False, repr=False)
class Nuclear(Norm):
    """The sum of each difference's singular values, which gives it a low rank.

    Parameters
    ----------
    order : int
    block_weights
        See `tbfl_cvx.penalties`.

    Examples
    --------
    The weaker of two directions is dropped:

    >>> model = tb.Model([[3, 0], [0, 1]], np.eye(2))
    >>> problem = model.problem(0, 1.5, 2, penalty=tb.penalties.Nuclear(0))
    >>> abs(problem.solve().levels[0]).round(4)
    array([[1.5, 0. ],
           [0. , 0. ]])
    """

    _: KW_ONLY
    block_weights: Any = 1

    @property
    def axes(self) -> tuple[int, ...]:
        return 1, 2

    def expression(self, v: Any, shape: tuple[int, ...]) -> Any:
        import cvxpy as cp

        count, rows, columns = shape
        flat = cp.reshape(v, (count, rows * columns), order="C")
        if min(rows, columns) == 1:  # A vector's one singular value is its length.
            each = cp.norm(flat, 2, axis=1)
        else:
            matrices = (cp.reshape(flat[i], (rows, columns), order="C") for i in range(count))
            each = cp.hstack([cp.normNuc(matrix) for matrix in matrices])
        return named(each, "normNuc of each matrix in {}", v)

    def value(self, v: Floats) -> Floats:
        return np.linalg.norm(v, "nuc", axis=self.axes, keepdims=True)

    def prox(self, v: Floats, step: Floats) -> Floats:
        left, values, right = np.linalg.svd(v, full_matrices=False)
        return left * np.maximum(values[:, None] - step, 0.0) @ right

    def dual_norm(self, w: Floats) -> Floats:
        return np.linalg.norm(w, 2, axis=self.axes, keepdims=True)

    def kinks(self, v: Floats) -> Bools:
        values = np.linalg.svd(v, compute_uv=False)[:, None]
        return values[..., -1:] <= RANK * values[..., :1]

    def latex(self, difference: str) -> str:
        return rf"\|{difference}\|_*"


@dataclass(frozen=True, eq=False, repr=False)
class Ridge(Norm):
    """The sum of squares, each times its weight. It shrinks and smooths, and makes nothing zero.

    Order 2 is the Hodrick-Prescott filter.

    Parameters
    ----------
    order : int
    weights, block_weights, times
        See `tbfl_cvx.penalties`.

    Examples
    --------
    >>> problem = tb.MeanShift([0, 0, 4, 4]).problem(0.25, 0, 2, penalty=tb.penalties.Ridge(1))
    >>> problem.solve().levels.ravel().round(3)
    array([1., 3.])
    """

    weights: Any = 1
    _: KW_ONLY
    block_weights: Any = 1
    times: Any = None

    degree = 2

    def expression(self, v: Any, shape: tuple[int, ...]) -> Any:
        return named(v**2, "square({})", v)

    def value(self, v: Floats) -> Floats:
        return v**2

    def prox(self, v: Floats, step: Floats) -> Floats:
        return v / (1 + 2 * step)

    def dual_norm(self, w: Floats) -> Floats:
        return np.zeros(w.shape)

    def conjugate(self, w: Floats, weight: Floats) -> Floats:
        return w**2 / (4 * weight)

    def curvature(self, v: Floats, direction: Floats) -> Floats:
        return 2 * direction

    def kinks(self, v: Floats) -> Bools:
        return np.zeros(v.shape, bool)

    def latex(self, difference: str) -> str:
        return rf"\|{difference}\|_F^2"


@dataclass(frozen=True, eq=False, repr=False)
class Fused(Penalty):
    """``lambda1 sum |jump_weights Theta| + lambda2 sum |level_weights B|``: (3.3), by default.

    This is ``L1(1) + L1(0)``, with the first level charged as a jump from zero too. Weights
    broadcast to (blocks, p_y, p_x).

    Examples
    --------
    Hold the second series' jump at zero:

    >>> y = [[0, 0], [0, 0], [4, 4], [4, 4]]
    >>> weights = np.array([[0, 0], [0, np.inf]]).reshape(2, 2, 1)
    >>> problem = tb.MeanShift(y).problem(1, 0, 2, penalty=tb.penalties.Fused(weights))
    >>> problem.solve().levels[-1].ravel().round(3)
    array([4., 2.])
    """

    jump_weights: Any = 1
    level_weights: Any = 1

    def __post_init__(self) -> None:
        for name, given in vars(self).items():
            object.__setattr__(self, name, as_weights(given, name))

    def charges(self, edges: Ints, shape: tuple[int, int, int]) -> Iterator[Charge]:
        for operator, (name, given) in zip((JUMPS, LEVELS), vars(self).items(), strict=True):
            yield Charge(ENTRIES, operator, fitted_to(given, shape, name, "(blocks, p_y, p_x)"))


@dataclass(frozen=True, eq=False, repr=False)
class GroupFused(Penalty):
    """``lambda1 sum_i ||Theta_i||_F + lambda2 sum_i ||B_i||_1``.

    This is ``Group(1) + L1(0)``, with the first level charged as a jump from zero too.
    Coefficients jump together, which suits a change that is small in each and present in many.

    Examples
    --------
    The jump (3, 4) shrinks and keeps its direction:

    >>> y = [[0, 0], [0, 0], [3, 4], [3, 4]]
    >>> problem = tb.MeanShift(y).problem(1, 0, 2, penalty=tb.penalties.GroupFused())
    >>> problem.solve().theta[1].ravel().round(2)
    array([2.4, 3.2])
    """

    def __call__(self, jumps: Any, levels: Any, lambda1: Any, lambda2: Any) -> Any:
        """Return the penalty on CVXPY expressions, for use in a function of your own."""
        import cvxpy as cp

        return lambda1 * cp.sum(cp.norm(jumps, 2, axis=1)) + lambda2 * cp.sum(cp.abs(levels))

    def charges(self, edges: Ints, shape: tuple[int, int, int]) -> Iterator[Charge]:
        yield Charge(Group(1), JUMPS, np.ones((1, 1, 1)))
        yield Charge(ENTRIES, LEVELS, np.ones((1, 1, 1)))


# The presets' norm of single entries.
ENTRIES = L1(0)
