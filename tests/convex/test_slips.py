"""A verdict names the slip that was made, and no other."""

import tbfl_cvx as tb


def test_a_large_response_does_not_explain_the_fault_of_a_small_one():
    problem = tb.testing.problems(sets="hard")["mixed responses"]
    levels = problem.solve("native").levels.copy()
    levels[2, 0] += 3 * problem.data.y[:, 0].std()
    report = problem.verify(levels, form="levels")
    assert not report.optimal and report.slip is None


def test_a_misread_answer_is_named_where_the_optimum_is_zero():
    problem = tb.testing.problems(sets="hard")["exact fit"]
    assert problem.verify(problem.solve().levels).slip == "levels given for jumps"
