"""Intervals for the row of a change, when many coefficients are estimated from the same rows."""

from itertools import pairwise

import numpy as np
import pytest

import tbfl_cvx as tb
from tbfl_cvx._refined.evidence import intervals, loss_curve
from tbfl_cvx._refined.report import gather


def test_a_faint_change_in_every_series_is_covered_off_centre():
    covered, widths = [], []
    for seed in range(60):
        y = np.random.default_rng(seed).normal(size=(200, 100))
        y[30:] += 0.22
        bounds = tb.MeanShift(y).fit(solver="native").confidence_intervals()
        if len(bounds) == 1:
            low, high = bounds[0]
            covered.append(low <= 30 <= high)
            widths.append(high - low + 1)
    assert len(covered) >= 40
    assert np.mean(covered) >= 0.85
    assert np.median(widths) <= 15


@pytest.mark.parametrize(("low", "high"), [(0, 200), (70, 130)])
def test_the_refitted_loss_is_that_of_least_squares_at_each_row(monkeypatch, low, high):
    rng = np.random.default_rng(0)
    x, y = rng.normal(size=(200, 8)), rng.normal(size=(200, 3))
    y[90:] += x[90:] @ rng.choice([-0.6, 0.6], (8, 3))
    calls = []

    def recorded(*arguments):
        calls.append(arguments)
        return intervals.profile(*arguments)

    monkeypatch.setattr(gather, "profile", recorded)
    tb.MultivariateRegression(y, x).fit(solver="native", noise="independent")
    tests, *window = calls[-1]
    evidence, segments = tests.weigh(*window), tests.segments
    assert evidence.dense
    x, y = segments.sample.x[:-1].T, segments.unfiltered.T / np.sqrt(evidence.variance)

    def squares(row):
        sides = (slice(*bounds) for bounds in pairwise([0, row, 200]))
        return sum(np.square(y[s] - x[s] @ np.linalg.pinv(x[s]) @ y[s]).sum() for s in sides)

    monkeypatch.setattr(loss_curve, "HUBER_LIMIT", np.inf)
    loss = loss_curve.LossCurve(tests, *window).refitted(low, high)
    rows = np.arange(low + 1, high)
    expected = np.array([squares(row) for row in rows])
    # A side with hardly more rows than predictors can be near singular, where the ridge tells.
    errors = (loss - loss.min() - expected + expected.min())[(rows > 16) & (rows < 184)]
    np.testing.assert_allclose(errors, 0, atol=0.05)


def test_a_strong_change_keeps_its_single_row():
    y = np.random.default_rng(0).normal(size=(300, 50))
    y[40:] += 2
    assert tb.MeanShift(y).fit(solver="native").confidence_intervals().tolist() == [[40, 40]]
