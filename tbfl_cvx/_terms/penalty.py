"""What penalties are built from: norms of differences, which can be added and multiplied."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass, fields, replace
from numbers import Real
from typing import Any, ClassVar

import numpy as np

from tbfl_cvx._data.checks import non_negative, whole_number
from tbfl_cvx._numerics.types import Bools, Floats, Ints
from tbfl_cvx._terms.differences import Differences
from tbfl_cvx._terms.placed import Charge
from tbfl_cvx._terms.settings import Settled, as_numbers, as_times, as_weights, fitted_to

# The settings that may be functions of the blocks' edges.
BY_BLOCK = ("block_weights", "times")


class Penalty(Settled, ABC):
    """A sum of weighted norms. Add two with ``+``, and multiply one by a number with ``*``."""

    @abstractmethod
    def charges(self, edges: Ints, shape: tuple[int, int, int]) -> Iterator[Charge]:
        """Yield the terms on these blocks, for levels of this shape. Weights may be infinite."""

    def on_blocks(self, edges: Ints) -> Penalty:
        """Return the same penalty, with each function of the edges replaced by its values."""
        return self

    def __add__(self, other: Any) -> Penalty:
        if isinstance(other, Real) and other == 0:  # As Python's `sum` starts.
            return self
        if not isinstance(other, Penalty):
            raise TypeError(
                f"Only the penalties in tbfl_cvx.penalties can be added, and {other!r} is none. "
                "To join one to a function of your own, write both in that function."
            )
        first, second = Sum.of(self), Sum.of(other)
        return Sum(first.factors + second.factors, first.penalties + second.penalties)

    __radd__ = __add__

    def __mul__(self, factor: Any) -> Penalty:
        factor, own = non_negative(factor, "A penalty's factor"), Sum.of(self)
        return Sum(tuple(factor * each for each in own.factors), own.penalties)

    __rmul__ = __mul__
    __array_ufunc__ = None  # NumPy's numbers then multiply as Python's do.


@dataclass(frozen=True, eq=False, repr=False)
class Sum(Penalty):
    """Penalties, each times its factor."""

    factors: tuple[float, ...]
    penalties: tuple[Penalty, ...]

    @classmethod
    def of(cls, penalty: Penalty) -> Sum:
        """Return any penalty as a sum."""
        return penalty if isinstance(penalty, Sum) else Sum((1.0,), (penalty,))

    def charges(self, edges: Ints, shape: tuple[int, int, int]) -> Iterator[Charge]:
        for factor, penalty in zip(self.factors, self.penalties, strict=True):
            for charge in penalty.charges(edges, shape):
                yield replace(charge, weights=_product(np.array(factor), charge.weights))

    def on_blocks(self, edges: Ints) -> Penalty:
        return Sum(self.factors, tuple(each.on_blocks(edges) for each in self.penalties))

    def by_name(self, responses: tuple[str, ...], predictors: tuple[str, ...]) -> Sum:
        ordered = tuple(each.by_name(responses, predictors) for each in self.penalties)
        return Sum(self.factors, ordered)

    def __repr__(self) -> str:
        pairs = zip(self.factors, self.penalties, strict=True)
        return " + ".join(f"{each}" if by == 1 else f"{by:g} * {each}" for by, each in pairs)


@dataclass(frozen=True, eq=False, repr=False)
class Norm(Penalty):
    """A norm, or a power of one, of the differences of some order.

    A subclass says what the norm is, and has as fields those settings below that it takes. The
    differences have the axes (differences, responses, predictors). The entries along `axes` form a
    group, and each method returns one number for each group, with those axes kept.
    """

    order: int

    #: Multiplying the differences by s multiplies the norm by s to this power.
    degree: ClassVar[int] = 1
    #: Whether it curves between its kinks, as absolute values do not.
    curved: ClassVar[bool] = True
    #: Every kind of norm, by its name in saved files and on the command line.
    kinds: ClassVar[dict[str, type[Norm]]] = {}

    def __init_subclass__(cls) -> None:
        if cls.__module__.startswith("tbfl_cvx."):
            Norm.kinds[cls.__name__] = cls

    @property
    def axes(self) -> tuple[int, ...]:
        """The axes that a group spans. With none, each entry is a group."""
        return ()

    @abstractmethod
    def expression(self, v: Any, shape: tuple[int, ...]) -> Any:
        """Return `value` of a CVXPY vector, whose groups fill (groups, *one group's shape)."""

    @abstractmethod
    def value(self, v: Floats) -> Floats:
        """Return each group's norm."""

    @abstractmethod
    def prox(self, v: Floats, step: Floats) -> Floats:
        """Return the z that minimises ``step * value(z) + ||z - v||^2 / 2``."""

    @abstractmethod
    def dual_norm(self, w: Floats) -> Floats:
        """Return the least weight at which ``weight * value`` can have the slope w."""

    @abstractmethod
    def latex(self, difference: str) -> str:
        """Return the norm of one difference."""

    def conjugate(self, w: Floats, weight: Floats) -> Any:
        """Return the largest ``w v - weight * value(v)``, if w is within the dual ball."""
        return 0.0

    def curvature(self, v: Floats, direction: Floats) -> Floats | None:
        """Return the Hessian at v times a direction, if degrees of freedom are known from that."""
        return None

    def kinks(self, v: Floats) -> Bools:
        """Mark the groups at which the norm has no derivative."""
        return np.asarray(self.value(v) == 0)

    def __post_init__(self) -> None:
        object.__setattr__(self, "order", whole_number(self.order, "order", 0))
        checks = {"weights": as_weights, "block_weights": as_weights, "times": as_times}
        for name, check in (checks | {"across": as_numbers}).items():
            given = getattr(self, name, None)
            if given is not None and not (name in BY_BLOCK and callable(given)):
                object.__setattr__(self, name, check(given, name))

    def on_blocks(self, edges: Ints) -> Norm:
        given = {each.name: getattr(self, each.name) for each in fields(self)}
        found = {name: f(np.array(edges)) for name, f in given.items() if callable(f)}
        return replace(self, **found) if found else self

    def charges(self, edges: Ints, shape: tuple[int, int, int]) -> Iterator[Charge]:
        given = vars(self.on_blocks(edges))
        times, across = given.get("times") if self.order > 1 else None, given.get("across")
        if times is not None:
            fitted_to(times, shape[:1], f"times of {self}", "(blocks,)", exactly=True)
        if across is not None and (across.ndim != 2 or across.shape[1] != shape[1]):
            raise ValueError(
                f"across of {self} must have a column for each of {shape[1]} responses."
            )
        operator = Differences(self.order, times, across)
        own, one = operator.shape(shape), np.ones(())
        by_block = fitted_to(
            given.get("block_weights", one), own[:1], f"block_weights of {self}", "(differences,)"
        )
        by_entry = fitted_to(
            given.get("weights", one), own, f"weights of {self}", "(differences, p_y, p_x)"
        )
        if own[0]:
            yield Charge(self, operator, _product(by_block[:, None, None], by_entry))


def _product(first: Floats, second: Floats) -> Floats:
    """Multiply weights. An infinite one holds its entry at zero, whatever the other is."""
    with np.errstate(invalid="ignore"):
        return np.where(np.isinf(first) | np.isinf(second), np.inf, first * second)
