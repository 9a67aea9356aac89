"""An objective as data: one loss, plus charges on differences of the levels, within limits."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field, fields, replace
from functools import cached_property
from typing import Any, Self

import numpy as np

from tbfl_cvx._convex import parts
from tbfl_cvx._convex.blocks import block_edges, typical_size
from tbfl_cvx._convex.fits import exact_fit
from tbfl_cvx._data.checks import non_negative
from tbfl_cvx._data.data import Data, frozen
from tbfl_cvx._data.skipped import take_responses
from tbfl_cvx._messages.errors import warn_user
from tbfl_cvx._messages.text import counted
from tbfl_cvx._numerics.loss import Loss
from tbfl_cvx._numerics.types import Bools, Floats, Ints
from tbfl_cvx._terms import symmetric
from tbfl_cvx._terms.differences import LEVELS, Differences
from tbfl_cvx._terms.placed import Charge, Limit, Term


@dataclass(frozen=True)
class Placed:
    """The penalty and the constraints on given blocks, apart from the lambdas."""

    charges: tuple[Charge, ...]
    bounds: tuple[Limit, ...]
    holds: tuple[Limit, ...]  # What infinite weights hold at zero.
    of_model: tuple[Limit, ...]  # Its shared coefficients, the zeros of its mask, its symmetry.
    own_penalty: Callable[..., Any] | None = None
    own_constraints: tuple[Callable[..., Any], ...] = ()


@dataclass(frozen=True, eq=False)
class Objective:
    """The data, blocks, lambdas and parts. `Problem` adds what a user can do with them."""

    data: Data = field(repr=False)
    edges: Ints = field(repr=False)
    lambda1: float
    lambda2: float
    loss: Any = parts.SQUARED
    penalty: Any = parts.FUSED
    constraints: Any = None

    def __post_init__(self) -> None:
        given = parts.by_name(self.constraints, self.data)
        if isinstance(given, list | tuple):
            given = tuple(given) or None
        vars(self).update(
            edges=frozen(self.edges, np.int64),
            lambda1=non_negative(self.lambda1, "lambda1"),
            lambda2=non_negative(self.lambda2, "lambda2"),
            loss=parts.loss_for(self.data, self.loss),
            penalty=parts.by_name(parts.checked(self.penalty, "penalty"), self.data),
            constraints=given,
        )
        self.workspace["placed"] = _placed(self)

    @property
    def shape(self) -> tuple[int, int, int]:
        """The shape of theta: (blocks, p_y, p_x)."""
        return len(self.edges) - 1, self.data.p_y, self.data.p_x

    @property
    def block_size(self) -> int:
        """The median block length."""
        return typical_size(self.edges)

    def with_lambdas(self, lambda1: float, lambda2: float) -> Self:
        """Return the same problem at other lambdas, sharing the work already done."""
        lambda1, lambda2 = non_negative(lambda1, "lambda1"), non_negative(lambda2, "lambda2")
        return copied(self, type(self), lambda1=lambda1, lambda2=lambda2)

    @cached_property
    def workspace(self) -> dict[Any, Any]:
        """What has been worked out for any lambdas."""
        return {}

    @property
    def placed(self) -> Placed:
        """The penalty and the constraints, as terms."""
        return self.workspace["placed"]

    @cached_property
    def cell_loss(self) -> Loss:
        """The loss, under the protocol that all losses share."""
        return parts.as_loss(self.data, self.loss)

    @cached_property
    def charges(self) -> tuple[Charge, ...]:
        """The penalty's terms, each with its lambda."""
        lambdas = self.lambda2, self.lambda1
        return tuple(replace(c, price=lambdas[c.operator.order > 0]) for c in self.placed.charges)

    @property
    def limits(self) -> tuple[Limit, ...]:
        """All that bounds the levels, other than the user's functions."""
        return self.placed.bounds + self.placed.holds + self.placed.of_model

    def fit_at(self, levels: Floats) -> tuple[Floats, Floats]:
        """Return the `exact_fit` of some levels."""
        return exact_fit(self.cell_loss, self.data, self.edges, levels)

    @property
    def terms(self) -> tuple[Term, ...]:
        """The terms that count at these lambdas. A dual point has a multiplier for each."""
        return *(each for each in self.charges if each.price), *self.limits

    @property
    def all_built_in(self) -> bool:
        """Whether every part is built in, so that its terms say all there is to know of it."""
        placed = self.placed
        return parts.built_in(self.loss) and not (placed.own_penalty or placed.own_constraints)

    @property
    def joins_responses(self) -> bool:
        """Whether the objective may be more than a sum of one problem for each response."""
        return not self.all_built_in or any(each.joins_responses for each in self.terms)


def _placed(problem: Objective) -> Placed:
    """Put the parts on the problem's blocks, which checks their shapes."""
    data, shape, given = problem.data, problem.shape, problem.constraints
    listed = () if given is None else given if isinstance(given, tuple) else (given,)
    rules = [parts.checked(each, "constraints") for each in listed]
    bounds = [each.limit(shape) for each in rules if parts.built_in(each)]
    charges, holds, ours = [], [], parts.built_in(problem.penalty)
    of_model = [] if data.mask.all() else [Limit.holding(LEVELS, ~data.mask[None])]
    summands = list(problem.penalty.charges(problem.edges, shape)) if ours else []
    if problem.cell_loss.symmetric:
        summands = [symmetric.charge_on_symmetric(each, shape) for each in summands]
        bounds = [symmetric.bounds_on_symmetric(each, shape) for each in bounds]
        of_model.append(symmetric.symmetry(shape))
    for charge in summands:
        if (infinite := np.isinf(charge.weights)).any():
            holds.append(Limit.holding(charge.operator, infinite))
            charge = replace(charge, weights=np.where(infinite, 0.0, charge.weights))
        if charge.weights.any():
            charges.append(charge)
    if data.shared and shape[0] > 1:
        of_model.append(Limit.holding(Differences(1), data.held[None, None]))
    return Placed(
        tuple(charges),
        tuple(each for each in bounds if each.operator.shape(shape)[0]),
        tuple(holds),
        tuple(of_model),
        None if ours else problem.penalty,
        tuple(each for each in rules if not parts.built_in(each)),
    )


def warn_of_idle_lambdas(problem: Objective) -> None:
    """Warn if lambdas are given, but none of them multiplies a term of a built-in penalty."""
    if problem.placed.own_penalty or not (problem.lambda1 or problem.lambda2):
        return
    terms = problem.penalty.charges(problem.edges, problem.shape)
    if not any(problem.lambda1 if each.operator.order else problem.lambda2 for each in terms):
        warn_user(
            f"On {counted(problem.shape[0], 'block')}, the penalty {problem.penalty} is zero at "
            "these lambdas. lambda2 multiplies the terms of order 0, and lambda1 the others. A "
            "term of order d needs more than d blocks."
        )


def copied(problem: Objective, kind: type[Any], **changes: Any) -> Any:
    """Return a copy that is not checked again, and that shares the problem's workspace."""
    copy = object.__new__(kind)
    own = {each.name: getattr(problem, each.name) for each in fields(problem)}
    vars(copy).update(own | {"workspace": problem.workspace} | changes)
    return copy


def variant(problem: Any, placed: Placed | None = None, **changes: Any) -> Any:
    """Return the problem with other data, edges or loss, and with the same terms or those given.

    Weights that a function made of the edges stay as they are, which `replace` would not do.
    """
    return copied(problem, type(problem), workspace={"placed": placed or problem.placed}, **changes)


def of_responses(problem: Any, responses: list[int]) -> Any:
    """Return the problem of some responses, which nothing may join to the others."""
    placed = problem.placed
    own: list[Any] = [
        tuple(each.of_responses(responses) for each in terms if not each.joins_responses)
        for terms in (placed.charges, placed.bounds, placed.holds, placed.of_model)
    ]
    return variant(problem, Placed(*own), data=take_responses(problem.data, responses))


def simple_weights(problem: Objective) -> tuple[Floats, Floats]:
    """Return the weights on the jumps and on the levels, each (blocks, p_y, p_x).

    Only the terms whose operators are `simple` count. A shared coefficient cannot jump.
    """
    jumps, levels = np.zeros((2, *problem.shape))
    terms = [(each.operator, each.weights) for each in problem.placed.charges]
    terms += [(each.operator, np.where(each.fixed, np.inf, 0.0)) for each in problem.placed.holds]
    for operator, weights in terms:
        if operator.simple:
            (jumps if operator.order else levels)[operator.order - operator.from_zero :] += weights
    if problem.data.shared:
        jumps[1:, :, list(problem.data.shared)] = np.inf
    return jumps, levels


def held_at_zero(problem: Objective) -> tuple[Bools, Bools]:
    """Return the jumps, and the levels, that the model or an infinite weight holds at zero."""
    jumps, levels = simple_weights(problem)
    return np.isinf(jumps), np.isinf(levels) | ~problem.data.mask


def edited_parts(problem: Objective) -> dict[str, Any]:
    """Return the parts that differ from those of (3.3). A likelihood is the model's own loss."""
    usual = {"loss": parts.loss_for(problem.data), "penalty": parts.FUSED, "constraints": None}
    given = {name: getattr(problem, name) for name in usual}
    return {name: part for name, part in given.items() if part not in [usual[name]]}


def fit_arguments(problem: Objective) -> dict[str, Any]:
    """Return the arguments that make `Model.fit` pose this problem."""
    edges = problem.edges
    regular = np.array_equal(edges, block_edges(problem.data, int(edges[1])))
    blocks = {"block_size": int(edges[1])} if regular else {"edges": edges.tolist()}
    return blocks | {"lambda1": problem.lambda1, "lambda2": problem.lambda2}
