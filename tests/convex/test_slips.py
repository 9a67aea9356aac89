"""A verdict names the slip that was made, and no other."""

from dataclasses import replace

import numpy as np
import pytest

import tbfl_cvx as tb
from tbfl_cvx.losses import Huber, Quantile, Squared
from tbfl_cvx.penalties import L1, Fused

NOISE = np.random.default_rng(0).normal(scale=0.1, size=60)
STEPS = tb.MeanShift(np.repeat([1.0, 4.0, 2.0], 20) + NOISE)


def test_a_large_response_does_not_explain_the_fault_of_a_small_one():
    problem = tb.testing.problems(sets="hard")["mixed responses"]
    levels = problem.solve("native").levels.copy()
    levels[2, 0] += 3 * problem.data.y[:, 0].std()
    report = problem.verify(levels, form="levels")
    assert not report.optimal and report.slip is None


def test_a_misread_answer_is_named_where_the_optimum_is_zero():
    problem = tb.testing.problems(sets="hard")["exact fit"]
    assert problem.verify(problem.solve().levels).slip == "levels given for jumps"


def test_an_answer_that_breaks_a_bound_is_called_infeasible_beside_its_slip():
    problem = STEPS.problem(0.05, 0, 10, constraints=tb.constraints.Bounds(lower=0))
    verdict = problem.verify(problem.solve().theta, form="levels").verdict
    assert verdict.startswith("Not feasible") and "jumps given for levels" in verdict


@pytest.mark.parametrize("penalty", [Fused(), L1(2)])
def test_a_fit_with_no_penalty_is_named_so(penalty):
    problem = STEPS.problem(0.05, 0, 10, penalty=penalty)
    report = problem.verify(problem.with_lambdas(0, 0).solve())
    assert report.slip == "penalty left out" and "swapped" not in report.verdict


def test_a_flipped_quantile_is_named():
    problem = STEPS.problem(0.02, 0, 10, loss=Quantile(0.85))
    report = problem.verify(replace(problem, loss=Quantile(0.15)).solve())
    assert report.slip == "flipped quantile" and "the quantile 0.15." in report.verdict


@pytest.mark.parametrize("name", ["row weights", "logistic with trials"])
def test_weights_that_were_left_out_are_named(name):
    problem = tb.testing.problems(sets="losses")[name]
    unweighted = replace(problem, data=replace(problem.data, weights=None, trials=None))
    assert problem.verify(unweighted.solve()).slip == "weights left out"


def test_transposed_blocks_are_named():
    problem = tb.testing.problems()["network autoregression"]
    assert problem.verify(problem.solve().theta.transpose(0, 2, 1)).slip == "transposed blocks"


def test_slips_that_give_the_same_answer_are_all_named():
    # No lambda this small moves a block's median, which is one of its five rows.
    problem = tb.MeanShift(np.arange(20.0)).problem(0.2, 0, 5, loss=Quantile(0.5), penalty=L1(1))
    verdict = problem.verify([2, 7, 12, 17], form="levels").verdict
    assert "penalty left out" in verdict and "loss not divided by n" in verdict


def test_one_answer_alone_earns_no_advice_to_iterate():
    problem = STEPS.problem(0.05, 0, 10)
    verdict = problem.verify(np.full(6, 2.0), form="levels").verdict
    assert "No common slip" in verdict and "iteration" not in verdict


@pytest.mark.parametrize("loss", [Squared(), Huber(1.0)])
@pytest.mark.parametrize(
    ("factors", "told"),
    [
        ((0.2, 1), "lambda1 times 0.2."),
        ((1, 0.02), "lambda2 times 0.02."),
        ((3, 3), "both lambdas times 3."),
    ],
)
def test_the_minimum_at_other_lambdas_is_told_by_its_factor(loss, factors, told):
    problem = STEPS.problem(0.05, 0.02, 10, loss=loss)
    report = problem.verify(problem.with_lambdas(0.05 * factors[0], 0.02 * factors[1]).solve())
    assert report.slip is None and report.verdict.endswith(f"It is the minimum with {told}")


def test_a_lopsided_precision_matrix_is_not_called_transposed():
    problem = tb.PrecisionShift(np.random.default_rng(0).normal(size=(60, 2))).problem(0.1, 0, 30)
    best = problem.verify(problem.solve()).reference
    lopsided = best.levels + np.array([[0, 0.1], [-0.1, 0]])
    report = problem.verify(lopsided, form="levels")
    assert report.verdict.startswith("Not feasible") and report.slip is None
