"""Sums of terms under every loss, against objectives written in plain CVXPY."""

import numpy as np
import pytest
from random_terms import random_case

import tbfl_cvx as tb
from tbfl_cvx.constraints import Bounds
from tbfl_cvx.losses import Huber, Quantile, Squared
from tbfl_cvx.penalties import L1, Fused, Group, GroupFused, Ridge

SAMPLE = tb.simulate.multivariate_regression(96, 2, [48], responses=3, size=2)
LOSSES = [Squared(), Huber(0.5), Quantile(0.3)]


@pytest.mark.filterwarnings("ignore:Solution may be inaccurate")
@pytest.mark.parametrize("seed", range(60))
def test_random_sums_in_mixed_units_and_with_offsets(seed):
    case = random_case(seed)
    solution = case.problem.solve()
    assert solution.certified and solution.gap <= 1e-6
    assert solution.objective == pytest.approx(case.optimum, rel=2e-6, abs=case.noise)
    assert solution.objective * (1 - solution.gap) <= case.optimum * (1 + 1e-7) + case.noise


@pytest.mark.parametrize("loss", LOSSES, ids=str)
@pytest.mark.parametrize("order", [0, 1, 2, 3])
@pytest.mark.parametrize("kind", [L1, Group])
def test_zeros_are_exact(kind, order, loss):
    blank = SAMPLE.model.problem(0, 0, 8, loss=loss, penalty=kind(order))
    top = 0.6 * blank.largest_lambda1(1.0)
    sizes = abs(np.diff(blank.with_lambdas(top, top).solve().levels, order, axis=0))
    assert (sizes == 0).any() and sizes[sizes > 0].min() > 1e-7


def test_fusion_across_series_and_bounds_are_met_exactly():
    model, chain = tb.MeanShift(SAMPLE.y), np.diff(np.eye(3), axis=0)
    levels = model.problem(0, 10, 8, penalty=L1(0, across=chain)).solve().levels
    assert not np.diff(levels, axis=1).any() and levels.all()
    rules = [Bounds(lower=0, order=1), Bounds(-0.1, 0.1)]
    levels = model.problem(0, 0, 8, constraints=rules).solve().levels
    assert np.diff(levels, axis=0).min() == 0 and abs(levels).max() == 0.1


def test_the_textbook_fused_lasso_is_native_and_has_a_free_first_level():
    problem = tb.MeanShift([100, 100, 104, 104]).problem(1, 0, 2, penalty=L1(1) + L1(0))
    assert problem.solve("native").levels.ravel() == pytest.approx([101, 103])


@pytest.mark.parametrize("loss", LOSSES, ids=str)
@pytest.mark.parametrize(
    ("penalty", "constraints", "order"),
    [
        (L1(2), None, 2),
        (Group(1, over="responses") + 0.5 * L1(1), None, 1),
        (L1(1) + Ridge(1), None, 1),
        (L1(1), Bounds(lower=0, order=1), 1),
        (L1(1) + Group(2) + L1(0), None, 0),
    ],
    ids=str,
)
def test_the_largest_lambda_is_the_least_with_no_penalty(loss, penalty, constraints, order):
    blank = SAMPLE.model.problem(0, 0, 12, loss=loss, penalty=penalty, constraints=constraints)
    top = blank.largest_lambda1(0.2)
    for factor in (1.01, 0.99):
        levels = blank.with_lambdas(factor * top, 0.2 * factor * top).solve().levels
        assert np.diff(levels, order, axis=0).any() == (factor < 1)


def test_no_lambda_removes_a_ridge_or_overrules_a_bound():
    assert SAMPLE.model.problem(0, 0, 12, penalty=Ridge(1)).largest_lambda1() == np.inf
    assert SAMPLE.model.problem(0, 0, 12, constraints=Bounds(1)).largest_lambda1() == np.inf


def test_verify_and_adopt_judge_terms_and_bounds():
    parts = {"penalty": L1(2) + Ridge(0), "constraints": Bounds(upper=0.5)}
    problem = SAMPLE.model.problem(0.05, 0.01, 12, **parts)
    best, free = problem.solve(), SAMPLE.model.problem(0.05, 0.01, 12, penalty=parts["penalty"])
    assert problem.verify(best).optimal and problem.adopt(best.theta).gap <= 1e-6
    assert problem.verify(0.9 * best.theta).verdict.startswith("Not optimal")
    assert "breaks the bounds Bounds(upper=0.5)" in problem.verify(free.solve()).verdict
    assert problem.adopt(free.solve().theta).gap == np.inf


def balanced(edges):
    """Bleakley and Vert's weights."""
    return np.sqrt(edges[1:-1] * (edges[-1] - edges[1:-1])) / edges[-1]


@pytest.mark.parametrize("method", ["paper", "refined"])
def test_both_methods_take_terms_and_a_result_keeps_them(method, tmp_path):
    sample = tb.simulate.mean_shift(200, 3, [100], size=3)
    parts = {
        "penalty": Group(1, block_weights=balanced) + 0.1 * Ridge(0),
        "constraints": [Bounds(-50)],
    }
    result = sample.model.fit(method, lambda2=0.001, **parts)
    assert abs(result.change_points - 100).tolist() in ([0], [1], [2])
    result.save(tmp_path / "r")
    loaded = tb.load(tmp_path / "r").solution
    assert loaded.problem.solve().objective == pytest.approx(result.solution.objective, rel=1e-6)
    assert np.array_equal(loaded.dual, result.solution.dual)
    assert "Group(1, block_weights=balanced)" in str(result) and result.to_json()


def test_penalties_add_multiply_compare_and_print():
    penalty = np.float64(2) * (L1(1, [1, 0]) + Group(0, over="responses")) + Fused() * 0.5
    assert repr(penalty) == (
        "2 * L1(1, weights=[1.0, 0.0]) + 2 * Group(0, over='responses') + 0.5 * Fused()"
    )
    assert sum([L1(1), L1(0)]) == L1(1) + L1(0) != L1(1) + L1(2)
    assert GroupFused() == GroupFused() != Fused()


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: {"penalty": L1(-1)}, "order must be a whole number"),
        (lambda: {"penalty": L1(1, -1)}, "weights must be zero or more"),
        (lambda: {"penalty": -1 * L1(1)}, "factor must be"),
        (lambda: {"penalty": L1(1, block_weights=np.ones(8))}, r"\(differences,\) = \(7,\)"),
        (lambda: {"penalty": L1(2, times=[0, 1])}, r"times of L1.*\(8,\)"),
        (lambda: {"penalty": L1(2, times=np.zeros(8))}, "rise"),
        (lambda: {"penalty": L1(0, across=np.eye(2))}, "each of 3 responses"),
        (lambda: {"penalty": Group(1, over="rows")}, "over must be one of"),
        (lambda: {"penalty": Bounds(0)}, "penalty must be"),
        (lambda: {"constraints": L1(0)}, "constraints must be"),
        (lambda: {"constraints": Bounds()}, "needs a lower bound"),
        (lambda: {"constraints": Bounds(1, 0)}, "cannot be met"),
        (lambda: {"constraints": [Bounds(1, order=1), Bounds(0, 1)]}, "cannot be met"),
    ],
)
def test_a_bad_term_is_named(make, message):
    with pytest.raises(ValueError, match=message):
        SAMPLE.model.problem(0.1, 0.1, 12, **make()).solve()


@pytest.mark.parametrize(
    ("order", "lambdas", "block_size"), [(0, (0.1, 0), 8), (1, (0, 0.1), 8), (2, (0.1, 0), 48)]
)
def test_lambdas_that_multiply_no_term_are_warned_of(order, lambdas, block_size):
    with pytest.warns(UserWarning, match="is zero at these lambdas"):
        SAMPLE.model.problem(*lambdas, block_size, penalty=L1(order))
