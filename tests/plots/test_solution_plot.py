"""The picture of a solution draws the solve's own numbers."""

import numpy as np
import pytest
from helpers import SIMULATORS, sample
from matplotlib import pyplot

import tbfl_cvx as tb


@pytest.fixture(autouse=True)
def close_figures():
    yield
    pyplot.close("all")


def test_a_mean_is_drawn_over_its_data_with_its_blocks_and_jumps(rng):
    y = rng.normal(size=100) + 4 * (np.arange(100) >= 45)
    solution = tb.MeanShift(y).problem(0.2, 0, 10).solve("native")
    ax = solution.plot()
    data, fit, jumps = ax.lines
    assert np.array_equal(data.get_ydata(), y)
    assert np.array_equal(fit.get_ydata(), solution.levels.ravel().repeat(10))
    assert (jumps.get_xdata() + 0.5).tolist() == solution.to_frame().row.tolist()
    shaded = [box.vertices[0, 0] + 0.5 for box in ax.collections[-1].get_paths()]
    assert shaded == [10, 30, 50, 70, 90]


@pytest.mark.parametrize("name", SIMULATORS)
@pytest.mark.parametrize("lambda1", [0.02, 1e6])
def test_every_model_draws_on_the_axes_given(name, lambda1):
    solution = sample(name, 200, [100]).model.problem(lambda1, 0, 20).solve("native")
    _, ax = pyplot.subplots()
    assert solution.plot(ax) is ax
    assert len(ax.lines[-1].get_xdata()) == len(solution.to_frame())


def test_a_likelihood_is_drawn_as_expected_counts(rng):
    counts = rng.poisson(np.repeat([3, 9], 30))
    solution = tb.PoissonRegression(counts).problem(0.01, 0, 10).solve()
    fit = solution.plot().lines[1].get_ydata()
    assert fit == pytest.approx(np.exp(solution.levels.ravel()).repeat(10))


def test_of_many_series_those_that_jump_are_drawn_despite_gaps(rng):
    y = rng.normal(size=(100, 30))
    y[50:, 27] += 5
    y[:20, 27] = np.nan
    ax = tb.MeanShift(y, missing="skip").problem(0.2, 0, 10).solve("native").plot()
    assert "y27" in [label.get_text() for label in ax.get_yticklabels()]
    assert ax.get_ylabel() == "8 of 30 series"


def named(ax):
    return {text.get_text() for text in ax.get_legend().get_texts()}


def test_a_path_names_the_knots_of_its_chosen_point():
    y = np.repeat([0.0, 1.0], 50) + np.tile([0.5, -0.5], 50)
    problem = tb.MeanShift(y).problem(0.1, 0, 1, penalty=tb.penalties.L1(1))
    path = problem.path(n_lambdas=10)
    assert named(path.plot()) == {f"jump at {row}" for row in path.best().knots} == {"jump at 50"}
    assert named(tb.plots.lambda_path(problem)) == {"jump at 50"}
    title = path.plot(by="cv").get_legend().get_title().get_text()
    assert title.startswith(f"Best by CV: {len(path.best('cv').knots)} jump")


def test_a_path_says_when_it_has_no_knot_or_no_point_to_choose():
    model = tb.MeanShift(np.tile([0.5, -0.5], 30))
    ax = model.problem(0, 0, 3, penalty=tb.penalties.L1(1)).path(n_lambdas=4).plot()
    assert not named(ax) and ax.get_legend().get_title().get_text() == "Best by BIC: no jumps"
    ax = model.problem(0, 0, 3, penalty=tb.penalties.Nuclear(1)).path(n_lambdas=3).plot()
    assert named(ax) and ax.get_legend().get_title().get_text() == "Largest over the path"
