import numpy as np
import pytest
from helpers import plain_cvxpy

import tbfl_cvx as tb

SUITE = tb.testing.problems()


def zeros(problem):
    return np.zeros(problem.shape)


def test_one_problem_has_each_solvers_true_gap_and_verdict():
    problem = SUITE["mean shift"]
    compared = tb.testing.compare_solvers(["native", "ecos", zeros, lambda p: 1 / 0], problem)
    runs = compared.to_frame()
    assert runs.verdict.tolist() == ["optimal", "optimal", "not optimal", "failed"]
    expected = 1 - plain_cvxpy(problem)[0] / problem.objective(zeros(problem))
    assert runs.gap[2] == pytest.approx(expected)
    assert "ZeroDivisionError" in str(compared)
    points = compared.plot().lines[2].get_xydata()
    assert points.tolist() == [[runs.seconds[2], runs.gap[2]]]


def test_the_suite_is_summed_up_by_solver():
    table = tb.testing.compare_solvers({"ours": "native", "lazy": zeros}).by_solver()
    assert table.set_index("solver").optimal.to_dict() == {"ours": len(SUITE), "lazy": 1}
    with pytest.raises(tb.SolverError, match="not installed"):
        tb.testing.compare_solvers(["magic"])
