"""Two rules for every model and loss: a plain change is reported, and a larger one is no harder."""

import numpy as np
import pytest
from helpers import assert_near, fit

import tbfl_cvx as tb
from validation.plain_changes import CASES, lagged, share_found
from validation.signals import ar

T = np.arange(400)


@pytest.mark.parametrize("name", CASES)
def test_a_change_of_twenty_spreads_is_reported_and_so_is_any_larger(name):
    assert [share_found(name, size, seed=0) for size in (20, 100, 10_000)] == [1, 1, 1]


@pytest.mark.parametrize("name", ["A mean", "A regression's slope", "A rate of counts"])
def test_a_growing_change_is_never_lost(name):
    shares = [share_found(name, size, seed=1) for size in (0, 5, 8, 12, 16)]
    assert shares[0] < 1 and shares[1:] == [1, 1, 1, 1]


def test_a_lagging_sensor_has_one_change_for_each_switch(rng):
    y = rng.uniform(-1, 1, 400) + lagged(100.0 * (T // 40 % 2), 0.5)
    result = fit(tb.MeanShift(y))
    assert_near(result.change_points, range(40, 400, 40), 1)
    assert abs(result.jumps.ravel()) == pytest.approx(100, abs=2)


def test_a_lamp_is_seen_among_wandering_sensors(rng):
    on = (T % 100 >= 30) & (T % 100 < 70)
    lamp = on * (400 + np.cumsum(rng.standard_t(3, 400).clip(-8, 8)))
    result = fit(tb.MeanShift(np.column_stack([ar(rng, 400, 1), lamp, ar(rng, 400, 1)])))
    assert set(np.flatnonzero(np.diff(on)) + 1) <= set(result.change_points)


def test_a_gradual_step_in_a_walk_is_one_change(rng):
    result = fit(tb.MeanShift(ar(rng, 400, 1) + 10 * np.clip(T - 250, 0, 6)))
    assert_near(result.change_points, [253], 1)
    assert result.jumps.item() == pytest.approx(60, abs=10)


def test_a_predictors_own_step_is_no_change(rng):
    x = (T >= 100) + 0.01 * rng.normal(size=400)
    y = 50 * x + 200 * (T >= 300) + rng.normal(size=400)
    assert_near(fit(tb.LinearRegression(y, x)).change_points, [300], 0)


def test_a_step_in_the_exposure_is_no_change(rng):
    exposure = np.where(T < 200, 1e-4, 1e3)
    assert not len(
        tb.PoissonRegression(rng.poisson(exposure), exposure=exposure).fit().change_points
    )


def test_a_flickering_coarse_sensor_has_no_wild_values(rng):
    y = 1.0 * (rng.random(400) < 0.3) + 0.01 * rng.normal(size=400)
    assert not any("wild" in note for note in fit(tb.MeanShift(y)).notes)


@pytest.mark.parametrize("wild", [100, 10**6])
def test_a_wild_count_is_named_and_hides_no_change(rng, wild):
    y = rng.poisson(np.repeat([3, 8], 150))
    y[40] = wild
    result = tb.PoissonRegression(y).fit()
    assert_near(result.change_points, [150])
    assert any("wild" in note and "row 40" in note for note in result.notes)
    rate = np.delete(y[: result.change_points[0]], 40).mean()
    assert np.exp(result.estimates[0, 0, 0]) == pytest.approx(rate, rel=1e-3)


def test_a_few_rows_of_counts_are_judged_by_the_likelihoods_own_variance(rng):
    buyers = rng.poisson(np.repeat([60, 25], [17, 7]))
    assert_near(tb.PoissonRegression(buyers).fit().change_points, [17], 1)


@pytest.mark.parametrize("size", [4, 6])
def test_rounded_switches_at_a_regular_pace_are_no_season(size):
    found = [share_found("A mean, through one that lags by 0.75", size, seed) for seed in range(12)]
    assert np.mean(found) >= 0.75


def test_a_large_lagging_level_is_found_under_a_lag():
    found = [share_found("A VAR's lagging level", 100, seed) for seed in range(12)]
    assert min(found) == 1


def test_wandering_series_do_not_crowd_out_the_steps_of_another():
    found = [share_found("One lagging mean among six series", 3, seed) for seed in range(8)]
    assert np.mean(found) >= 0.8


def test_a_large_slope_in_a_short_segment_is_found_under_a_quantile(rng):
    x = rng.choice([-1.0, 1.0], (240, 3)) * rng.uniform(1, 2, (240, 3))
    y = x.sum(axis=1) + 100 * x[:, 0] * (T[:240] >= 20) + rng.normal(size=240)
    result = tb.LinearRegression(y, x).fit("refined", loss=tb.losses.Quantile())
    assert_near(result.change_points, [20], 2)


def test_a_lamp_that_is_off_rises_from_zero(rng):
    on = (T % 100 >= 30) & (T % 100 < 70)
    lamp = on * (400 + 5 * ((T - 30) % 100) + 10 * ar(rng, 400, 0.9))
    rises = fit(tb.MeanShift(lamp), change_points=[30, 70, 130, 170, 230, 270, 330, 370]).changes()
    assert rises.before[rises.change > 0].to_numpy() == pytest.approx(0, abs=5)
