"""Other losses, penalties and constraints, against objectives written by hand."""

from itertools import pairwise

import cvxpy as cp
import numpy as np
import pytest
from helpers import SIMULATORS, sample
from hypothesis import given
from hypothesis import strategies as st

import tbfl_cvx as tb
from tbfl_cvx.losses import Huber, Quantile, Squared
from tbfl_cvx.penalties import Fused, GroupFused

LOSSES = {
    Squared(): cp.square,
    Huber(0.7): lambda r: cp.huber(r, 0.7),
    Quantile(0.8): lambda r: 0.5 * cp.abs(r) + 0.3 * r,
}


def random_weights(rng, shape):
    return Fused(*rng.choice([0, 0.5, 1, 2, np.inf], (2, *shape), p=[0.25, 0.2, 0.25, 0.2, 0.1]))


def by_hand(problem, loss=cp.square, rule=lambda level: []):
    data, total, rules, previous = problem.data, 0, [], 0
    for i, (start, stop) in enumerate(pairwise(problem.edges)):
        level = cp.multiply(data.mask * 1.0, cp.Variable(data.mask.shape))
        total += cp.sum(loss(data.y[start:stop] - data.x[start:stop] @ level.T)) / data.n
        jump, previous = level - previous, level
        rules += rule(level) + [jump[:, j] == 0 for j in data.shared if i]
        if isinstance(problem.penalty, GroupFused):
            total += problem.lambda1 * cp.norm(jump, "fro") + problem.lambda2 * cp.sum(
                cp.abs(level)
            )
            continue
        for entries, factor, weights in (
            (jump, problem.lambda1, problem.penalty.jump_weights),
            (level, problem.lambda2, problem.penalty.level_weights),
        ):
            own = np.broadcast_to(weights, problem.shape)[i]
            total += factor * cp.sum(cp.multiply(np.where(np.isinf(own), 0, own), cp.abs(entries)))
            rules.append(cp.multiply(np.isinf(own) * 1.0, entries) == 0)
    return cp.Problem(cp.Minimize(total), rules).solve("CLARABEL")


@pytest.mark.parametrize("name", SIMULATORS)
@pytest.mark.parametrize("loss", LOSSES, ids=str)
@pytest.mark.parametrize("kind", ["fused", "weighted", "group"])
def test_each_combination_matches_one_written_by_hand(name, loss, kind, rng):
    model = sample(name, 61, [30]).model
    penalty = {
        "fused": Fused(),
        "weighted": random_weights(rng, (4, *model.data.mask.shape)),
        "group": GroupFused(),
    }[kind]
    problem = model.problem(0.05, 0.01, 15, loss=loss, penalty=penalty)
    solution, optimum = problem.solve(), by_hand(problem, LOSSES[loss])
    assert solution.certified and solution.gap <= 1e-6
    assert problem.objective(solution.raw.theta) == pytest.approx(optimum, rel=1e-5)
    assert solution.objective * (1 - solution.gap) <= optimum * (1 + 1e-7)
    u, y = solution.dual, problem.data.y
    bound = (u * y).sum() - (not isinstance(loss, Quantile)) * len(y) * (u * u).sum() / 4
    assert bound == pytest.approx(optimum, rel=2e-6)
    assert problem.to_cvxpy("levels").solve("CLARABEL") == pytest.approx(optimum, rel=1e-5)
    if name == "multivariate":
        assert problem.verify(solution.theta).optimal
        assert problem.verify(0.9 * solution.theta).verdict.startswith("Not optimal")


@given(st.integers(0, 10**6), st.sampled_from([0, 0.05]), st.sampled_from([0, 0.02]))
def test_the_native_solver_takes_any_weights(seed, lambda1, lambda2):
    model = tb.simulate.linear_regression(40, 3, 1, seed=seed).model
    penalty = random_weights(np.random.default_rng(seed), (5, 1, 3))
    problem = model.problem(lambda1, lambda2, 8, penalty=penalty)
    solution = problem.solve("native")
    assert solution.gap <= 1e-8
    assert solution.objective == pytest.approx(by_hand(problem), rel=1e-6)
    assert not solution.theta[np.isinf(penalty.jump_weights)].any()


@pytest.mark.parametrize("loss", LOSSES, ids=str)
@pytest.mark.parametrize("penalty", [Fused(), Fused([1, 1, 0], [1, 1, 0]), GroupFused()], ids=str)
def test_the_largest_lambda_and_shared_coefficients(loss, penalty):
    data = tb.simulate.linear_regression(60, 2, 1)
    model = tb.LinearRegression(data.y + 3, data.x, shared=["x1"])
    top = model.problem(0, 0, 15, loss=loss, penalty=penalty).largest_lambda1(0.3)
    above, below = (
        model.problem(f * top, 0.3 * f * top, 15, loss=loss, penalty=penalty) for f in (1.02, 0.9)
    )
    penalised = slice(2 if penalty == Fused([1, 1, 0], [1, 1, 0]) else 3)
    assert (
        not above.solve().levels[..., penalised].any()
        and below.solve().levels[..., penalised].any()
    )
    solution = below.with_lambdas(0.01, 0.003).solve()
    assert solution.objective == pytest.approx(by_hand(solution.problem, LOSSES[loss]), rel=1e-6)
    assert not solution.theta[1:, :, 1].any()


@pytest.mark.parametrize("unit", [1e-5, 1e6])
def test_units_do_not_spoil_the_certificate(unit):
    model = tb.MeanShift(unit * sample("mean", 60, [30]).y)
    assert (
        model.problem(0.05 * unit, 0.01 * unit, 10, loss=Huber(unit), penalty=GroupFused())
        .solve()
        .gap
        <= 1e-6
    )
    assert model.problem(0.05, 0.01, 10, loss=Quantile(0.3)).solve().gap <= 1e-6


def non_negative(jumps, levels):
    return [levels >= 0]


@pytest.mark.parametrize("name", SIMULATORS)
def test_a_users_functions_are_certified(name):
    def l1(jumps, levels, lambda1, lambda2):
        return lambda1 * cp.sum(cp.abs(jumps)) + lambda2 * cp.sum(cp.abs(levels))

    model = sample(name, 61, [30]).model
    problem = model.problem(0.05, 0.01, 15, loss=cp.abs, penalty=l1, constraints=non_negative)
    solution = problem.solve()
    optimum = by_hand(model.problem(0.05, 0.01, 15), cp.abs, lambda level: [level >= 0])
    assert solution.objective == pytest.approx(optimum, rel=1e-6)
    assert solution.certified and solution.lower_bound <= optimum * (1 + 1e-7)
    assert problem.verify(solution).optimal
    assert (
        "Not feasible" in problem.verify(solution.levels - model.data.mask, form="levels").verdict
    )


@pytest.mark.parametrize(
    ("parts", "message"),
    [
        ({"loss": cp.sqrt}, "loss sqrt is not convex"),
        ({"loss": lambda r: None}, "gives no CVXPY expression"),
        ({"penalty": lambda j, b, l1, l2: None}, "gives no CVXPY expression"),
        ({"penalty": lambda j, b, l1, l2: -cp.norm1(b)}, "penalty <lambda> is not convex"),
        ({"constraints": lambda j, b: [cp.abs(b) >= 1]}, "Constraint 0 .* not a convex"),
        ({"constraints": lambda j, b: [b >= 1, b <= 0]}, "constraints <lambda> cannot be met"),
        ({"loss": Huber}, r"Huber\(\)"),
        ({"loss": Fused()}, "loss must be"),
        ({"penalty": Fused([1, 2])}, "does not broadcast"),
    ],
)
def test_a_bad_part_is_named(parts, message):
    with pytest.raises(ValueError, match=message):
        sample("mean", 60, [30]).model.problem(0.1, 0.1, 10, **parts).solve()


def test_who_cannot_honour_a_part_says_so():
    model = sample("mean", 60, [30]).model
    with pytest.raises(tb.SolverError, match="native solver cannot take the loss Quantile"):
        model.fit(solver="native", loss=Quantile())
    with pytest.raises(tb.SolverError, match="native solver cannot take the loss Quantile"):
        model.fit("refined", "native", loss=Quantile())


@pytest.mark.parametrize("form", ["stacked", "levels"])
def test_fitted_values_and_residuals_are_exposed(form):
    problem = sample("multivariate", 60, [30]).model.problem(0.1, 0.01, 20)
    programme = problem.to_cvxpy(form)
    programme.solve("CLARABEL")
    fitted = np.einsum(
        "thj,tj->th", programme.theta.cumsum(axis=0).repeat(20, axis=0), problem.data.x
    )
    assert programme.fitted.value == pytest.approx(fitted)
    assert programme.residuals.value == pytest.approx(problem.data.y - fitted)
