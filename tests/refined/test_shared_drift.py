"""Many series with one drift in common."""

import numpy as np
import pytest
from helpers import fit
from scipy.signal import lfilter

import tbfl_cvx as tb
from tbfl_cvx._data.scaling import standardise
from tbfl_cvx._refined.sample import lay_out
from tbfl_cvx._refined.search.alternation import Search

N, P, CHANGE = 400, 20, 250
T = np.arange(N)[:, None]


def drifting(rng):
    return rng.normal(size=(N, P)) + 0.2 * lfilter([1], [1, -0.95], rng.normal(size=N))[:, None]


def shared(result):
    return [note for note in result.notes if "share noise" in note]


def test_a_shared_drift_is_no_change(rng):
    result = fit(tb.MeanShift(drifting(rng)))
    assert not len(result.change_points)
    assert "allowed for that" in shared(result)[0]
    assert not [note for note in result.notes if note.startswith("The noise in")]


def test_a_faint_shared_trend_is_no_change(rng):
    models = (tb.MeanShift(rng.normal(size=(N, 50)) + T / 700) for _ in range(7))
    assert sum(not len(fit(model).change_points) for model in models) >= 4


def test_a_step_in_one_series_is_found_beside_it(rng):
    def is_found():
        y = drifting(rng)
        y[CHANGE:, 3] += 1.5
        found = fit(tb.MeanShift(np.c_[y, np.ones(N)])).change_points
        return len(found) == 1 and abs(found[0] - CHANGE) <= 10

    assert sum(is_found() for _ in range(7)) >= 4


def test_a_repeated_search_is_given_up_once_it_has_too_many_changes(rng):
    y = rng.normal(size=N) + 5 * (np.arange(N) // 100 % 2)
    search = Search(lay_out(standardise(tb.MeanShift(y).data)[0]), noise="independent")
    rounds = []

    def counted(found):
        rounds.append(found.count)
        return search.fit_independent(found)

    search.alternate(search.in_white_noise([0, N]), counted)
    assert rounds == [0, 3]
    rounds.clear()
    search.alternate(search.in_white_noise([0, N]), counted, most=2)
    assert rounds == [0]


def test_the_count_that_was_asked_for_goes_to_the_step(rng):
    y = drifting(rng)
    y[CHANGE:, 3] += 12
    assert fit(tb.MeanShift(y), n_change_points=1).change_points == pytest.approx([CHANGE], abs=5)


def test_methods_that_assume_independence_are_warned(rng):
    model = tb.MeanShift(drifting(rng) + T / 100)
    for result in (fit(model, noise="independent"), model.fit("paper", "native", block_size=20)):
        assert len(result.change_points)
        assert "may be false" in shared(result)[0]


@pytest.mark.parametrize("noise", [0.0, 1.0])
def test_steps_in_white_noise_share_nothing(noise, rng):
    white = rng.normal(size=(N, P)) + rng.normal(size=(N, 1))
    result = fit(tb.MeanShift(noise * white + 2 * rng.normal(size=(4, P))[T[:, 0] // 100]))
    assert result.change_points.tolist() == [100, 200, 300]
    assert not shared(result)


def test_a_model_that_cannot_allow_for_it_says_so(rng):
    result = fit(tb.LinearTrend(drifting(rng)))
    assert len(result.change_points)
    assert "may be false" in shared(result)[0]


def test_the_memory_of_one_series_is_not_shared(rng):
    y = rng.normal(size=(N, 3))
    y[:, 0] = lfilter([1], [1, -0.5], y[:, 0]) + 10 * (T[:, 0] >= CHANGE)
    assert not shared(fit(tb.MeanShift(y), noise="independent"))


def test_a_wild_value_does_not_keep_the_drift_in_its_series(rng):
    y = drifting(rng)
    y[100, 2] = -9999
    result = fit(tb.MeanShift(y))
    assert not len(result.change_points)
    assert not [note for note in result.notes if note.startswith("The noise in")]
