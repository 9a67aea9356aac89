import numpy as np
import pytest
from helpers import plain_cvxpy

import tbfl_cvx as tb

SUITE = tb.testing.problems()
PROBLEM = SUITE["multivariate regression"]
BEST = PROBLEM.solve("native")


def solved_at(lambda1, lambda2):
    return plain_cvxpy(PROBLEM.with_lambdas(lambda1, lambda2))[1]


def test_every_layout_of_a_right_answer_passes():
    theta = plain_cvxpy(PROBLEM)[1]
    matrix = np.vstack([block.T for block in theta])
    reports = [PROBLEM.verify(each) for each in (theta, matrix, matrix.ravel("F"), BEST)]
    for report in [*reports, PROBLEM.verify(theta.cumsum(axis=0), form="levels")]:
        assert report.optimal and report.verdict.startswith("Optimal")
        assert report.fitted_distance < 1e-5
        assert report.support.empty


def test_distances_are_the_true_ones_and_the_fault_is_located():
    levels = BEST.levels.copy()
    levels[3, 1, 2] += 0.5
    report = PROBLEM.verify(levels, form="levels")
    objective = PROBLEM.objective(np.diff(levels, axis=0, prepend=0))
    assert not report.optimal and report.slip is None
    assert report.suboptimality == pytest.approx(1 - plain_cvxpy(PROBLEM)[0] / objective)
    assert report.suboptimality <= report.gap
    assert report.fitted_distance == pytest.approx(
        0.5 * np.linalg.norm(PROBLEM.data.x[30:40, 2]) / np.sqrt(120)
    )
    assert "block 3, response y1, predictor x2" in report.verdict
    assert set(report.support.block) <= {3, 4} and len(report.support)
    assert PROBLEM.verify(levels, form="levels", tol=0.5).optimal


@pytest.mark.parametrize(
    ("slip", "answer"),
    [
        ("loss scaled by 1/2", lambda a, b: solved_at(2 * a, 2 * b)),
        ("loss not divided by n", lambda a, b: solved_at(a / 60, b / 60)),
        ("loss scaled by 1/2 and not divided by n", lambda a, b: solved_at(a / 30, b / 30)),
        ("swapped lambdas", lambda a, b: solved_at(b, a)),
        ("lambda2 left out", lambda a, b: solved_at(a, 0)),
        ("unpenalised first block", lambda a, b: plain_cvxpy(PROBLEM, first_block=0)[1]),
        ("levels given for jumps", lambda a, b: BEST.levels),
        ("wrong vec order", lambda a, b: BEST.theta.ravel()),
    ],
)
def test_slips_are_named(slip, answer):
    report = PROBLEM.verify(answer(PROBLEM.lambda1, PROBLEM.lambda2))
    assert report.slip == slip
    assert slip in report.verdict


def test_another_optimum_of_a_non_unique_problem_passes():
    problem = SUITE["collinear columns"]
    theta = problem.solve("native").theta.copy()
    theta[:, :, [0, 4]] = theta[:, :, [4, 0]]
    assert problem.verify(theta).optimal
    interpolating = SUITE["p above block size"].with_lambdas(0, 0)
    assert interpolating.verify(plain_cvxpy(interpolating)[1] + 1e-7).optimal


def test_a_coefficient_outside_the_model_is_infeasible():
    problem = SUITE["gaussian graphical"]
    theta = problem.solve("native").theta.copy()
    theta[0, 2, 2] = 0.3
    assert "Not feasible" in problem.verify(theta).verdict
    with pytest.raises(ValueError, match="holds response 2, predictor 2 at zero"):
        problem.objective(theta)


@pytest.mark.parametrize(
    ("theta", "message"), [(np.ones(5), "shape"), (BEST.theta * np.nan, "finite")]
)
def test_a_malformed_answer_is_an_error(theta, message):
    with pytest.raises(ValueError, match=message):
        PROBLEM.verify(theta)
