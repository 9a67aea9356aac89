"""Simulators, metrics and preprocessing."""

import numpy as np
import pandas as pd
import pytest
from helpers import SIMULATORS, sample

import tbfl_cvx as tb
from tbfl_cvx import metrics, preprocess


@pytest.mark.parametrize("name", SIMULATORS)
def test_the_truth_is_the_least_squares_limit(name):
    made = sample(name, 20_000, [10_000])
    data = made.model.data
    for truth, rows in zip(
        made.truth.coefficients, (data.rows < 10_000, data.rows >= 10_000), strict=True
    ):
        for h, free in enumerate(data.mask):
            estimate = np.linalg.lstsq(data.x[rows][:, free], data.y[rows, h])[0]
            assert estimate == pytest.approx(truth[h, free], abs=0.05)


@pytest.mark.parametrize("name", tb.simulate.SETTINGS)
def test_settings_are_seeded(name):
    first, again, other = (tb.simulate.setting(name, seed=seed) for seed in (1, 1, 2))
    assert np.array_equal(first.y, again.y)
    assert not np.array_equal(first.y, other.y)
    assert first.truth.coefficients.shape[1:] == first.model.data.mask.shape


@pytest.mark.parametrize(
    ("name", "shape", "points", "non_zero", "changing"),
    [("B.3", (1000, 100), [333, 666], 10, 5), ("C.2", (2000, 1), [400, 800, 1600], 15, None)],
)
def test_settings_match_the_paper(name, shape, points, non_zero, changing):
    made = tb.simulate.setting(name)
    assert (made.y.shape, made.truth.change_points.tolist()) == (shape, points)
    assert (np.count_nonzero(made.truth.coefficients, axis=(1, 2)) == non_zero).all()
    assert changing in (None, np.count_nonzero(np.ptp(made.truth.coefficients, axis=0)))


def test_location_metrics_by_hand():
    found, true = [79, 105, 290], [100, 200]
    assert metrics.hausdorff(found, true) == 90
    assert (metrics.hausdorff([], []), metrics.hausdorff([], true)) == (0, np.inf)
    assert metrics.location_errors(found, true, 700) == pytest.approx([5, 90])
    assert (metrics.precision(found, true, 300), metrics.recall(found, true, 300)) == (1 / 3, 1 / 2)
    assert metrics.f1(found, true, 300) == pytest.approx(0.4)
    assert metrics.f1([], true, 300) == 0
    assert metrics.selection_rate([found, [80, 200], []], true, 300) == pytest.approx(
        [2 / 3, 1 / 3]
    )


def test_coefficient_metrics_by_hand():
    estimate, truth = [3, 0, 3, 0, 0], [3, 4, 0, 0, 0]
    assert metrics.relative_error(estimate, truth) == 1
    assert metrics.true_positive_rate(estimate, truth) == 1 / 2
    assert metrics.false_positive_rate(estimate, truth) == 1 / 3
    with pytest.raises(ValueError, match="shape"):
        metrics.relative_error([1], truth)


def test_preprocessing_keeps_the_recordings_labels(rng):
    t = np.arange(405.0)
    y = pd.DataFrame({"a": 0.5 * t + rng.normal(size=405).cumsum()}, t + 1000)
    flat = preprocess.detrend(y)
    assert flat.a.to_numpy() == pytest.approx(y.a - np.polyval(np.polyfit(t, y.a, 1), t))
    thinned = preprocess.thin(flat, 2)
    white = preprocess.var_residuals(thinned, window=100)
    assert white.index[:2].tolist() == [1002, 1004]
    past, present = thinned.a.to_numpy()[:100], thinned.a.to_numpy()[1:101]
    expected = present - np.polyval(np.polyfit(past, present, 1), past)
    assert np.corrcoef(white.a.iloc[:100], expected)[0, 1] == pytest.approx(1)
    assert white.equals(preprocess.var_residuals(thinned, change_points=[101]))
