import numpy as np
import pandas as pd
import pytest
from helpers import SIMULATORS, assert_near, build, fit, remake, sample

import tbfl_cvx as tb

every_model = pytest.mark.parametrize("name", SIMULATORS)


def test_z_matches_one_written_by_hand():
    x = [[1, 2], [3, 4], [5, 6]]
    problem = tb.MultivariateRegression(np.eye(3)[:, :2], x, False).problem(0, 0, edges=[0, 1, 3])
    one_response = np.array([[1, 2, 0, 0], [3, 4, 3, 4], [5, 6, 5, 6]])
    assert np.array_equal(problem.design_matrix().toarray(), np.kron(np.eye(2), one_response))


@every_model
def test_objective_is_the_stacked_formula(name, rng):
    problem = sample(name, 43, [20]).model.problem(0.3, 0.1, 10)
    theta = rng.normal(size=problem.shape) * problem.data.mask
    vec = theta.transpose(1, 0, 2).ravel()
    loss = np.sum((problem.data.y.ravel("F") - problem.design_matrix() @ vec) ** 2) / problem.data.n
    expected = loss + 0.3 * abs(theta).sum() + 0.1 * abs(theta.cumsum(axis=0)).sum()
    assert problem.objective(theta) == pytest.approx(expected)
    assert problem.objective(vec) == pytest.approx(expected)


def test_lags_and_masks():
    y = np.arange(15.0).reshape(5, 3)
    var = tb.VectorAutoregression(y, order=2).data
    assert var.x[0].tolist() == [3, 4, 5, 0, 1, 2, 1]
    assert var.rows.tolist() == [2, 3, 4]
    links = [[0, 1, 0], [0, 0, 0], [0, 0, 0]]
    assert tb.NetworkAutoregression(y, links).data.mask.tolist() == [
        [1, 1, 0],
        [0, 1, 0],
        [0, 0, 1],
    ]
    assert not tb.GaussianGraphical(y).data.mask.diagonal().any()


def test_adjacency_is_matched_by_name(rng):
    y = pd.DataFrame(rng.normal(size=(9, 3)), columns=list("abc"))
    links = pd.DataFrame(0, index=list("cba"), columns=list("BCA"))
    links.loc["a", "C"] = 1
    with pytest.raises(ValueError, match="labelled"):
        tb.NetworkAutoregression(y, links.rename(index={"b": "z"}))
    assert tb.NetworkAutoregression(y, links).data.mask[0].tolist() == [True, False, True]


def test_no_row_is_dropped_by_the_blocks():
    assert tb.MeanShift(np.arange(23)).problem(0, 0, 10).edges.tolist() == [0, 10, 23]
    lagged = tb.VectorAutoregression(np.arange(20), order=2)
    assert lagged.problem(0, 0, edges=[0, 10, 20]).edges.tolist() == [0, 8, 18]


def test_a_new_model_is_one_class(rng):
    class Trend(tb.Model):
        def __init__(self, y):
            super().__init__(y, np.arange(len(y)), intercept=True)

    t = np.arange(300)
    result = fit(Trend(np.where(t < 120, 0.1 * t, 40 - 0.05 * t) + rng.normal(size=300)))
    assert result.change_points.tolist() == [120]
    assert result.coefficients[:, 0, 0] == pytest.approx([0.1, -0.05], abs=0.01)


@every_model
@pytest.mark.parametrize("bad", [np.nan, np.inf])
@pytest.mark.parametrize("wrap", [np.asarray, pd.DataFrame])
def test_a_missing_value_is_named(name, bad, wrap):
    data = sample(name, 40, [])
    y = data.y.copy()
    y[17, -1] = bad
    with pytest.raises(ValueError, match=f"row 17, column {y.shape[1] - 1}"):
        build(name, wrap(y), data.x, data.adjacency)


@every_model
def test_dropped_rows_keep_their_numbers(name):
    def with_holes(values):
        holed = values.copy()
        holed[[0, 50, 51, *range(100, 140)], 0] = np.nan
        return holed

    data = sample(name)
    assert_near(fit(remake(name, data, with_holes, missing="drop")).change_points, [203, 411])


@pytest.mark.filterwarnings("ignore:Missing values left out")
def test_no_lag_crosses_a_gap():
    y = [0, 1, 2, np.nan, 4, 5, 6, 7]
    data = tb.VectorAutoregression(y, 2, intercept=False, missing="drop").data
    assert data.rows.tolist() == [2, 6, 7]
    assert data.x.tolist() == [[1, 0], [5, 4], [6, 5]]


def test_an_interval_covers_rows_dropped_at_the_change():
    y = np.repeat([0, np.nan, 9], [20, 3, 20])
    assert fit(tb.MeanShift(y, missing="drop")).confidence_intervals().tolist() == [[20, 23]]


def read_only(values):
    values = values.copy()
    values.flags.writeable = False
    return values


@every_model
@pytest.mark.parametrize(
    "convert",
    [
        lambda v: v.astype(np.int16),
        lambda v: v.astype(np.float32),
        lambda v: pd.DataFrame(v).astype("Int64"),
        lambda v: np.repeat(v, 2, axis=0)[::2],
        np.asfortranarray,
        np.ndarray.tolist,
        read_only,
    ],
)
def test_any_numeric_type_gives_the_same_data(name, convert):
    data = sample(name, 30, [])
    expected = remake(name, data, np.round).data
    actual = remake(name, data, lambda values: convert(np.round(values))).data
    assert np.array_equal(actual.y, expected.y)
    assert np.array_equal(actual.x, expected.x)


def test_input_is_neither_changed_nor_kept(rng):
    y = rng.normal(size=(50, 2))
    original, model = y.copy(), tb.MeanShift(y)
    fit(model)
    assert np.array_equal(y, original)
    y[:] = 0
    assert np.array_equal(model.data.y, original)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: tb.LinearRegression(np.ones(5), np.ones(6)), "5 rows but x has 6"),
        (lambda: tb.LinearRegression(pd.Series([1, 2]), pd.Series([1, 2], [0, 7])), "1.*7"),
        (lambda: tb.LinearRegression(np.eye(4), np.ones(4)), "MultivariateRegression"),
        (lambda: tb.Model(range(9), intercept=True, skip=-1), "skip"),
        (lambda: tb.VectorAutoregression(range(9), intercept="no"), "True or False"),
        (lambda: tb.MeanShift([]), "empty"),
        (lambda: tb.MeanShift([1.0]), "minimum length"),
        (lambda: tb.MeanShift([[1, 2], [3]]), "same length"),
        (lambda: tb.MeanShift(np.ones((2, 2, 2))), "1 or 2 dimensions"),
        (lambda: tb.MeanShift([1, "two"]), "row 1"),
        (lambda: tb.MeanShift([1j, 2]), "not real"),
        (lambda: tb.MeanShift([1e200, 1]), "rescale"),
        (lambda: tb.MeanShift(pd.Series([1, None], dtype="Int64")), "row 1, column 0"),
        (lambda: tb.GaussianGraphical([1, 2, 3]), "2 columns"),
        (lambda: tb.VectorAutoregression([1, 2, 3], order=2), "minimum length"),
        (lambda: tb.NetworkAutoregression(np.eye(4), np.eye(3)), r"\(4, 4\)"),
        (lambda: tb.MeanShift(range(9)).problem(-1, 0, 3), "lambda1"),
        (lambda: tb.MeanShift(range(9)).problem(0, np.nan, 3), "lambda2"),
        (lambda: tb.MeanShift(range(9)).problem(0, 0, 10), "only 9 rows"),
        (lambda: tb.MeanShift(range(9)).problem(0, 0), "block_size or edges"),
        (lambda: tb.MeanShift(range(9)).problem(0, 0, edges=[0, 4, 4, 9]), "must increase"),
        (lambda: tb.MeanShift(range(9)).problem(0, 0, edges=[0, 4, 8]), "0 to 9"),
        (lambda: tb.MeanShift(range(9)).fit("best"), "'refined', 'paper'"),
        (lambda: tb.MeanShift(range(9)).fit("paper", sensitivity=2), "refined"),
        (lambda: tb.MeanShift(range(9)).fit(n_change_points=9), "cannot fit"),
    ],
)
def test_bad_input_names_its_cause(make, message):
    with pytest.raises(ValueError, match=message):
        make()


def test_a_huge_design_matrix_is_refused_with_its_size():
    problem = tb.MeanShift(np.zeros((1_000_000, 2))).problem(1, 1, 2)
    with pytest.raises(tb.TooLargeError, match=r"GB.*levels"):
        problem.design_matrix()
    with pytest.raises(tb.TooLargeError, match="levels"):
        problem.to_cvxpy()
