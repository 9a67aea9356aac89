"""What all models share: the door for data, the convex problem, and the whole procedure."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from tbfl_cvx._convex.blocks import block_edges
from tbfl_cvx._convex.problem import Problem
from tbfl_cvx._convex.solvers import Solver, Solving
from tbfl_cvx._core.checks import Table, as_table, shared_index, true_or_false, whole_number
from tbfl_cvx._core.data import Data
from tbfl_cvx._core.settings import Settings
from tbfl_cvx._core.types import TableLike
from tbfl_cvx._fit import fit
from tbfl_cvx._results.result import Result


class Model:
    """The linear model ``y_t = B_j x_t + noise`` of (2.1), with ``B_j`` constant in segment j.

    A new model is a subclass whose ``__init__`` builds `y` and `x` and passes them here.

    Parameters
    ----------
    y : (n, p_y) array, list or pandas object
        Rows are time, and 1-D means one column.
    x : (n, p_x) array, list or pandas object, optional
    intercept : bool
        Append a column of ones to `x`.
    mask : (p_y, p_x) bool array, optional
        False holds a coefficient at zero. It has no column for the appended intercept.
    skip : int
        Leading rows that have no predictors, as with lags. Their `x` is ignored.
    zero_mean : bool
        The model assumes centred columns, so the refined method may centre them.
    missing : {"error", "drop"}
        Refuse NaN and infinity, or leave those rows out. Results keep the input's row numbers.

    Attributes
    ----------
    data : Data
        The checked regression.
    """

    def __init__(
        self,
        y: TableLike,
        x: TableLike = None,
        *,
        intercept: bool = False,
        mask: Any = None,
        skip: int = 0,
        zero_mean: bool = False,
        missing: str = "error",
    ) -> None:
        y = y if isinstance(y, Table) else as_table(y, "y", missing)
        skip = whole_number(skip, "skip", 0)
        if x is None:
            x = Table(np.empty((len(y.values), 0)), (), None)
        elif not isinstance(x, Table):
            x = as_table(x, "x", "drop" if skip else missing)
            if skip and missing == "error":
                as_table(np.vstack([np.zeros((skip, len(x.names))), x.values[skip:]]), "x")
        index, shape = shared_index(y, x), (len(y.names), len(x.names))
        free = np.ones(shape, bool) if mask is None else np.array(mask, dtype=bool)
        if free.shape != shape:
            raise ValueError(f"mask has shape {free.shape}, but (p_y, p_x) is {shape}.")
        if true_or_false(intercept, "intercept"):
            ones = np.ones((len(y.values), 1))
            x = Table(np.hstack([x.values, ones]), (*x.names, "intercept"), None)
            free = np.hstack([free, np.ones((len(free), 1), bool)])
        if not free.any():
            raise ValueError("The model has no free coefficient: it needs x or an intercept.")

        complete = ~np.isnan(y.values.sum(axis=1) + x.values.sum(axis=1))
        complete[:skip] = False
        rows = np.flatnonzero(complete)
        if len(rows) < 2:
            raise ValueError(
                f"The data has {len(rows)} usable row(s) of {len(complete)}; the minimum length "
                f"is {skip + 2} complete rows."
            )
        keep = slice(rows[0], None) if complete[rows[0] :].all() else rows
        self.data = Data(
            y.values[keep],
            x.values[keep],
            free,
            rows,
            y.names,
            x.names,
            index,
            zero_mean,
            (),
            len(complete),
        )

    def __repr__(self) -> str:
        data = self.data
        return f"{type(self).__name__}(n={data.n}, p_y={data.p_y}, p_x={data.p_x})"

    def problem(
        self,
        lambda1: float,
        lambda2: float,
        block_size: int | None = None,
        edges: Sequence[int] | None = None,
    ) -> Problem:
        """Return the convex problem (3.3), on the data exactly as given.

        Parameters
        ----------
        lambda1, lambda2 : float
            The weights on the jumps and on the levels.
        block_size : int, optional
            Makes ``n // block_size`` blocks; the last takes the leftover rows.
        edges : list of int, optional
            ``[0, ..., n]``, in place of `block_size`. With lags or dropped rows, edges count
            rows of `data`, or rows of the input if the last edge is the input's length.
        """
        return Problem(self.data, block_edges(self.data, block_size, edges), lambda1, lambda2)

    def fit(
        self,
        method: str = "refined",
        solver: str | Solver = "clarabel",
        block_size: int | Sequence[int] | None = None,
        lambda1: float | Sequence[float] | None = None,
        lambda2: float | Sequence[float] | None = None,
        *,
        edges: Sequence[int] | None = None,
        n_change_points: int | None = None,
        min_segment_length: int | None = None,
        sensitivity: float | None = None,
        noise: str = "auto",
        jump_threshold: float | None = None,
        kappa: tuple[float, float] | None = None,
        coefficient_threshold: float | Sequence[float] | None = None,
        gamma: float | None = None,
        validation_rows: Any = None,
        tuning_solver: str | Solver = "native",
        n_jobs: int = 1,
    ) -> Result:
        """Find the change points. Everything not given is chosen from the data.

        Parameters
        ----------
        method : {"refined", "paper"}
        solver : str or function
            Who solves the reported Step I problem; see `Problem.solve`.
        block_size : int, optional
            The paper's method also takes a list, and chooses from it by HBIC.
        lambda1, lambda2 : float, optional
            The refined method applies them to standardised data, the paper's to the data as given.
            The paper's method also takes a grid for either, and chooses by cross-validation.
        edges : list of int, optional
            Block edges, in place of `block_size`.
        n_change_points : int, optional
            Refined: return exactly this many.
        min_segment_length : int, optional
            Refined: the fewest rows in a segment. The default is 5.
        sensitivity : float, optional
            Refined: divides the strength that a change needs. Above 1 finds more, below 1 fewer.
        noise : {"auto", "independent", "dependent"}
            Refined: choose the noise with the changes; take it to be independent, as is classical;
            or read as much as possible as autocorrelation, trend or season.
        jump_threshold : float, optional
            Paper: the hard threshold omega on ``||Theta_i||_F``.
        kappa : (float, float), optional
            Paper: a cluster's largest diameter, and the distance that joins clusters, in blocks.
        coefficient_threshold : float or one float per segment, optional
            Paper: the threshold eta of (3.6).
        gamma : float, optional
            Paper: the weight in HBIC. The default is 1.5.
        validation_rows : list of int, optional
            Paper: the rows that cross-validation holds out. The default is every fifth.
        tuning_solver : str or function
            Who solves the problems in the search for tuning values.
        n_jobs : int
            Workers for responses and tuning values. The result does not depend on it.
        """
        settings = Settings(
            method, block_size, lambda1, lambda2, edges, n_change_points, min_segment_length,
            sensitivity, jump_threshold, kappa, coefficient_threshold, gamma, validation_rows,
            None if noise == "auto" or (method, noise) == ("paper", "independent") else noise,
        )  # fmt: skip
        return fit(self.data, type(self).__name__, settings, Solving(solver, tuning_solver, n_jobs))
