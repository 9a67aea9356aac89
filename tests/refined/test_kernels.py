"""The refined method's compiled loops, against NumPy and SciPy."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import tbfl_cvx as tb
from tbfl_cvx._refined.kernels import contrast, rows
from tbfl_cvx._refined.segments import Segments

seeds = st.integers(0, 10**6)


def rss(x, y):
    return np.square(y - x @ np.linalg.lstsq(x, y)[0]).sum(axis=0)


@given(seeds, st.integers(0, 300), st.integers(8, 400))
def test_segment_fits_are_least_squares(seed, start, count):
    data = tb.simulate.multivariate_regression(
        700, 12, 0, responses=2, size=3, seed=seed
    ).model.data
    fit = Segments(data).fit(start, start + count)
    x, y = data.x[start : start + count], data.y[start : start + count]
    for h, used in enumerate(fit.support):
        assert fit.sparse[h, used] == pytest.approx(np.linalg.lstsq(x[:, used], y[:, h])[0])
    if count > 12:
        assert fit.full_rss == pytest.approx(rss(x, y), rel=1e-5, abs=1e-7)


def test_selection_finds_the_support_among_more_predictors_than_rows():
    data = tb.simulate.linear_regression(80, 300, 0, non_zero=6, size=2)
    support = Segments(data.model.data).fit(0, 80).support
    assert np.array_equal(support, data.truth.coefficients[0] != 0)


def test_the_first_gain_is_the_best_single_change():
    data = tb.simulate.linear_regression(90, 4, [30], non_zero=1).model.data
    left, right, both = (Segments(data).fit(*bounds) for bounds in ((0, 30), (30, 90), (0, 90)))
    everything, y = np.ones((1, 4), bool), data.y[:, 0]
    after = data.x * (np.arange(90) >= 30)[:, None]
    losses = [rss(np.c_[data.x, column], y) for column in after.T]
    j = np.argmin(losses)
    gains = contrast.change_gains(
        left.side, right.side, both.total, 90, everything, np.ones((1, 4)), np.zeros(1), 0.0
    )
    assert gains[0, j] == pytest.approx((90 - 5.5) * np.log(rss(data.x, y) / losses[j]))
    fits = contrast.joint_fit(left.side, right.side, 90, everything, np.arange(4)[None] == j)
    expected = np.linalg.lstsq(np.c_[data.x, after[:, j]], y)[0]
    assert fits[0, 0] == pytest.approx(expected[:4])
    assert (fits[1] - fits[0]).sum() == pytest.approx(expected[4])


@pytest.mark.parametrize("df", [1, 2, 10, 1000])
@pytest.mark.parametrize("probability", [0.5, 1e-2, 1e-6, 1e-250])
def test_chi_square_tail(df, probability):
    statistic = stats.chi2.isf(probability, df)
    assert contrast.surprise(statistic, float(df)) == pytest.approx(-np.log(probability), abs=0.15)


def test_the_scan_of_a_mean_is_the_cusum(rng):
    y = rng.normal(size=(30, 1))
    sparse, _ = rows.split_scan(
        np.ones((30, 1)), y, np.zeros((1, 1)), np.ones((1, 1)), np.array([30.0]), 1
    )
    expected = [(y[:t].mean() - y[t:].mean()) ** 2 * t * (30 - t) / 30 for t in range(1, 30)]
    assert 2 * sparse[1:] == pytest.approx(expected)


def test_row_preferences_are_differences_of_squared_errors(rng):
    x, y, fits = rng.normal(size=(9, 2)), rng.normal(size=(9, 1)), rng.normal(size=(2, 1, 2))
    one = np.ones(1)
    found, _ = rows.row_preferences(x, y, 4, fits, np.array([0]), one, one, np.ones((2, 1)), 1e9)
    assert found == pytest.approx(((y - x @ fits[0].T) ** 2 - (y - x @ fits[1].T) ** 2)[:, 0])


def test_sharpness_is_a_moving_contrast(rng):
    e = rng.normal(size=(12, 2))
    expected = [np.max((e[t : t + 3].sum(0) - e[t - 3 : t].sum(0)) ** 2) / 24 for t in range(3, 10)]
    assert rows.sharpness(e, 3, np.full(2, 2.0)) == pytest.approx([0, 0, 0, *expected, 0, 0])


def test_score_sums(rng):
    x, e = rng.normal(size=(12, 2)), rng.normal(size=(12, 3))
    s = e[:, :, None] * x[:, None, :]
    batches = s.reshape(3, 4, 3, 2).sum(axis=1)
    expected = [(s**2).sum(axis=0), (s[1:] * s[:-1]).sum(axis=0), (batches**2).sum(axis=0)]
    assert rows.score_sums(x, e, 3) == pytest.approx(np.array(expected))
