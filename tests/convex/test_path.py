"""Paths of lambdas, and a solution's fit, knots and degrees of freedom."""

import cvxpy as cp
import numpy as np
import pytest
from matplotlib import pyplot

import tbfl_cvx as tb
from tbfl_cvx import steps
from tbfl_cvx.constraints import Bounds
from tbfl_cvx.penalties import L1, Group, Nuclear, Ridge


def bent(rng, n=200):
    return np.interp(np.arange(n), [0, 0.3 * n, 0.7 * n, n], [0, 30, 5, 25]) + rng.normal(size=n)


@pytest.mark.parametrize(
    "parts",
    [
        {},
        {"penalty": L1(2)},
        {"penalty": L1(1) + L1(2) + L1(0)},
        {"penalty": L1(1, across=[[1, -1]])},
        {"penalty": Group(1) + L1(0)},
        {"penalty": Ridge(2)},
        {"penalty": L1(1) + Ridge(0), "constraints": Bounds(lower=0, order=1)},
    ],
    ids=str,
)
@pytest.mark.parametrize("size", [1, 3])
@pytest.mark.filterwarnings("ignore::tbfl_cvx.ConvergenceWarning")
def test_df_is_the_divergence_of_the_fit(parts, size, rng):
    x = rng.normal(size=(9, 2))
    y = x + rng.normal(size=(9, 2)) + np.arange(9)[:, None] / 3

    def solved(values):
        return tb.Model(values, x).problem(0.15, 0.05, size, **parts).solve(tol=1e-10)

    solution, nudges = solved(y), 1e-4 * np.eye(18).reshape(18, 9, 2)
    moves = [np.vdot(each, solved(y + each).fitted - solution.fitted) for each in nudges]
    assert solution.df == pytest.approx(sum(moves) / 1e-8, abs=0.1)


def test_df_says_why_it_has_no_count():
    model = tb.simulate.multivariate_regression(40, 2, 1, responses=2).model
    for parts, reason in (({"penalty": Nuclear(1)}, "Nuclear"), ({"loss": cp.abs}, "your own")):
        with pytest.warns(UserWarning, match=reason):
            assert np.isnan(model.problem(0.05, 0, 10, **parts).solve().df)


@pytest.mark.filterwarnings("ignore:Missing values")
def test_knots_are_the_inputs_rows():
    y = np.r_[np.nan, 0, 0, 0, 1, 2, 3]
    model = tb.MeanShift(y, missing="drop")
    assert model.problem(1e-3, 0, 1, penalty=L1(2)).solve().knots.tolist() == [3]
    assert model.problem(1e-3, 0, 1, penalty=L1(1) + Ridge(2, 1e-9)).solve().knots[-1] == 6
    counts = tb.PoissonRegression([2, 4, 30, 50]).problem(0, 0, 2).solve()
    assert counts.fitted.ravel() == pytest.approx([3, 3, 40, 40]) and counts.knots.tolist() == [2]


@pytest.mark.parametrize("penalty", [L1(1), Ridge(1), lambda j, b, a, _: a * cp.norm1(j[1:])])
def test_a_path_starts_flat_and_each_point_is_its_own_solve(penalty, rng):
    y = np.repeat([0, 3, 1], 20) + rng.normal(size=60) / 3
    problem = tb.MeanShift(y).problem(0, 0, 5, penalty=penalty)
    path = problem.path(n_lambdas=8)
    table = path.to_frame()
    assert list(table) == ["lambda1", "lambda2", "objective", "gap", "df", "knots", "bic"]
    assert len(path) == 8 and table.lambda1.is_monotonic_decreasing
    assert all(each.certified for each in path) and np.ptp(path[0].levels) < 0.1
    alone = problem.with_lambdas(table.lambda1[4], 0).solve()
    assert path[4].objective == pytest.approx(alone.objective, rel=1e-6)
    assert np.ptp(path[-1].levels) > 2.5 and path.plot().get_xlabel()
    pyplot.close("all")


@pytest.mark.filterwarnings("ignore:The best lambda1")
def test_the_criteria_are_those_worked_by_hand(rng):
    y, grid = bent(rng, 60), [30, 3, 0.3, 0.03, 1e-5]
    path = tb.MeanShift(y).problem(0, 0, 1, penalty=L1(2)).path(grid[::-1], n_jobs=2)
    bic = [
        60 * np.log(np.mean((y - s.fitted[:, 0]) ** 2)) + np.log(60) * (2 + len(s.knots))
        for s in path
    ]
    assert path.to_frame().bic.tolist() == pytest.approx(bic)
    assert path.best("bic") is path[int(np.argmin(bic[:-1]))]  # The last fits every row.

    def held_out(lambda1, held):
        b = cp.Variable(60)
        loss = cp.sum_squares((y - b)[~held]) / 48
        cp.Problem(cp.Minimize(loss + lambda1 * cp.norm1(cp.diff(b, 2)))).solve("CLARABEL")
        return np.sum((y - b.value)[held] ** 2)

    errors = [sum(held_out(each, np.arange(60) % 5 == k) for k in range(5)) for each in grid[:4]]
    assert path._held_out_losses[:3] == pytest.approx(errors[:3], rel=0.1)  # noqa: SLF001
    assert path.best("cv") is not path[0]


def test_bic_does_not_choose_a_fit_through_every_row(rng):
    path = tb.MeanShift(rng.normal(size=100)).problem(0, 0, 1, penalty=L1(1)).path(n_lambdas=20)
    assert len(path[0].knots) == 0 and path[-1].df > 50
    assert path.best("bic").df < 10


def test_a_path_says_what_it_cannot_tell(rng):
    model = tb.MeanShift(bent(rng, 40))
    with pytest.raises(ValueError, match=r'your own.*Use best\("cv"\)'):
        model.problem(0, 0, 10, loss=cp.abs).path([1, 0.1]).best("bic")
    with pytest.warns(UserWarning, match="smallest"):
        model.problem(0, 0, 1, penalty=L1(2)).path([1e4, 10]).best("bic")


@pytest.mark.parametrize("size", [1, 4])
@pytest.mark.parametrize("share", [0.1, 0.002])
def test_the_papers_steps_give_a_trend_filters_two_bends(share, size, rng):
    blank = tb.MeanShift(bent(rng)).problem(0, 0, size, penalty=L1(2))
    solution = blank.with_lambdas(share * blank.largest_lambda1(), 0).solve("auto")
    found = steps.local_search(steps.cluster(steps.hard_threshold(solution))).breaks
    assert found == pytest.approx([60, 140], abs=3)


@pytest.mark.parametrize(
    "parts",
    [
        {"penalty": L1(1), "loss": tb.losses.Quantile(0.5)},
        {"penalty": Nuclear(1)},
        {"penalty": Group(2)},
    ],
    ids=str,
)
def test_a_path_through_cvxpy_starts_with_no_knots(parts, rng):
    path = tb.MeanShift(rng.normal(size=(100, 2))).problem(0, 0, 10, **parts).path(n_lambdas=3)
    assert len(path) == 3 and path[0].certified and not len(path[0].knots)
