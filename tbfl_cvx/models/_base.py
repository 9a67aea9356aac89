"""What all models share: the door for data, the convex problem, and the whole procedure."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, TypeAlias

import numpy as np

from tbfl_cvx._convex.blocks import block_edges
from tbfl_cvx._convex.objective import warn_of_idle_lambdas
from tbfl_cvx._convex.parts import by_name
from tbfl_cvx._convex.problem import Problem
from tbfl_cvx._convex.solvers import Solver, Solving
from tbfl_cvx._data.checks import (
    LARGEST_VALUE,
    Table,
    mark_missing,
    shared_index,
    true_or_false,
    unchecked_table,
    whole_number,
)
from tbfl_cvx._data.columns import indicators_of
from tbfl_cvx._data.data import Data, Kind
from tbfl_cvx._data.settings import CLARABEL, REFINED, Method, Settings, Unstated
from tbfl_cvx._data.weights import (
    weighted_table,
    weightless_rows,
    with_weights,
    without_weightless_rows,
)
from tbfl_cvx._fit import fit
from tbfl_cvx._lines.trend_filter import trend_filter
from tbfl_cvx._machine.progress import progress_if_slow
from tbfl_cvx._messages.errors import warn_user
from tbfl_cvx._messages.spellings import refuse_data, with_advice
from tbfl_cvx._messages.text import name_some
from tbfl_cvx._numerics.types import Bools, TableLike
from tbfl_cvx._results.result import Result
from tbfl_cvx.models._cautions import cautions, costliest
from tbfl_cvx.models._gap_note import gap_note
from tbfl_cvx.models._gaps import cells_in_use

#: Predictors by name, such as "price", "intercept" or "a[t-1]", or by place.
Shared: TypeAlias = Sequence[str | int] | str


class Model:
    """The linear model ``y_t = B_j x_t + noise`` of (2.1), with ``B_j`` constant in segment j.

    A new model is a subclass whose ``__init__`` builds `y` and `x` and passes them here.

    Parameters
    ----------
    y : (n, p_y) array, list or pandas object
        Rows are time, and 1-D means one column. A table is labelled by its column of dates, if it
        has one, and an xarray object is taken along its time dimension.
    x : (n, p_x) array, list or pandas object, optional
        A column of categories or words becomes indicator columns, named as in "site=North".
    intercept : bool
        Append a column of ones to `x`.
    mask : (p_y, p_x) bool array, optional
        False holds a coefficient at zero. It has no column for the appended intercept.
    skip : int
        Leading rows that have no predictors, as with lags. Their `x` is ignored.
    zero_mean : bool
        The model assumes centred columns, so the refined method may centre them.
    missing : {"error", "skip", "drop"}
        Refuse NaN and infinity; use the cells that are there; or leave out each row with a gap.
        Results keep the input's row numbers.
    shared : list of str or int
        Predictors, by name or place, whose coefficients are the same in all segments.
    weights : (n,) or (n, p_y) array, list or pandas object, optional
        What each squared error is multiplied by: an inverse variance, up to a common factor.
        A weight of 0 leaves its value out.

    Attributes
    ----------
    data : Data
        The checked regression.

    Warns
    -----
    UserWarning
        If dates are out of order, or "drop" costs many rows. `data.notes` says it too.

    Examples
    --------
    A line through the origin, whose slope changes:

    >>> rng = np.random.default_rng(0)
    >>> x = rng.normal(size=100)
    >>> y = np.repeat([2, -2], 50) * x + rng.normal(size=100) / 10
    >>> tb.Model(y, x).fit().estimates.ravel().round()
    array([ 2., -2.])
    """

    # Whether x is made from y, so that to skip every response with a missing predictor would lose
    # most of the data.
    _predictors_are_responses = False
    # None leaves it to the data, so that a regression on time is a trend.
    _kind: Kind | None = None
    # The penalty of `problem`, if it is not that of (3.3).
    _penalty: Any = None

    @with_advice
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
        shared: Shared = (),
        weights: TableLike = None,
    ) -> None:
        y = y if isinstance(y, Table) else weighted_table(y, weights, missing)
        skip = whole_number(skip, "skip", 0)
        made = x is None or isinstance(x, Table)  # By the model, so it has no cells of the user's.
        if x is None:
            x = Table(np.empty((len(y.values), 0)), (), None)
        elif not isinstance(x, Table):
            x = _predictors(x, y, skip, bool(intercept), missing)
        index, shape = shared_index(y, x), (len(y.names), len(x.names))
        free = np.ones(shape, bool) if mask is None else np.array(mask, dtype=bool)
        if free.shape != shape:
            raise ValueError(f"mask has shape {free.shape}, but (p_y, p_x) is {shape}.")
        if true_or_false(intercept, "intercept"):
            ones = np.ones((len(y.values), 1))
            x = replace(x, values=np.hstack([x.values, ones]), names=(*x.names, "intercept"))
            free = np.hstack([free, np.ones((len(free), 1), bool)])
        if not free.any():
            raise ValueError("The model has no free coefficient: it needs x or an intercept.")

        filled, given_y, given_x = None, y, x
        if missing == "skip":
            y, x, filled = cells_in_use(y, x, free, skip, self._predictors_are_responses)
            complete = ~np.isnan(y.values).all(axis=1)
        else:
            complete = ~np.isnan(y.values.sum(axis=1) + x.values.sum(axis=1))
        complete[:skip] = False
        rows = np.flatnonzero(complete)
        if len(rows) < 2:
            raise ValueError(
                f"The data has {len(rows)} usable row(s) of {len(complete)}; the minimum length "
                f"is {skip + 2} complete rows. {costliest(given_y, given_x, skip)}".strip()
            )
        lost = len(complete) - skip - len(rows)
        counted = None if self._kind == "trend" else index  # A trend follows its times itself.
        warned = notes = cautions(y, x, counted, 0 if missing == "skip" else lost, skip)
        filled = filled[rows] if filled is not None and filled[rows].any() else None
        if missing == "skip":
            tables = [given_y] if made else [given_y, _own(given_x, skip, intercept)]
            unusable = np.isnan(y.values[rows]).sum() - np.isnan(given_y.values[rows]).sum()
            notes += gap_note(tables, index, lost, unusable, filled is not None)
        keep = slice(rows[0], None) if complete[rows[0] :].all() else rows
        self.data = Data(
            y=y.values[keep],
            x=x.values[keep],
            mask=free,
            rows=rows,
            responses=y.names,
            predictors=x.names,
            index=index,
            zero_mean=zero_mean,
            shared=_shared(shared, x.names, free),
            notes=(*x.notes, *notes),
            _length=len(complete),
            _baselines=x.baselines,
            filled=filled,
            kind=self._kind,
        )
        if y.weights is not None:
            self.data = with_weights(self.data, y.weights[keep])
        for note in warned:
            warn_user(note)

    def __repr__(self) -> str:
        data = self.data
        return f"{type(self).__name__}(n={data.n}, p_y={data.p_y}, p_x={data.p_x})"

    def problem(
        self,
        lambda1: float,
        lambda2: float,
        block_size: int | None = None,
        edges: Sequence[int] | None = None,
        *,
        loss: Any = None,
        penalty: Any = None,
        constraints: Any = None,
    ) -> Problem:
        """Return the convex problem (3.3), on the data exactly as given.

        For lines that meet it is the l1 trend filter, by default with a block for each time.

        Parameters
        ----------
        lambda1, lambda2 : float
            The weights on the jumps and on the levels.
        block_size : int, optional
            Makes ``n // block_size`` blocks; the last takes the leftover rows.
        edges : list of int, optional
            ``[0, ..., n]``, in place of `block_size`. With lags or dropped rows, edges count
            rows of `data`, or rows of the input if the last edge is the input's length.
        loss, penalty : optional
            One of `tbfl_cvx.losses`, and any sum of `tbfl_cvx.penalties`; or a convex function.
        constraints : optional
            `tbfl_cvx.constraints.Bounds`; or a function from CVXPY's jumps and levels, each
            (blocks, p_y p_x), to a list of constraints; or a list of those.
        """
        parts = _given(loss, self._penalty if penalty is None else penalty, constraints)
        if self.data.kind == "joined lines":
            problem = trend_filter(self.data, lambda1, lambda2, block_size, edges, **parts)
        else:
            blocks = block_edges(self.data, block_size, edges)
            problem = Problem(self.data, blocks, lambda1, lambda2, **parts)
        if penalty is not None:
            warn_of_idle_lambdas(problem)
        return problem

    @with_advice
    def fit(
        self,
        method: Method = REFINED,
        solver: str | Solver = CLARABEL,
        block_size: int | Sequence[int] | None = None,
        lambda1: float | Sequence[float] | None = None,
        lambda2: float | Sequence[float] | None = None,
        *,
        edges: Sequence[int] | None = None,
        change_points: Any = None,
        n_change_points: int | None = None,
        min_segment_length: int | None = None,
        sensitivity: float | None = None,
        noise: str = "auto",
        jump_threshold: float | None = None,
        kappa: tuple[float, float] | None = None,
        coefficient_threshold: float | Sequence[float] | None = None,
        gamma: float | None = None,
        validation_rows: Any = None,
        loss: Any = None,
        penalty: Any = None,
        constraints: Any = None,
        tuning_solver: str | Solver = "native",
        n_jobs: int = 1,
        progress: bool = True,
    ) -> Result:
        """Find the change points. Everything not given is chosen from the data.

        Parameters
        ----------
        method : {"refined", "paper"}
        solver : str or function
            Who solves the reported convex problem; see `Problem.solve`. If it is not given, that is
            "auto" in the refined method, and Clarabel in the paper's.
        block_size : int, optional
            The paper's method also takes a list, and chooses from it by HBIC.
        lambda1, lambda2 : float, optional
            The refined method applies them to standardised data, the paper's to the data as given.
            The paper's method also takes a grid for either, and chooses by cross-validation.
        edges : list of int, optional
            Block edges, in place of `block_size`.
        change_points : list of rows or dates, optional
            Changes that you know, each the first row of a new segment. They are tested and sized,
            and nothing is searched for. A date between two rows means the later one.
        n_change_points : int, optional
            Refined: return exactly this many.
        min_segment_length : int, optional
            Refined: the fewest rows in a segment. The default is 5, or 10 in a model of spread.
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
        loss, penalty, constraints : optional
            As in `problem`. Giving one with no `method` selects the paper's.
        tuning_solver : str or function
            Who solves the problems in the search for tuning values. Parts that the native solver
            cannot take go to Clarabel.
        n_jobs : int
            Workers for responses and tuning values. The result does not depend on it.
        progress : bool
            In a terminal or a notebook, show the stage and the time once a fit has taken 2 seconds.
        """
        refuse_data(method)
        parts = _given(loss, by_name(penalty, self.data), by_name(constraints, self.data))
        chosen: str = method
        if method is REFINED:
            chosen = Unstated("paper") if parts and change_points is None else "refined"
        usual_noise = noise == "auto" or (chosen, noise) == ("paper", "independent")
        settings = Settings(
            method=chosen,
            block_size=block_size,
            lambda1=lambda1,
            lambda2=lambda2,
            edges=edges,
            n_change_points=n_change_points,
            min_segment_length=min_segment_length,
            sensitivity=sensitivity,
            jump_threshold=jump_threshold,
            kappa=kappa,
            coefficient_threshold=coefficient_threshold,
            gamma=gamma,
            validation_rows=validation_rows,
            noise=None if usual_noise else noise,
            parts=parts,
            change_points=change_points,
        )
        solving = Solving(
            "auto" if solver is CLARABEL and chosen == "refined" else solver, tuning_solver, n_jobs
        )
        with progress_if_slow(true_or_false(progress, "progress")):
            return self._fit(self._with_defaults(settings), solving)

    def _fit(self, settings: Settings, solving: Solving) -> Result:
        return fit(without_weightless_rows(self.data), type(self).__name__, settings, solving)

    def _with_defaults(self, settings: Settings) -> Settings:
        """Fill in any setting for which this model has a default of its own."""
        return settings


def _predictors(given: TableLike, y: Table, skip: int, intercept: bool, missing: str) -> Table:
    """Check the predictors. A gap in a row that is not used takes the value of a row that is."""
    x = unchecked_table(given, "x", intercept=intercept)
    shared_index(y, x)
    unused = weightless_rows(y)
    unused[:skip] = True
    if unused.any():
        sound = abs(x.values) <= LARGEST_VALUE
        first = (sound & ~unused[:, None]).argmax(axis=0)
        stand_in = np.nan_to_num(x.values[first, np.arange(len(x.names))], posinf=0, neginf=0)
        np.copyto(x.values, stand_in, where=unused[:, None] & ~sound)
    mark_missing(x, "x", missing)
    return x


def _own(x: Table, skip: int, intercept: bool) -> Table:
    """Return the predictors that the user gave, with nothing missing in the rows to `skip`."""
    names = dict(enumerate(x.names[:-1] if intercept else x.names))
    for label in x.categorical:  # One indicator stands for the user's column.
        first, *others = indicators_of(label, x.names)
        names = {j: name for j, name in names.items() if j not in others} | {first: label}
    values = x.values[:, list(names)]
    values[:skip] = 0.0
    return replace(x, values=values, names=tuple(names.values()))


def _given(loss: Any, penalty: Any, constraints: Any) -> dict[str, Any]:
    parts = {"loss": loss, "penalty": penalty, "constraints": constraints}
    return {name: part for name, part in parts.items() if part is not None}


def listed(shared: Shared | None) -> list[str | int]:
    """Return one predictor, several or none as a list."""
    if shared is None:
        return []
    return [shared] if isinstance(shared, str | int | np.integer) else list(shared)


def _shared(given: Shared | None, names: tuple[str, ...], free: Bools) -> tuple[int, ...]:
    places = set()
    for each in listed(given):
        whole = isinstance(each, int | np.integer) and not isinstance(each, bool)
        if str(each) in names:
            places.add(names.index(str(each)))
        elif levels := indicators_of(each, names):
            places.update(levels)
        elif whole and 0 <= int(each) < len(names):
            places.add(int(each))
        else:
            raise ValueError(
                f"shared names {each!r}, but the predictors are {name_some(names, 20)}."
            )
    if not np.delete(free, list(places), axis=1).any():
        raise ValueError("Every coefficient is shared, so nothing can change.")
    return tuple(sorted(places))
