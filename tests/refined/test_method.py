"""What the default method promises beyond the paper's."""

import gc

import numpy as np
import pytest
from helpers import SIMULATORS, assert_near, fit, remake, sample

import tbfl_cvx as tb
from tbfl_cvx._refined.noise.correlation import measure_correlation
from tbfl_cvx._refined.noise.segments import Segments


def shifted(rng, n, p, shifts, columns=slice(None)):
    y = rng.normal(size=(n, p))
    for row, size in shifts.items():
        y[row:, columns] += size
    return tb.MeanShift(y)


@pytest.mark.parametrize("name", SIMULATORS)
@pytest.mark.parametrize(
    "change",
    [
        lambda v: v * 1e-5,
        lambda v: v * -1e8,
        lambda v: v * np.geomspace(1, 1e6, v.shape[1]),
        lambda v: v + 1e9,
    ],
)
def test_units_and_offsets_do_not_matter(name, change):
    data = sample(name)
    expected, actual = fit(remake(name, data, np.copy)), fit(remake(name, data, change))
    assert np.array_equal(actual.change_points, expected.change_points)
    assert actual.strengths == pytest.approx(expected.strengths, rel=1e-3)
    assert actual.solution.gap <= 1e-8


def test_coefficients_are_sparse_least_squares_in_the_users_units(rng):
    x = rng.normal(size=(400, 4)) * [1, 100, 0.01, 1] + [5, -300, 1, 0]
    y = np.where(np.arange(400) < 150, 20 + 2 * x[:, 0], -0.1 * x[:, 1]) + rng.uniform(-1, 1, 400)
    first, second = fit(tb.LinearRegression(y, x), change_points=[150]).coefficients[:, 0]
    x = np.c_[x, np.ones(400)]
    for found, rows, needed in ((first, slice(150), [0, 4]), (second, slice(150, None), [1])):
        used = found != 0
        assert used[needed].all() and used.sum() <= len(needed) + 2
        assert found[used] == pytest.approx(np.linalg.lstsq(x[rows, used], y[rows])[0])


@pytest.mark.parametrize(
    ("n", "p", "shifts", "columns", "rows"),
    [
        (500, 200, {200: 1.2}, 0, 15),
        (500, 100, {200: 0.15}, slice(None), 15),
        (600, 5, {300: 1000, 360: 1.5}, [0, 1], 5),
        (2000, 3, {40: 3, 70: -3, 1900: 3}, 0, 3),
        (240, 1, {233: 8}, 0, 0),
        (240, 3, {7: 8}, 0, 0),
    ],
    ids=["sparse", "dense", "small beside large", "uneven", "near the end", "near the start"],
)
def test_kinds_of_change(rng, n, p, shifts, columns, rows):
    assert_near(fit(shifted(rng, n, p, shifts, columns)).change_points, list(shifts), rows)


@pytest.mark.parametrize("row", [7, 233])
def test_a_regression_break_near_an_end(row, rng):
    x = rng.choice([-1.0, 1.0], (240, 1)) * rng.uniform(1, 2, (240, 3))
    y = 200 * x[:, 0] * (np.arange(240) >= row) + rng.normal(size=240)
    assert_near(fit(tb.LinearRegression(y, x)).change_points, [row], 1)


def test_more_predictors_than_rows():
    data = tb.simulate.linear_regression(200, 400, 1, size=2)
    result = fit(data.model)
    assert_near(result.change_points, [100], 3)
    assert tb.metrics.true_positive_rate(result.coefficients, data.truth.coefficients) == 1


@pytest.mark.parametrize("noise", [{"autocorrelation": 0.6}, {"df": 3}, {"correlation": 0.8}])
def test_awkward_noise_raises_few_alarms_and_hides_no_clear_change(noise):
    def counts(changes):
        samples = (
            tb.simulate.mean_shift(600, 5, changes, size=3, seed=s, **noise) for s in range(10)
        )
        return [len(fit(each.model).change_points) for each in samples]

    assert counts(0).count(0) >= 9
    assert counts(2).count(2) >= 9


def test_a_gross_outlier_is_no_change_and_hides_none(rng):
    y = rng.normal(size=400) + 5 * (np.arange(400) >= 250)
    y[[90, 300]] = 1e4, -500
    assert_near(fit(tb.MeanShift(y)).change_points, [250], 3)


@pytest.mark.parametrize(("level", "expected"), [(0, []), (3, [50])])
def test_zero_rows_then_noise(rng, level, expected):
    y = np.r_[np.zeros(50), level + rng.normal(size=150)]
    assert fit(tb.MeanShift(y)).change_points.tolist() == expected


@pytest.mark.parametrize(("height", "noise"), [(1, 0), (8, 1), (1e4, 1)])
def test_steps_that_come_every_block_or_so(rng, height, noise):
    y = np.tile(np.repeat([0, height], 15), 20) + noise * rng.normal(size=600)
    assert fit(tb.MeanShift(y)).change_points.tolist() == list(range(15, 600, 15))


@pytest.mark.parametrize("glitch", [15, -9999])
def test_a_glitch_bends_neither_changes_nor_coefficients(rng, glitch):
    x = rng.normal(size=(300, 3))
    y = 20 + x[:, 0] + 0.5 * rng.normal(size=300)
    x[40, 0], y[200] = glitch, glitch
    assert fit(tb.LinearRegression(y, x)).coefficients[:, 0] == pytest.approx(
        np.array([[1, 0, 0, 20]]), abs=0.15
    )
    assert not len(fit(tb.VectorAutoregression(x)).change_points)


def test_boolean_data(rng):
    y = rng.random(600) < np.repeat([0.1, 0.7], 300)
    assert_near(fit(tb.MeanShift(y)).change_points, [300])


def test_rare_events_are_not_outliers(rng):
    y = rng.random(2000) < 0.02
    assert fit(tb.MeanShift(y)).coefficients.ravel() == pytest.approx([y.mean()])


def test_strengths_and_changed_variables(rng):
    y = rng.normal(size=(600, 8))
    y[200:, [1, 4]] += 3
    y[400:, 6] += 1
    result = fit(tb.MeanShift(y))
    assert result.changed_variables == [["y1", "y4"], ["y6"]]
    assert result.strengths[0] > result.strengths[1] > 9


def test_intervals_cover_and_nest(rng):
    results = [fit(shifted(rng, 300, 1, {150: 1.0})) for _ in range(60)]
    single = [result for result in results if len(result.change_points) == 1]
    narrow, wide = (np.vstack([r.confidence_intervals(p) for r in single]) for p in (0.5, 0.95))
    assert len(single) >= 57
    assert np.mean((wide[:, 0] <= 150) & (wide[:, 1] >= 150)) >= 0.9
    assert (wide[:, 0] <= narrow[:, 0]).all() and (narrow[:, 1] <= wide[:, 1]).all()
    assert np.diff(narrow).mean() < np.diff(wide).mean() < 30
    with pytest.raises(ValueError, match="between 0 and 1"):
        single[0].confidence_intervals(95)


def test_options_for_users_who_know_more(rng):
    model = shifted(rng, 600, 1, {100: 5, 130: -4, 400: 3})
    assert_near(fit(model).change_points, [100, 130, 400], 2)
    assert_near(fit(model, n_change_points=1).change_points, [400], 2)
    for count in (0, 5, 100):
        assert len(fit(model, n_change_points=count).change_points) == count
    assert np.diff([0, *fit(model, min_segment_length=80).change_points, 600]).min() >= 80
    counts = [len(fit(model, sensitivity=s).change_points) for s in (0.01, 1, 100)]
    assert counts[0] < counts[1] <= counts[2]


def test_a_short_segment_can_be_allowed(rng):
    model = shifted(rng, 200, 1, {100: 30, 103: -30})
    assert fit(model).change_points.tolist() == []
    assert fit(model, min_segment_length=2).change_points.tolist() == [100, 103]


def test_overlap_is_the_top_eigenvalue_under_equal_correlation():
    e = tb.simulate.mean_shift(2000, 10, 0, size=0, correlation=0.5).y
    expected = 1 + 0.5 * np.arange(10)
    assert measure_correlation(e, 10, False).overlap == pytest.approx(expected, rel=0.15)


@pytest.mark.parametrize("regress", [False, True])
def test_taming_outliers_leaves_no_trace_in_the_problem_that_was_solved(regress, rng):
    y, x = rng.standard_t(2, size=(400, 3)), rng.normal(size=(400, 2))
    y[50, 1], x[7, 1] = 80, 90
    result = (tb.MultivariateRegression(y, x) if regress else tb.MeanShift(y)).fit(solver="native")
    assert any("ild value" in note for note in result.notes)
    scaling, solved = result.scaling, result.solution.problem.data.y
    assert solved * scaling.y_scale + scaling.y_centre == pytest.approx(y, abs=1e-10)
    assert not solved.flags.writeable


def test_a_fit_frees_its_working_copies_at_once(rng):
    model = tb.MeanShift(rng.normal(size=(200, 3)) + 3 * (np.arange(200) >= 80)[:, None])
    gc.collect()
    gc.disable()
    try:
        fit(model)
        assert not any(type(each) is Segments for each in gc.get_objects())
    finally:
        gc.enable()
