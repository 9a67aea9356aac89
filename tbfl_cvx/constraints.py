"""Constraints for the convex solve. Give one, or a list, as `constraints`.

Any function ``constraints(jumps, levels)`` that returns CVXPY's constraints is one too.
"""

from dataclasses import KW_ONLY, dataclass
from typing import Any

import numpy as np

from tbfl_cvx._data.checks import whole_number
from tbfl_cvx._terms.differences import Differences
from tbfl_cvx._terms.placed import Limit
from tbfl_cvx._terms.settings import Settled, as_numbers, as_times, fitted_to

__all__ = ["Bounds"]


@dataclass(frozen=True, eq=False, repr=False)
class Bounds(Settled):
    """``lower <= differences <= upper``, for the differences of some order of the blocks' levels.

    Order 0 gives signs and boxes. With ``lower=0``, order 1 gives a fit that never falls, and
    order 2 a convex one.

    Parameters
    ----------
    lower, upper : number or array, optional
        They broadcast to (differences, p_y, p_x). An infinite entry is no bound. Labels
        are matched by name, as those of a penalty's weights are.
    order : int
    times : (blocks,) array, optional
        As in `tbfl_cvx.penalties`, for a convex fit at uneven times.

    Examples
    --------
    Isotonic regression pools the values that are out of order:

    >>> rising = tb.constraints.Bounds(lower=0, order=1)
    >>> problem = tb.MeanShift([1, 4, 2, 5]).problem(0, 0, 1, constraints=rising)
    >>> problem.solve().levels.ravel().round(6)
    array([1., 3., 3., 5.])
    """

    lower: Any = None
    upper: Any = None
    order: int = 0
    _: KW_ONLY
    times: Any = None

    def __post_init__(self) -> None:
        object.__setattr__(self, "order", whole_number(self.order, "order", 0))
        if self.lower is None and self.upper is None:
            raise ValueError("Bounds needs a lower bound, an upper bound, or both.")
        for name in ("lower", "upper"):
            if (given := getattr(self, name)) is not None:
                object.__setattr__(self, name, as_numbers(given, name, finite=False))
        if self.times is not None:
            object.__setattr__(self, "times", as_times(self.times, "times"))

    def limit(self, shape: tuple[int, int, int]) -> Limit:
        """Return the term for levels of this shape."""
        times = self.times if self.order > 1 else None
        if times is not None:
            fitted_to(times, shape[:1], f"times of {self}", "(blocks,)", exactly=True)
        operator = Differences(self.order, times)
        lower, upper = (
            fitted_to(
                np.array(none) if given is None else given,
                operator.shape(shape),
                f"A bound of {self}",
                "(differences, p_y, p_x)",
            )
            for given, none in ((self.lower, -np.inf), (self.upper, np.inf))
        )
        if ((lower > upper) | (lower == np.inf) | (upper == -np.inf)).any():
            raise ValueError(f"{self} cannot be met: it leaves no number between the bounds.")
        return Limit(operator, lower, upper)
