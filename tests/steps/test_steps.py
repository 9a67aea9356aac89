"""The paper's steps, against brute force and hand calculations."""

from itertools import combinations

import numpy as np
import pytest
from helpers import fit, plain_cvxpy, sample
from hypothesis import given
from hypothesis import strategies as st

import tbfl_cvx as tb
from tbfl_cvx import steps
from tbfl_cvx.steps._clustering import k_means_partitions
from tbfl_cvx.steps._thresholding import two_means_cut


def dispersion(values, cuts):
    return sum(part.var() * len(part) for part in np.split(values, cuts))


def with_jumps(sizes, y=None):
    """Return a solution on 40 blocks of 30 rows, with the given jump at each given block."""
    theta = np.zeros((40, 1, 1))
    theta[list(sizes), 0, 0] = list(sizes.values())
    y = np.repeat(theta.cumsum(), 30) if y is None else y
    return tb.MeanShift(y).problem(0.1, 0.1, 30).adopt(theta)


distinct = st.lists(st.integers(0, 500), min_size=2, max_size=8, unique=True).map(np.sort)


@given(distinct)
def test_two_means_is_exact(values):
    cut = np.searchsorted(values, two_means_cut(values[::-1] * 1.0), "right")
    best = min(dispersion(values, [c]) for c in range(1, len(values)))
    assert dispersion(values, [cut]) == pytest.approx(best)


@given(distinct)
def test_k_means_is_exact(values):
    for count, (cuts, found) in enumerate(k_means_partitions(values)):
        best = min(dispersion(values, c) for c in combinations(range(1, len(values)), count))
        assert [found, dispersion(values, cuts)] == pytest.approx([best, best], abs=1e-6)


def test_threshold_keeps_the_jumps_that_the_data_has(rng):
    y = np.repeat([0, 5, 6], [300, 450, 450]) + rng.normal(size=1200)
    solution = with_jumps({5: 0.02, 10: 5, 17: -0.03, 25: 1, 30: 0.01}, y)
    assert steps.hard_threshold(solution).rows.tolist() == [300, 750]
    assert steps.hard_threshold(solution, 0.025).blocks.tolist() == [10, 17, 25]
    assert not len(steps.hard_threshold(with_jumps({9: 0.05}, rng.normal(size=1200))).blocks)


@pytest.mark.parametrize(
    ("blocks", "kappa", "expected"),
    [
        ([], None, []),
        ([7], None, [[7]]),
        ([7, 8, 20, 21, 33], None, [[7, 8], [20, 21], [33]]),
        ([7, 10], None, [[7, 10]]),
        ([7, 13], None, [[7], [13]]),
        ([7, 13], (9, 7), [[7, 13]]),
        ([7, 8, 9], (0, 0), [[7], [8], [9]]),
    ],
)
def test_clusters(blocks, kappa, expected):
    candidates = steps.hard_threshold(with_jumps(dict.fromkeys(blocks, 1.0)), 0)
    clusters = steps.cluster(candidates, kappa)
    assert [group.tolist() for group in clusters.blocks] == expected
    assert (np.diff(steps.local_search(clusters).breaks) > 0).all()


def test_own_candidates_are_sorted_and_checked():
    assert steps.Candidates(with_jumps({}), [5, 4], 0.0).rows.tolist() == [120, 150]
    with pytest.raises(ValueError, match="from 1 to 39"):
        steps.Candidates(with_jumps({}), [0], 0.0)


def test_segment_coefficients_keep_the_small_jumps():
    solution = with_jumps({0: 1, 3: 0.1, 10: 5, 11: 2, 20: 0.2, 21: 0.4, 30: -4})
    clusters = steps.cluster(steps.hard_threshold(solution, 1))
    assert steps.segment_coefficients(clusters).ravel() == pytest.approx([1.1, 8.3, 4.7])


@pytest.mark.parametrize("name", ["mean", "multivariate", "var"])
def test_local_search_is_exhaustive(name):
    result = fit(sample(name).model, "paper", block_size=20)
    data, fits = result.data, steps.segment_coefficients(result.clusters)
    assert len(result.search.breaks) == 2
    for j, group in enumerate(result.clusters.rows):
        start, stop = group[0] - 20, group[-1] + 20
        tried = range(start, stop + 1) if len(group) == 1 else range(group[0], group[-1] + 1)
        losses = [
            sum(
                np.sum((data.y[t] - fits[j + (t >= s)] @ data.x[t]) ** 2)
                for t in range(start, stop)
            )
            for s in tried
        ]
        assert result.search.losses[j] == pytest.approx(losses)
        assert result.search.breaks[j] == tried[np.argmin(losses)]


def test_a_break_on_a_clusters_edge_is_found():
    solution = with_jumps({10: 2, 11: 2}, np.repeat([0, 4], [300, 900]))
    clusters = steps.cluster(steps.hard_threshold(solution, 0))
    assert steps.local_search(clusters).breaks.tolist() == [300]


def test_coefficient_threshold_has_the_least_bic(rng):
    truth = np.array([3, 0, -1, 0, 0.0])
    data = tb.MeanShift(truth + rng.normal(size=(200, 5))).data
    estimate = data.y.mean(axis=0)

    def bic(eta):
        kept = estimate * (abs(estimate) > eta)
        return 1000 * np.log(np.mean((data.y - kept) ** 2)) + np.log(1000) * np.count_nonzero(kept)

    kept, etas = steps.threshold_coefficients(data, [], estimate.reshape(1, 5, 1))
    assert bic(etas[0]) == min(map(bic, [0, *abs(estimate)]))
    assert np.array_equal(kept.ravel() != 0, truth != 0)


def test_hbic_by_hand():
    data = tb.MeanShift([[1, 0, 1], [3, 0, -1], [5, 2, 0], [5, 0, 0]]).data
    means = np.array([[2, 0, 0], [5, 1, 0.0]])[:, :, None]
    assert steps.hbic(data, [2], means, 2) == pytest.approx(12 * np.log(6 / 12) + 4 * np.log(3) * 3)


def test_block_sizes_follow_the_papers_range():
    assert steps.block_size_grid(tb.simulate.setting("A").model.data) == [26, 37, 48, 59, 71]
    assert steps.block_size_grid(tb.MeanShift(range(4)).data) == [2]


def test_cross_validation_errors_match_a_direct_computation():
    y = sample("mean", 100, [50]).y
    trials = steps.cross_validate(tb.MeanShift(y).problem(0, 0, 10))
    held = np.arange(100) % 5 == 2
    training = tb.MeanShift(y[~held]).problem(trials.lambda1, trials.lambda2, 8)
    predicted = plain_cvxpy(training)[1].cumsum(axis=0)[:, :, 0].repeat(2, axis=0)
    assert trials.errors.min() == pytest.approx(np.sum((y[held] - predicted) ** 2) / 20, rel=1e-4)
    assert trials.errors[0] == pytest.approx(np.sum(y[held] ** 2) / 20)


def test_cross_validation_stops_once_the_fit_interpolates():
    model = tb.simulate.linear_regression(200, 60, 1, size=5).model
    trials = steps.cross_validate(model.problem(0, 0, 10))
    assert trials.lambdas[:, 0].min() > 1e-5 * trials.lambdas[:, 0].max()


def test_one_lambda_can_be_fixed():
    result = fit(sample("mean").model, "paper", lambda2=0.003, block_size=20)
    assert set(result.cross_validation.lambdas[:, 1]) == {0.003}
    assert result.solution.problem.lambda1 == result.cross_validation.lambda1


def test_the_block_size_of_least_hbic_is_kept():
    model = sample("regression").model
    scores = [fit(model, "paper", block_size=size).hbic[0, 1] for size in (12, 30)]
    result = fit(model, "paper", block_size=[12, 30])
    assert result.hbic[:, 1] == pytest.approx(scores)
    assert result.tuning["block_size"] == (12, 30)[np.argmin(scores)]


@pytest.mark.parametrize("solver", ["native", "clarabel"])
def test_the_callers_grids_and_validation_rows(solver):
    y, rows = sample("mean", 100, [50]).y, np.arange(9, 100, 10)
    grids = {"lambda1": [0.01, 5, 0.1], "lambda2": [0, 0.02], "tuning_solver": solver}
    trials = fit(
        tb.MeanShift(y), "paper", block_size=10, validation_rows=rows, **grids
    ).cross_validation
    assert len(trials.errors) == 6
    for (lambda1, lambda2), error in zip(trials.lambdas, trials.errors, strict=True):
        training = tb.MeanShift(np.delete(y, rows, axis=0)).problem(lambda1, lambda2, 9)
        predicted = plain_cvxpy(training)[1].cumsum(axis=0)[:, :, 0]
        assert error == pytest.approx(np.sum((y[rows] - predicted) ** 2) / 10, rel=1e-4)
    blank = tb.MeanShift(y).problem(0, 0, 10)
    whole_block = steps.cross_validate(blank, solver=solver, validation_rows=range(20, 30))
    assert whole_block.errors[0] == pytest.approx(np.sum(y[20:30] ** 2) / 10)
    with pytest.raises(ValueError, match="holds 100"):
        steps.cross_validate(blank, validation_rows=[100])


def test_the_search_goes_past_the_edge_of_its_first_ratios(rng):
    dense = tb.MeanShift(5 + rng.normal(size=(400, 20)) + (np.arange(400) >= 200)[:, None])
    trials = steps.cross_validate(dense.problem(0, 0, 10))
    assert trials.lambda2 / trials.lambda1 < 0.039
