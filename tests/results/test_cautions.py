"""What a result must not leave unsaid."""

import numpy as np
import pandas as pd
import pytest

import tbfl_cvx as tb

T = np.arange(300)
DAYS = pd.date_range("2020", periods=300)


@pytest.mark.parametrize("index", [DAYS, DAYS.strftime("%Y-%m-%d"), DAYS.to_period()])
def test_a_change_within_absent_dates_is_not_dated_exactly(index, rng):
    y = pd.Series(8.0 * (T >= 150) + rng.normal(size=300), index)
    (note,) = tb.MeanShift(y.drop(index[120:180])).fit(solver="native").notes
    assert "no rows between 2020-04-29 and 2020-06-29" in note
    assert not tb.MeanShift(y.drop(index[20:80])).fit(solver="native").notes


def test_a_failed_solve_is_not_called_certified(rng):
    model = tb.MeanShift(3.0 * (T >= 150) + rng.normal(size=300))
    with pytest.warns(tb.ConvergenceWarning):
        result = model.fit("paper", lambda problem: np.zeros(problem.shape), 20)
    assert "It is not certified" in str(result)
    assert "The gap certifies" not in str(result)
