"""Wild values in responses and predictors, of any size."""

import numpy as np
import pytest
from helpers import fit

import tbfl_cvx as tb
from tbfl_cvx._refined.noise.screening import screenings

N, CHANGE = 400, 250
LATE = np.arange(N) >= CHANGE


def spoilt(kind, rng, rows, value):
    """Return a model with one change, whose first column holds `value` at `rows`."""
    values = rng.normal(size=(N, 3))
    y = np.where(LATE, -2, 2) * values[:, 0] + rng.normal(size=N)
    if kind == "mean":
        values[:, 0] += 3 * LATE
    elif kind == "graph":
        values[:, 1] = y
    elif kind == "var":
        for t in range(1, N):
            values[t, 0] += (-0.8 if LATE[t] else 0.8) * values[t - 1, 0]
    (y if kind == "response" else values[:, 0])[rows] = value
    models = {"mean": tb.MeanShift, "graph": tb.GaussianGraphical, "var": tb.VectorAutoregression}
    return models[kind](values) if kind in models else tb.LinearRegression(y, values)


def said(result, *words):
    return any(all(word in note for word in words) for note in result.notes)


@pytest.mark.parametrize("value", [-9999, 1e10, 9.97e36])
@pytest.mark.parametrize("kind", ["mean", "response", "predictor", "graph", "var"])
def test_a_fill_value_is_named_and_hides_no_change(kind, value, rng):
    result = fit(spoilt(kind, rng, 100, value))
    assert result.change_points == pytest.approx([CHANGE], abs=10)
    assert said(result, "ild value", "at row 100")
    assert not said(result, "so far from the rest")


def test_estimates_beside_a_fill_value_are_those_without_its_row():
    filled, dropped = (spoilt("predictor", np.random.default_rng(0), 100, v) for v in (1e20, 0))
    result, keep = fit(filled), np.arange(N) != 100
    rows = keep & (np.arange(N) < result.change_points[0])
    slope = np.linalg.lstsq(dropped.data.x[rows], dropped.data.y[rows, 0])[0]
    j = abs(slope).argmax()
    assert result.coefficients[0, 0, j] == pytest.approx(slope[j], abs=0.03)


@pytest.mark.parametrize(
    ("kind", "value"), [("mean", 1e10), ("predictor", -9999), ("graph", -9999)]
)
def test_a_run_of_fill_values_gets_a_note(kind, value, rng):
    assert said(fit(spoilt(kind, rng, slice(100, 110), value)), "so far from the rest", "NaN")


def test_screened_rows_still_obey_their_own_segment(rng):
    x = rng.normal(size=N)
    x[[0, 100, 101, 300, N - 1]] = 40, -50, 60, 1e6, 30
    data = tb.LinearRegression(np.where(LATE, 7 - x, 2 * x), x).data
    both = list(screenings(data, 4))
    assert len(both) == 2
    for seen in both:
        assert seen.high_leverage.rows.tolist() == [0, 100, 101, 300, N - 1]
        for rows in (LATE, ~LATE):
            rss = np.linalg.lstsq(seen.sample.x[:-1, rows].T, seen.sample.y[0, rows])[1]
            assert rss.item() < 1e-15


def test_the_tail_of_a_sorted_predictor_is_no_change(rng):
    x = np.sort(rng.lognormal(size=N))
    x[-2:] = 10 * x[-1], 20 * x[-1]
    result = fit(tb.LinearRegression(2 * x + 5 * LATE + 0.3 * rng.normal(size=N), x))
    assert result.change_points.tolist() == [CHANGE]
    assert said(result, "little weight")


def test_wild_predictors_leave_no_holes_in_a_random_walk():
    for seed in range(5):
        rng = np.random.default_rng(seed)
        x = rng.normal(size=N)
        y = 2 * x + rng.normal(size=N).cumsum()
        x[[60, 200, 330]] = 1e4
        assert not len(fit(tb.LinearRegression(y, x)).change_points)


@pytest.mark.parametrize("row", [CHANGE - 1, CHANGE])
def test_an_interval_takes_in_a_row_that_cannot_place_the_change(row, rng, tmp_path):
    x = rng.normal(size=N)
    y = 2 * x + 100 * LATE + rng.normal(size=N).cumsum()
    x[row] = 1e4
    fit(tb.LinearRegression(y, x)).save(tmp_path / "fit.tbfl")
    ((low, high),) = tb.load(tmp_path / "fit.tbfl").confidence_intervals()
    assert row - 2 <= low <= row and row + 1 <= high <= row + 3


def test_most_rows_keep_their_weight_among_many_heavy_tails(rng):
    data = tb.LinearRegression(rng.normal(size=N), rng.standard_cauchy((N, 100))).data
    assert 0 < len(np.unique(next(screenings(data, 4)).high_leverage.rows)) <= N / 5 + 1


def test_the_papers_method_is_warned_of_a_wild_predictor(rng):
    result = spoilt("predictor", rng, 100, 50).fit("paper", "native", block_size=20)
    assert said(result, "wild values at row 100")


def test_many_real_spikes_name_the_option_that_keeps_them(rng):
    x = 0.02 * rng.normal(size=N) + (np.arange(N) % 20 == 10)
    model = tb.LinearRegression(np.where(LATE, 15, 5) * x + rng.normal(size=N), x)
    assert said(fit(model), "little weight", "min_segment_length=1")
    assert fit(model, min_segment_length=1).change_points == pytest.approx([CHANGE], abs=20)


@pytest.mark.parametrize(("n", "period"), [(240, 4), (600, 12), (1500, 12), (1700, 7)])
def test_the_zeros_of_a_cycle_are_not_its_usual_spread(n, period, rng):
    y = np.arange(n) / 50 + np.sin(2 * np.pi * np.arange(n) / period) + rng.normal(size=n)
    assert fit(tb.LinearTrend(y, period=period)).notes == []
