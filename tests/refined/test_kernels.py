"""The refined method's compiled loops, against NumPy and SciPy."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats
from scipy.linalg import toeplitz

import tbfl_cvx as tb
from tbfl_cvx._refined.evidence.split import SplitTests
from tbfl_cvx._refined.kernels import arma, evidence, losses, scan, selection
from tbfl_cvx._refined.kernels.records import LossWeights, WindowNoise
from tbfl_cvx._refined.noise.innovations import measure_noise
from tbfl_cvx._refined.noise.process import NoiseProcess
from tbfl_cvx._refined.noise.segments import Segments
from tbfl_cvx._refined.sample import lay_out
from tbfl_cvx._refined.search.proposals import _windows

seeds = st.integers(0, 10**6)
filters = st.sampled_from([(0.0, 0.0), (0.6, 0.0), (0.99, 0.7), (0.5, -0.4)])
gap_shares = st.sampled_from([0.0, 0.3])


def rss(x, y):
    return np.square(y - x @ np.linalg.lstsq(x, y)[0]).sum(axis=0)


def covariance(n, phi, rho):
    """Of a stationary ARMA(1, 1) with unit innovations, from the textbook's autocovariances."""
    first = (1 - phi * rho) * (phi - rho) / (1 - phi**2)
    return toeplitz([(1 - 2 * phi * rho + rho**2) / (1 - phi**2), *first * phi ** np.arange(n - 1)])


def segments_of(model, phi=0.0, rho=0.0):
    sample = lay_out(replace(model.data, y=model.data.y.copy("F")))
    return Segments(sample, sample.y, [NoiseProcess(phi, rho)] * model.data.p_y)


def textbook(free):
    return WindowNoise(np.ones(len(free)), np.ones(free.shape), np.zeros(len(free)), 0.0)


def whitener(rows, phi, rho):
    """The inverse root of the covariance of the noise on some rows."""
    return np.linalg.inv(np.linalg.cholesky(covariance(rows[-1] + 1, phi, rho)[np.ix_(rows, rows)]))


def gls_rss(x, y, phi, rho, rows):
    """On the given rows, with the noise's state at the first of them left free."""
    x = np.c_[x[rows], phi ** (rows - rows[0])] if phi else x[rows]
    return rss(whitener(rows, phi, rho) @ x, whitener(rows, phi, rho) @ y[rows])


def with_gaps(rng, y, x, share):
    """A model whose first response has gaps, and that response's own rows."""
    own = np.flatnonzero(rng.random(len(y)) >= share)
    both = np.c_[np.full(len(y), np.nan), rng.normal(size=len(y))]
    both[own, 0] = y[own]
    return tb.Model(both, x, missing="skip"), own


@given(seeds, filters, gap_shares)
def test_the_likelihood_is_that_of_the_full_covariance_matrix(seed, pair, share):
    rng, edges = np.random.default_rng(seed), np.array([0, 4, 17, 130])
    e, rows = rng.normal(size=130), np.cumsum(rng.geometric(1 - share, 130))
    root, x = whitener(rows, *pair), np.eye(3).repeat(np.diff(edges), axis=0)
    determinant = np.linalg.slogdet(x.T @ root.T @ root @ x)[1] - 2 * np.linalg.slogdet(root)[1]
    phi, rho = np.array(pair)[:, None].copy()
    found = arma.likelihoods_with_gaps(e, rows, edges, phi, rho, np.zeros(0))
    assert found[:, 0] == pytest.approx([rss(root @ x, root @ e), determinant])
    if not share:
        assert arma.likelihoods(e, edges, phi, rho) == pytest.approx(found)


@given(seeds, st.integers(0, 300), st.integers(8, 400))
def test_segment_fits_are_least_squares(seed, start, count):
    model = tb.simulate.multivariate_regression(700, 12, 0, responses=2, size=3, seed=seed).model
    segments, stop = segments_of(model), start + count
    x, y = model.data.x[start:stop], model.data.y[start:stop]
    for h, fit in enumerate(segments.fit(start, stop).coefficients[:, :-1]):
        assert fit[fit != 0] == pytest.approx(np.linalg.lstsq(x[:, fit != 0], y[:, h])[0])
    if count > 13:
        assert segments.fit(start, stop, full=True).rss == pytest.approx(rss(x, y), 1e-5, 1e-6)


@given(seeds)
def test_backward_selection_drops_what_refitting_each_subset_would(seed):
    rng = np.random.default_rng(seed)
    x = rng.normal(size=(60, 12)) + rng.normal(size=(60, 1))
    y, kept = x @ (rng.normal(size=12) * (rng.random(12) < 0.4)) + rng.normal(size=60), [*range(12)]
    while kept:
        least, weakest = min((rss(x[:, np.setdiff1d(kept, j).astype(int)], y), j) for j in kept)
        if (59.5 - len(kept)) * np.log(least / rss(x[:, kept], y)) >= 6:
            break
        kept.remove(weakest)
    s, free = segments_of(tb.Model(y, x)), np.arange(13)[None] < 12
    fit = selection.fit_selected(s.data, s.moments(0, 60), free, free[0] & False, free, 6.0)[0]
    assert np.flatnonzero(fit).tolist() == kept


def test_selection_finds_the_support_among_more_predictors_than_rows():
    data = tb.simulate.linear_regression(120, 300, 0, non_zero=4, size=2)
    support = segments_of(data.model).fit(0, 120).coefficients[:, :-1] != 0
    assert support[data.truth.coefficients[0] != 0].all() and support.sum() <= 7


@given(seeds, filters, gap_shares)
def test_a_changes_deviance_is_that_of_generalised_least_squares(seed, pair, share):
    rng, t = np.random.default_rng(seed), np.arange(90)
    y, x = rng.normal(size=90) + (t >= 40), np.c_[rng.normal(size=90), np.ones(90)]
    model, own = with_gaps(rng, y, x, share)
    segments, rows = segments_of(model, *pair), own[own >= 10]
    tests, free = (
        SplitTests(segments, measure_noise(segments, [0, segments.sample.n], True)),
        segments.sample.free,
    )
    same, differing = (gls_rss(z, y, *pair, rows) for z in (x, np.c_[x, t >= 40]))
    level = free & [False, True, False]
    gains = tests.contrast((10, 40, 90), free, level, textbook(free)).gains
    spare = len(rows) - 3 - (pair[0] > 0)
    assert gains[0, 1] == pytest.approx((spare - 0.5) * np.log(same / differing), rel=1e-5)


@pytest.mark.parametrize("df", [1, 2, 10, 1000])
@pytest.mark.parametrize("probability", [0.5, 1e-2, 1e-6, 1e-250])
def test_chi_square_tail(df, probability):
    statistic = stats.chi2.isf(probability, df)
    assert evidence.chi_square_evidence(statistic, float(df)) == pytest.approx(
        -np.log(probability), abs=0.15
    )


@given(seeds, st.integers(3, 57))
def test_the_deviance_of_one_coefficient_is_the_t_tests(seed, split):
    y = np.random.default_rng(seed).normal(size=(60, 2))
    segments = segments_of(tb.MeanShift(y))
    tests, free = (
        SplitTests(segments, measure_noise(segments, [0, segments.sample.n], True)),
        segments.sample.free,
    )
    gains, fits, *_ = tests.contrast((0, split, 60), free, free, textbook(free))
    t = stats.ttest_ind(y[:split], y[split:]).statistic
    assert gains[:, 0] == pytest.approx(57.5 * np.log1p(t**2 / 58), abs=1e-9)
    np.testing.assert_allclose(fits[..., 0], [y[:split].mean(axis=0), y[split:].mean(axis=0)])


def test_the_scan_of_a_mean_is_the_cusum(rng):
    y = rng.normal(size=30)
    s, t = segments_of(tb.MeanShift(y)), np.arange(1, 30, dtype=np.int32)
    windows, weight = np.array([0 * t, t, 0 * t + 30]), np.array([[1.0, 0]])
    general, levels = np.zeros((2, 2, 29), np.float32)
    fit, one = 0 * weight, np.ones(1)
    scan.scan(s.data, fit, 0, 30, windows, weight, one, 0, 0, general)
    scan.scan_levels(s.data.y, 0 * one, 0, 30, windows, one, levels)
    cusums = [(y[:k].mean() - y[k:].mean()) ** 2 * k * (30 - k) / 30 for k in t]
    np.testing.assert_allclose([*general, *levels], [cusums] * 4, rtol=1e-5)


@given(seeds, gap_shares)
def test_the_scan_of_a_slope_is_its_score_test_on_the_rows_that_are_there(seed, share):
    rng, start = np.random.default_rng(seed), 9
    y, x = rng.normal(size=(2, 120))
    model, own = with_gaps(rng, y, x[:, None], share)
    data, windows = segments_of(model).data, _windows(120 - start, 12)[0]
    weight, found = np.array([[1.0, 0], [0, 0]]), np.zeros((2, windows.shape[1]), np.float32)
    scan.scan(data, 0 * weight, start, 120, windows, weight, np.ones(2), -1, 0, found)
    for statistic, (low, split, high) in zip(found[0], start + windows.T, strict=True):
        rows = own[(own >= low) & (own < high)]
        changing = np.c_[x, x * (np.arange(120) >= split)]
        explained = rss(x[rows, None], y[rows]) - rss(changing[rows], y[rows])
        assert statistic == pytest.approx(explained / max(np.mean(y[rows] ** 2), 1), 1e-4, 1e-6)


@given(seeds, st.integers(10, 400), st.integers(1, 5))
def test_the_scan_of_levels_is_the_cusum_in_every_window(seed, count, margin):
    y, weight = np.random.default_rng(seed).normal(size=(3, count + 7)), np.array([1.0, 0, 2])
    windows = _windows(count, margin)[0]
    found = np.zeros((2, windows.shape[1]), np.float32)
    scan.scan_levels(y, y.mean(axis=1), 7, count + 7, windows, weight, found)
    cusums = [
        weight
        * (y[:, a:b].mean(axis=1) - y[:, b:c].mean(axis=1)) ** 2
        / (1 / (b - a) + 1 / (c - b))
        for a, b, c in 7 + windows.T
    ]
    expected = np.max(cusums, axis=1), np.sum(cusums, axis=1)
    np.testing.assert_allclose(found, expected, rtol=1e-5, atol=1e-9)


def test_a_window_that_holds_a_pick_gives_none():
    windows = np.array([[0, 5, 10], [2, 7, 12], [5, 10, 15]], np.int32).T.copy()
    assert np.flatnonzero(scan.pick(windows, 20)).tolist() == [5, 10]


@given(seeds, filters, gap_shares)
def test_the_losses_are_the_whitened_squared_errors(seed, pair, share):
    rng, t = np.random.default_rng(seed), np.arange(400)
    x, y = rng.normal(size=(400, 2)), rng.normal(size=400)
    fits = rng.normal(size=(2, 2, 3)) * [1, 1, 0]
    model, own = with_gaps(rng, y, x, share)
    data, first = segments_of(model, *pair).data, np.array([1.0, 0])
    weights = LossWeights(first, np.ones((2, 2)), np.ones((2, 2)))
    steps = losses.white_steps(data, 0, 200, 400, fits, weights, 1e9)
    steps += losses.memory_steps(data, 0, 200, 400, fits, first)
    errors = [y - np.where(t < k, x @ fits[0, 0, :2], x @ fits[1, 0, :2]) for k in range(180, 220)]
    expected = np.square(np.array(errors)[:, own] @ whitener(own, *pair).T).sum(axis=1)
    assert np.diff(expected) == pytest.approx(steps[180:219], abs=1e-6)
