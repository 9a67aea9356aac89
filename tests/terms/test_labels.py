"""Weights and bounds that carry labels go to the coefficients that they name."""

import numpy as np
import pandas as pd
import pytest

import tbfl_cvx as tb
from tbfl_cvx.constraints import Bounds
from tbfl_cvx.penalties import L1, Fused, Group

VALUES = pd.DataFrame([[1.0, 2, 3], [4, 5, 6]], ["north", "south"], ["price", "rain", "intercept"])
REVERSED = VALUES.iloc[::-1, ::-1]


@pytest.fixture
def model(rng):
    y = pd.DataFrame(rng.normal(size=(40, 2)), columns=VALUES.index)
    x = pd.DataFrame(rng.normal(size=(40, 2)), columns=VALUES.columns[:2])
    return tb.MultivariateRegression(y, x)


@pytest.mark.parametrize(
    ("given", "meant"),
    [
        (REVERSED, VALUES.to_numpy()),
        (REVERSED.loc["north"], [1, 2, 3]),
        (REVERSED.price, [[1], [4]]),
        (pd.Series([1, 2, 3]), [1, 2, 3]),
        (pd.Series({"price": 1, "rain": 2, "const": 3}), [1, 2, 3]),
    ],
)
def test_labels_are_matched_by_name(model, given, meant):
    def parts(values):
        penalty = Group(1) + 2 * L1(0, values) + Fused(values, values)
        problem = model.problem(0.1, 0.1, 10, penalty=penalty, constraints=[Bounds(values)])
        return problem.penalty, problem.constraints

    assert parts(given) == parts(meant)


def test_across_has_the_responses_as_its_columns(model):
    across = pd.DataFrame({"south": [1], "north": [-2]})
    assert model.problem(0, 1, 10, penalty=L1(0, across=across)).penalty == L1(0, across=[[-2, 1]])


@pytest.mark.parametrize("given", [pd.Series({"rain": 0}), VALUES.T.iloc[:2], VALUES[["price"]]])
def test_labels_that_leave_a_coefficient_out_are_refused(model, given):
    with pytest.raises(ValueError, match=r"lower is labelled .* needs one value for each of"):
        model.problem(0.1, 0, 10, constraints=Bounds(lower=given))


def test_a_fit_obeys_labelled_bounds_and_is_saved(model, tmp_path):
    result = model.fit(change_points=[20], constraints=Bounds(lower=REVERSED))
    assert (result.estimates >= VALUES.to_numpy() - 1e-6).all()
    result.save(tmp_path / "result.tbfl")
    loaded = tb.load(tmp_path / "result.tbfl").solution.problem
    assert np.array_equal(loaded.constraints.lower, VALUES)
