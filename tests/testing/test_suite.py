import pytest

import tbfl_cvx as tb


@pytest.mark.parametrize("seed", range(3))
def test_the_suite_passes_a_right_solver(seed):
    tb.testing.assert_solver(
        lambda problem: problem.solve("clarabel").raw.theta, seed=seed, tol=1e-4
    )


def test_the_suite_lists_every_failure():
    def careless(problem):
        assert problem.lambda1 > 0, "needs lambda1"
        return problem.with_lambdas(2 * problem.lambda1, 2 * problem.lambda2).solve("native").theta

    with pytest.raises(AssertionError) as failure:
        tb.testing.assert_solver(careless, skip=["one block"])
    assert "mean shift: Not optimal" in str(failure.value)
    assert "lambda1 zero: AssertionError: needs lambda1" in str(failure.value)
    assert "one block" not in str(failure.value)


@pytest.mark.parametrize(("rate", "helps"), [(0.9, True), (1.0, False), (1.1, False)])
def test_more_iterations_are_advised_only_while_the_excess_falls(rate, helps):
    def drifting(problem):
        best = problem.solve("native").theta
        return (best + rate**step for step in range(8))

    others = set(tb.testing.problems()) - {"mean shift"}
    with pytest.raises(AssertionError) as failure:
        tb.testing.assert_solver(drifting, skip=others)
    assert ("more iterations" in str(failure.value)) == helps
    assert "between iterates 4 and 8" in str(failure.value)


@pytest.mark.parametrize("option", [{"form": "level"}, {"tol": 0}])
def test_a_bad_option_is_not_blamed_on_the_solver(option):
    with pytest.raises(ValueError, match=f"{next(iter(option))} must be"):
        tb.testing.assert_solver(lambda problem: pytest.fail("The solver was run."), **option)
