"""The statistics for many predictors or series, against direct calculation and their null laws."""

import numpy as np
import pytest
from scipy.stats import binom

import tbfl_cvx as tb
from tbfl_cvx._refined.evidence.covariance_test import covariance_test
from tbfl_cvx._refined.evidence.score_test import score_test
from tbfl_cvx._refined.evidence.split import _as_chi_square
from tbfl_cvx._refined.kernels.evidence import mixture_evidence


def found(model):
    return model.fit(solver="native").change_points.tolist()


def as_rare_as_stated(surprises, level):
    """Are p-values below `level` no more common than chance allows?"""
    return (np.exp(-np.array(surprises)) < level).sum() <= binom.isf(1e-3, len(surprises), level)


def test_the_score_test_is_the_t_test_of_one_added_column(rng):
    x = np.r_[rng.normal(size=(20, 200)), np.ones((1, 200))]
    y = rng.normal(size=21) @ x + 1.5 * x[3] * (np.arange(200) < 80) + rng.normal(size=200)
    wider = np.r_[x, x[3:4] * (np.arange(200) < 80)]
    null, alternative = (np.linalg.lstsq(each.T, y)[1][0] for each in (x, wider))
    gains = score_test(x, y[None], intercept=True).gains(80)[0]
    assert gains.argmax() == 3
    # The score's variance is allowed to exceed that in white noise, which can only lower the gain.
    assert 0.6 < gains[3] / (178 * np.log(null / alternative)) < 1.1


@pytest.mark.parametrize("predictors", [60, 200])
def test_a_sparse_change_is_found_among_dense_coefficients(rng, predictors):
    x, beta = rng.normal(size=(300, predictors)), rng.normal(size=predictors)
    y = x @ beta + rng.normal(size=300)
    assert found(tb.LinearRegression(y, x)) == []
    y[100:] += 4 * x[100:, 0] - 4 * x[100:, 1]
    assert found(tb.LinearRegression(y, x)) == pytest.approx([100], abs=15)


def test_the_mixture_is_quiet_in_noise_and_sees_many_small_shifts(rng):
    z = rng.normal(size=(2000, 500))
    assert as_rare_as_stated([mixture_evidence(np.square(each), 1.0) for each in z], 0.001)
    z[:, :25] += 2.6
    assert np.median([mixture_evidence(np.square(each), 1.0) for each in z[:50]]) > 12


@pytest.mark.parametrize("tails", [3, 100])
def test_the_covariance_test_holds_its_level(rng, tails):
    mixing = np.eye(12) + 0.3
    draws = (mixing @ rng.standard_t(tails, (12, 200)) for _ in range(300))
    tests = filter(None, map(covariance_test, draws))
    assert as_rare_as_stated([test.minus_log_p(0, 70) for test in tests], 0.01)


def test_a_change_in_the_common_correlation_is_found_by_the_graph(rng):
    common = rng.normal(size=(400, 1)) * np.repeat([0.3, 1.5], [160, 240])[:, None]
    y = rng.normal(size=(400, 30)) + common
    assert found(tb.GaussianGraphical(y)) == pytest.approx([160], abs=20)


def test_the_f_test_has_its_law_with_hardly_a_row_to_spare(rng):
    scale, freedom = _as_chi_square(np.array([4.0]), np.array([50.0]))
    deviances = scale * np.log1p(rng.chisquare(50, 100_000) / rng.chisquare(4, 100_000))
    assert deviances.mean() == pytest.approx(freedom[0], rel=0.01)
    assert deviances.var() == pytest.approx(2 * freedom[0], rel=0.03)


def test_a_change_beneath_noise_factors_is_found_and_no_drift_is_told(rng):
    y = rng.normal(size=(300, 3)) @ rng.normal(size=(3, 150)) + rng.normal(size=(300, 150))
    assert found(tb.MeanShift(y)) == []
    y[120:, :40] += 0.5 * rng.choice([-1, 1], 40)
    result = tb.MeanShift(y).fit(solver="native")
    assert result.change_points.tolist() == pytest.approx([120], abs=10)
    assert not any("drift" in note for note in result.notes)


def test_a_change_in_a_factor_itself_is_found(rng):
    factor = rng.normal(size=(300, 1)) + 1.5 * (np.arange(300) >= 120)[:, None]
    y = factor @ rng.normal(size=(1, 60)) + rng.normal(size=(300, 60))
    assert found(tb.MeanShift(y)) == pytest.approx([120], abs=10)


def test_a_dense_change_is_not_dragged_to_the_edge():
    for seed in range(4):
        rng = np.random.default_rng(seed)
        y = rng.normal(size=(300, 600))
        y[110:, :30] += 0.6
        assert found(tb.MeanShift(y)) == pytest.approx([110], abs=15)


def test_a_change_that_no_one_series_shows_is_not_put_down_to_one(rng):
    y = rng.normal(size=(200, 400))
    y[:80] -= y[:80].mean(axis=0) - y[80:].mean(axis=0)  # So that none stands out by chance.
    y[80:] += 0.3
    result = tb.MeanShift(y).fit(solver="native")
    assert len(result.change_points) == 1
    assert any("only the likeliest of 400" in note for note in result.notes)
    y[80:, 0] += 2
    assert not tb.MeanShift(y).fit(solver="native").notes


def test_memory_too_faint_for_one_series_is_no_change_in_many():
    for seed in range(3):
        w = np.random.default_rng(seed).normal(size=(151, 60))
        assert not len(tb.MeanShift(w[1:] + 0.15 * w[:-1]).fit(solver="native").change_points)
