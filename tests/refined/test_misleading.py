"""Series that mislead a detector: ramps, rare large values, short samples and changing seasons."""

import re

import numpy as np
import pytest
from helpers import assert_near, fit
from scipy.special import stdtrit

import tbfl_cvx as tb
from tbfl_cvx._data.scaling import standardise
from tbfl_cvx._refined.evidence.corrections import lie_apart
from tbfl_cvx._refined.sample import lay_out
from tbfl_cvx._refined.search.alternation import Search
from tbfl_cvx._refined.search.moves import LocalSearch
from validation import misleading
from validation.signals import ar

KINDS = {
    "a ramp in memory": (misleading.ramp, 200, 0.8, 20, 8),
    "a wide ramp": (misleading.ramp, 400, 0.7, 20, 24),
    "a ramp in white noise": (misleading.ramp, 300, 0.0, 12, 15),
    "large jumps under a lag": (misleading.jumping_level, 200, 0.6, 20, 50),
    "heavy-tailed walks with a factor": (misleading.walks, 100, 40, 4),
    "one heavy-tailed walk": (misleading.walks, 300, 1, 3),
    "a large step in such a walk": (misleading.walks, 300, 1, 4, 100),
    "slow runs": (misleading.slow_runs, 400, 3, 0.15, 20),
    "windowed residuals": (misleading.windowed_channels, 800, 24, 80),
    "windowed residuals of many channels": (misleading.windowed_channels, 480, 36, 119),
    "a growing season": (misleading.growing_season, 276, 23, 3),
    "a growing season of unknown period": (misleading.growing_season, 276, 23, 3, False),
    "a steady season": (misleading.growing_season, 276, 23, 1),
}


@pytest.mark.parametrize("name", KINDS)
def test_the_outcome_is_right(name):
    is_right, *sizes = KINDS[name]
    assert sum(is_right(np.random.default_rng(seed), *sizes) for seed in range(5)) >= 3


def test_a_loud_stretch_is_a_note_and_no_change(rng):
    y = rng.normal(size=400)
    y[200:280:2] *= 5
    y[201:280:2] = -y[200:280:2]  # So the loud rows cannot lie to one side by chance.
    result = fit(tb.MeanShift(y))
    assert not len(result.change_points)
    assert any("louder near row 2" in note for note in result.notes)


def test_a_ramp_is_told_and_its_size_is_the_whole_fall(rng):
    y = ar(rng, 300, 0.6) - 20 * np.clip((np.arange(300) - 140) / 10, 0, 1)
    before = y.copy()
    result = fit(tb.MeanShift(y))
    assert result.jumps.ravel() == pytest.approx([-20], abs=1)
    assert any("is gradual" in note for note in result.notes)
    assert not any("wild" in note for note in result.notes)
    np.testing.assert_array_equal(y, before)


def test_series_that_ramp_together_have_one_change(rng):
    y = np.column_stack([ar(rng, 300, 0.6) for _ in range(4)])
    y += np.outer(np.clip((np.arange(300) - 140) / 12, 0, 1), [20, -15, 0, 0])
    assert_near(fit(tb.MeanShift(y)).change_points, [146], 2)


def test_two_close_steps_are_no_ramp(rng):
    y = rng.normal(size=300) + 15 * (np.arange(300) >= 140) + 15 * (np.arange(300) >= 148)
    assert fit(tb.MeanShift(y)).change_points.tolist() == [140, 148]


def test_jumps_that_a_lag_takes_for_wild_noise_are_told(rng):
    def is_told():
        steps = rng.permutation(stdtrit(2.5, (np.arange(400) + 0.5) / 400))
        steps[200] = 30
        notes = fit(tb.VectorAutoregression(steps.cumsum())).notes
        return any("200" in note and "jumps and stays" in note for note in notes)

    assert any(is_told() for _ in range(8))  # Its sides wander, and need not stay.


def test_a_step_that_is_put_down_to_heavy_tails_is_named(rng):
    steps = rng.permutation(stdtrit(3, (np.arange(1000) + 0.5) / 1000).clip(-9, 9))
    steps[500] = 12
    result = fit(tb.MeanShift(steps.cumsum()))
    (note,) = [note for note in result.notes if "heavy tails" in note]
    named = [int(row) for row in re.findall(r"\d+", note)]
    assert named and (abs(steps[named]) > 5).all()
    assert not set(named) & set(result.change_points)


def test_a_gaussian_walk_has_no_such_note(rng):
    notes = fit(tb.MeanShift(rng.normal(size=400).cumsum())).notes
    assert not [note for note in notes if "heavy tails" in note]


def test_series_in_rows_get_a_note(rng):
    signal = rng.normal(size=(200, 3)) + 5 * (np.arange(200) > 100)[:, None]
    assert "transpose" in " ".join(fit(tb.MeanShift(signal.T)).notes)


def test_a_step_between_two_tight_levels_is_not_put_down_to_heavy_tails():
    quiet = np.sin(np.arange(50))
    assert lie_apart(quiet, quiet + 6) and lie_apart(np.r_[quiet, np.nan, 50], quiet + 6)
    assert not lie_apart(quiet, 3 * quiet + 6) and not lie_apart(quiet, quiet[:3] + 6)


def test_a_change_between_two_true_ones_is_divided(rng):
    x = rng.choice([-1.0, 1.0], 50) * rng.uniform(1, 2, 50)
    y = x * np.repeat([0, 10, -10], [18, 12, 20]) + rng.normal(size=50) / 10
    search = Search(lay_out(standardise(tb.LinearRegression(y, x).data)[0]))
    moves = LocalSearch(search.in_white_noise([0, 18, 30, 50]).tests, 5)
    assert moves.divide([0, 24, 50], 9.0) == [0, 18, 30, 50]
    assert moves.divide([0, 18, 30, 50], 9.0) == [0, 18, 30, 50]


def test_a_faint_bend_is_placed_near_its_row():
    def error(seed):
        y = 0.03 * np.maximum(np.arange(300) - 180, 0) + np.random.default_rng(seed).normal(
            size=300
        )
        return abs(fit(tb.LinearTrend(y), n_change_points=1).change_points[0] - 180)

    assert np.mean([error(seed) for seed in range(40)]) < 17  # The row of best fit errs by 23.
