"""The common mistakes in writing a solver, under one of which a wrong answer may be optimal."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from operator import itemgetter
from typing import TYPE_CHECKING

import numpy as np

from tbfl_cvx._convex.objective import variant
from tbfl_cvx._convex.solvers.finishing import reference, under
from tbfl_cvx._convex.theta import hold
from tbfl_cvx._convex.value import value_at
from tbfl_cvx._messages.errors import SolverError
from tbfl_cvx._numerics.types import Floats
from tbfl_cvx._terms.differences import JUMPS, LEVELS, Differences, to_vec
from tbfl_cvx._terms.placed import Charge
from tbfl_cvx.losses import Quantile

if TYPE_CHECKING:
    from tbfl_cvx._convex.problem import Problem

# A slip explains an answer if it accounts for all but this share of its shortfall.
UNEXPLAINED = 0.005
# It does so exactly if it leaves no more than this.
EXACT = UNEXPLAINED**2
# A slip's own optimum is solved for only if no such step towards the true one would improve on it.
STEPS = (0.05, 0.5)
# The share by which the levels are stretched, to take a slope.
STRETCH = 1e-4


@dataclass(frozen=True)
class Slip:
    """A common mistake, and how to mend it."""

    name: str
    advice: str


@dataclass(frozen=True)
class Doubt:
    """What is wrong with an answer, and so what a slip must account for.

    The `excess` is that of the whole objective, and the `shortfall` that of the worst response.
    A constraint counts as met within `slack`.
    """

    excess: float
    shortfall: float
    feasible: bool
    slack: float


@dataclass(frozen=True)
class Explanation:
    """What the verdict adds about an answer, and the name of its `slip` if it has one."""

    text: str
    slip: str | None = None


def explain(problem: Problem, given: Floats, form: str, doubt: Doubt) -> Explanation | None:
    """Return the slip, or else the lambdas, under which `given` is optimal, if any."""
    if not given.any():  # Any large enough penalty would explain this.
        return None
    best = reference(problem).levels
    levels = hold(problem, given.cumsum(axis=0) if form == "jumps" else given)
    found = [
        (_unexplained(problem, meant, best, doubt), slip)
        for slip, meant in _misreadings(given, form)
        if not np.array_equal(hold(problem, meant), levels)
    ]
    if doubt.feasible and all(left > UNEXPLAINED for left, _ in found):
        if "slips" not in vars(problem):
            vars(problem)["slips"] = list(_other_problems(problem))
        for slip, other in vars(problem)["slips"]:
            found.append((_unexplained(other, levels, best, doubt), slip))
    exact = {slip.name for left, slip in found if left <= EXACT}
    if doubt.feasible and not exact:
        # Lambdas fitted to the answer can come near it by chance, so they must be exact.
        for lambdas, other in _fitted_lambdas(problem, levels):
            if _unexplained(other, levels, best, doubt) <= EXACT:
                return Explanation(f"It is the minimum with {lambdas}.")
    left, slip = min(found, key=itemgetter(0), default=(np.inf, None))
    if slip is None or left > UNEXPLAINED:
        return None
    text = f"Likely cause: {slip.name}. {slip.advice}"
    if rivals := sorted(exact - {slip.name}):
        text += f" Just as likely: {'; '.join(rivals)}."
    return Explanation(text, slip.name)


def _unexplained(problem: Problem, levels: Floats, best: Floats, doubt: Doubt) -> float:
    """Return the share of the doubt that is left if the levels answer this problem.

    It is infinite if a step towards the true optimum, `best`, shows that too much is left.
    """
    levels = hold(problem, levels)
    value, allowed = value_at(problem, levels), UNEXPLAINED * abs(doubt.excess)
    for step in STEPS:
        if not value - value_at(problem, levels + step * (best - levels)) <= step * allowed:
            return np.inf
    try:
        proof = reference(problem).proof
    except SolverError:  # That problem has no minimum.
        return np.inf
    shortfall = proof.judge(under(proof, levels, doubt.slack)).max()
    return shortfall / (min(doubt.shortfall, 1.0) if doubt.feasible else 1.0)


def _fitted_lambdas(problem: Problem, levels: Floats) -> Iterator[tuple[str, Problem]]:
    """Yield the problem with each lambda, and then both, rescaled to suit the levels.

    At a minimum, stretching the levels does not change the objective to first order. That slope is
    ``loss + first + second``, with a part for each lambda, so it gives the factor on any part.
    """
    if not problem.all_built_in:
        return

    def slope(lambda1: float, lambda2: float) -> float:
        other = problem.with_lambdas(lambda1, lambda2)
        return value_at(other, (1 + STRETCH) * levels) - value_at(other, (1 - STRETCH) * levels)

    lambda1, lambda2, loss = problem.lambda1, problem.lambda2, slope(0, 0)
    first, second = slope(lambda1, 0) - loss, slope(0, lambda2) - loss
    if first > 0 and 0 < (factor := -(loss + second) / first) < np.inf:
        yield f"lambda1 times {factor:.4g}", problem.with_lambdas(factor * lambda1, lambda2)
    if second > 0 and 0 < (factor := -(loss + first) / second) < np.inf:
        yield f"lambda2 times {factor:.4g}", problem.with_lambdas(lambda1, factor * lambda2)
    if min(first, second) > 0 and 0 < (factor := -loss / (first + second)) < np.inf:
        other = problem.with_lambdas(factor * lambda1, factor * lambda2)
        yield f"both lambdas times {factor:.4g}", other


def _misreadings(given: Floats, form: str) -> Iterator[tuple[Slip, Floats]]:
    """Yield each slip in the answer's layout, with the levels that were then meant."""
    if form == "jumps":
        advice = 'Take differences between blocks, or pass form="levels".'
        yield Slip("levels given for jumps", advice), given
    else:
        advice = 'Take cumulative sums over blocks, or pass form="jumps".'
        yield Slip("jumps given for levels", advice), given.cumsum(axis=0)
    if given.shape[1] == given.shape[2]:
        meant = given.transpose(0, 2, 1)
        slip = Slip("transposed blocks", "Responses and predictors have changed places.")
        yield slip, meant.cumsum(axis=0) if form == "jumps" else meant
    advice = "In the paper's vec the predictor varies fastest, then the block, then the response."
    for meant in (to_vec(given).reshape(given.shape, order=order) for order in ("C", "F")):
        yield Slip("wrong vec order", advice), meant.cumsum(axis=0) if form == "jumps" else meant


def _other_problems(problem: Problem) -> Iterator[tuple[Slip, Problem]]:
    """Yield each slip in the objective, with the problem that was then solved."""
    seen = {_prices(problem)}
    for slip, other in _other_lambdas(problem):
        if _prices(other) not in seen:
            seen.add(_prices(other))
            yield slip, other
    yield from _other_first_blocks(problem)
    yield from _other_losses(problem)


def _other_lambdas(problem: Problem) -> Iterator[tuple[Slip, Problem]]:
    """Yield the slips that change only the lambdas. Of two that agree, the first is named."""
    lambda1, lambda2, n = problem.lambda1, problem.lambda2, problem.data.n
    scales = [
        ("loss scaled by 1/2", "1/(2n)", 2),
        ("loss not divided by n", "1", 1 / n),
        ("loss scaled by 1/2 and not divided by n", "1/2", 2 / n),
        ("loss doubled", "2/n", 1 / 2),
    ]
    if problem.data.p_y > 2:
        scales.append(("loss averaged over responses", "1/(n p_y)", problem.data.p_y))
    for name, weight, factor in scales:
        advice = f"It minimises {weight} times the sum of the losses; the weight should be 1/n."
        yield Slip(name, advice), problem.with_lambdas(factor * lambda1, factor * lambda2)
    advice = "Add lambda2 times the penalty on every block's level."
    yield Slip("lambda2 left out", advice), problem.with_lambdas(lambda1, 0)
    yield Slip("penalty left out", "It minimises the loss alone."), problem.with_lambdas(0, 0)
    advice = "lambda1 belongs on the jumps, and lambda2 on the levels."
    yield Slip("swapped lambdas", advice), problem.with_lambdas(lambda2, lambda1)


def _prices(problem: Problem) -> tuple[float, ...]:
    """Return the lambdas that count. One that has no term does not."""
    if problem.placed.own_penalty:
        return problem.lambda1, problem.lambda2
    return tuple(each.price for each in problem.charges)


def _other_losses(problem: Problem) -> Iterator[tuple[Slip, Problem]]:
    """Yield the problem with its quantile flipped, and with its weights left out."""
    loss, data = problem.loss, problem.data
    if isinstance(loss, Quantile) and loss.tau != 1 - loss.tau:
        flipped = Quantile(1 - loss.tau)
        advice = f"It fits the quantile {flipped.tau:g}. A residual is the data less the fit."
        yield Slip("flipped quantile", advice), variant(problem, loss=flipped)
    if data.weights is not None:
        advice = "Multiply each cell's loss by its weight, which includes any trials."
        unweighted = replace(data, weights=None, trials=None)
        yield Slip("weights left out", advice), variant(problem, data=unweighted)


def _other_first_blocks(problem: Problem) -> Iterator[tuple[Slip, Problem]]:
    """Yield the problem with the first level freed if it is charged for, or else the reverse."""
    charges, later = problem.placed.charges, (np.arange(problem.shape[0]) > 0)[:, None, None]

    def edited(operators: list[Differences], edit: Callable[[Charge], Charge]) -> Problem:
        made = tuple(edit(each) if each.operator in operators else each for each in charges)
        return variant(problem, replace(problem.placed, charges=made))

    operators = [each.operator for each in charges]
    if JUMPS in operators:
        advice = "Theta_1 is a jump from zero and a level, so both lambdas apply to it."
        for freed in ([JUMPS], [JUMPS, LEVELS]):
            other = edited(freed, lambda each: replace(each, weights=each.weights * later))
            yield Slip("unpenalised first block", advice), other
    elif jumps := [each for each in operators if each.order == 1 and each.simple]:
        advice = "These terms leave the first level free. Only Fused and GroupFused charge for it."
        other = edited(jumps, lambda each: replace(each, operator=JUMPS, weights=each.weights[:1]))
        yield Slip("penalised first block", advice), other
