"""Steps among wandering noise, many steps, and what the notes say about them."""

import re

import numpy as np
import pytest
from helpers import SIMULATORS, assert_near, fit, sample

import tbfl_cvx as tb
from validation.signals import MANY_STEPS, WANDERING, ar

T = np.arange(1000)


def note(result, pattern):
    found = [match for each in result.notes if (match := re.search(pattern, each))]
    assert found, result.notes
    return found[0]


def right(signal, seed, **options):
    found = fit(tb.MeanShift(signal.draw(seed)), **options).change_points
    return len(found) == len(signal.steps) and (abs(found - list(signal.steps)) <= 5).all()


@pytest.mark.parametrize("name", WANDERING)
def test_steps_among_wandering_noise(name):
    assert sum(right(WANDERING[name], seed) for seed in range(5)) >= 3


def test_many_steps_under_independent_noise(rng):
    y = 0.2 * rng.normal(size=140) + T[:140] // 10 % 2
    assert_near(fit(tb.MeanShift(y), noise="independent").change_points, range(10, 140, 10), 2)


def test_faint_steps_that_pass_only_together_are_found():
    assert sum(right(MANY_STEPS["`teeth10`"], seed) for seed in range(20)) >= 10


def test_hundreds_of_regular_steps_are_not_a_season(rng):
    y = rng.normal(size=6000) + 4 * (np.arange(6000) // 40 % 2)
    assert len(fit(tb.MeanShift(y)).change_points) == pytest.approx(149, abs=1)


def test_each_column_has_its_own_noise(rng):
    y = np.c_[ar(rng, 600, 1), rng.normal(size=600) + 4 * (T[:600] // 100 % 2)]
    result = fit(tb.MeanShift(y))
    assert_near(result.change_points, [100, 200, 300, 400, 500], 3)
    assert result.changed_variables == [["y1"]] * 5
    note(result, "noise in y0 drifts")


@pytest.mark.parametrize("size", [0, 3])
def test_a_regression_with_wandering_errors(rng, size):
    x = rng.normal(size=(500, 3))
    result = fit(tb.LinearRegression(x[:, 0] * (1 + size * (T[:500] >= 250)) + ar(rng, 500, 1), x))
    assert_near(result.change_points, [250] * bool(size), 3)
    assert result.coefficients[0, 0, 0] == pytest.approx(1, abs=0.15)


def test_the_jump_is_the_step_and_not_the_drift(rng):
    y = 0.1 * T[:300] + 10 * (T[:300] >= 170) + rng.normal(size=300)
    result = fit(tb.MeanShift(y))
    assert result.jumps.ravel() == pytest.approx([10], abs=0.7)
    assert result.coefficients.ravel() == pytest.approx([y[:170].mean(), y[170:].mean()])


def test_a_gap_is_no_step(rng):
    walk = ar(rng, 500, 1)
    walk[300:] += 12
    walk[200:300] = np.nan
    with pytest.warns(UserWarning, match="100 of 500 rows"):
        model = tb.MeanShift(walk, missing="drop")
    assert not len(fit(model).change_points)


def test_three_tiny_segments(rng):
    y = np.repeat([0, 10, 5], [3, 3, 5]) + 0.5 * rng.normal(size=11)
    assert fit(tb.MeanShift(y), min_segment_length=3).change_points.tolist() == [3, 6]


@pytest.mark.parametrize("name", SIMULATORS)
@pytest.mark.parametrize("points", [[], [203, 411]])
def test_clean_data_gets_no_note(name, points):
    notes = fit(sample(name, points=points).model).notes
    assert [
        each for each in notes if "just missed" not in each
    ] == []  # Noise gives a few of those.


def test_a_rival_reading_is_named_and_its_option_selects_it():
    models = [tb.MeanShift(MANY_STEPS["`stairs10`"].draw(seed)) for seed in range(8)]
    named = [
        (m, re.search(r'as well: (\w+) change.*noise="(\w+)"', str(fit(m).notes))) for m in models
    ]
    assert sum(bool(found) for _, found in named) >= 5
    for model, found in filter(lambda pair: pair[1], named):
        count = 0 if found[1] == "no" else int(found[1])
        assert len(fit(model, noise=found[2]).change_points) == count


def test_a_near_miss_names_a_sensitivity_that_works():
    models = (
        tb.MeanShift(np.random.default_rng(s).normal(size=200) + 0.6 * (T[:200] >= 100))
        for s in range(60)
    )
    missed = [(m, r) for m in models if "just missed" in str((r := fit(m)).notes)]
    assert missed
    for model, result in missed:
        sensitivity = float(note(result, r"sensitivity=([\d.]*\d)")[1])
        assert len(fit(model, sensitivity=sensitivity).change_points) >= 1


@pytest.mark.parametrize(("rows", "split"), [(slice(96, None), 96), (slice(3), 3)])
def test_a_jump_near_an_end(rng, rows, split):
    y = rng.normal(size=100)
    y[rows] += 30
    length = int(note(fit(tb.MeanShift(y)), rf"row {split},.*min_segment_length=(\d)")[1])
    assert fit(tb.MeanShift(y), min_segment_length=length).change_points.tolist() == [split]


def test_a_minimum_length_that_binds():
    note(fit(tb.MeanShift([9, 9] + [0] * 10), n_change_points=1), "row 2.*min_segment_length=2")


def test_wild_values_are_named_and_hide_no_step(rng):
    y = rng.normal(size=60) + 5 * (T[:60] >= 25)
    y[[10, 40]] = -9999
    result = fit(tb.MeanShift(y))
    assert result.change_points.tolist() == [25]
    note(result, "2 wild values in y were set aside, at rows 10, 40")


def test_a_change_of_noise_level_names_a_model_that_finds_it(rng):
    result = fit(tb.MeanShift(rng.normal(size=400) * np.where(T[:400] < 200, 1, 4)))
    advice = note(result, r"louder.*try (\w+)\.")[1]
    assert_near(fit(getattr(tb, advice)(result.data.y)).change_points, [200])


def test_independent_noise_is_the_classical_answer_with_a_warning(rng):
    model = tb.MeanShift(0.05 * T[:300] + rng.normal(size=300))
    note(fit(model), "has a trend.*rises by 0.0(49|5)")
    note(fit(model), "try LinearTrend")
    classical = fit(model, noise="independent")
    assert len(classical.change_points) > 4
    note(classical, "does not look independent")
    note(fit(model, "paper"), "not independent")


@pytest.mark.parametrize("seed", range(3))
def test_quiet_columns_do_not_turn_one_columns_step_into_drift(seed):
    y = np.random.default_rng(seed).normal(size=(400, 300))
    y[150:, 0] += 1.5
    assert fit(tb.MeanShift(y)).change_points == pytest.approx([150], abs=15)


@pytest.mark.parametrize("seed", range(3))
def test_correlated_columns_do_not_turn_steps_into_drift(seed):
    sample = tb.simulate.mean_shift(size=0.8, correlation=0.7, seed=seed)
    assert len(fit(sample.model).change_points) == 2


def test_a_trend_is_not_hidden_by_predictors_that_rise_too(rng):
    t = np.arange(600)
    for _ in range(6):
        x = rng.normal(size=(600, 3)) + t[:, None] / 200
        y = x.sum(axis=1) + t / 100 + rng.normal(size=600)
        assert not len(fit(tb.LinearRegression(y, x)).change_points)
