"""A problem displays as the objective that it poses."""

import cvxpy as cp
import numpy as np
import pytest

import tbfl_cvx as tb

Y = np.arange(120.0).reshape(40, 3) % 7


def formula(problem):
    return problem._repr_latex_()


def test_the_formula_has_the_sizes_and_the_lambdas():
    shown = formula(tb.MeanShift(Y).problem(0.25, 3e-7, 10))
    for part in ("n = 40", "k = 4", r"3 \times 1}", "= 0.25", r"= 3 \times 10^{-7}", r"\|_F^2"):
        assert part in shown
    assert "subject to" not in shown


@pytest.mark.parametrize(
    ("parts", "expected"),
    [
        ({"loss": tb.losses.Huber(2)}, "{Huber}_{2}"),
        ({"loss": tb.losses.Quantile(0.9)}, "{Quantile}_{0.9}"),
        ({"loss": lambda r: cp.abs(r)}, r"\textsf{function}(Y_i"),
        ({"penalty": tb.penalties.GroupFused()}, r"\|\Theta_i\|_F"),
        ({"penalty": tb.penalties.Fused([[2], [1], [1]])}, r"\odot \Theta_i"),
        ({"penalty": 2 * tb.penalties.L1(2)}, r"\lambda_1 \cdot 2 \sum_{i=3}^k \|\Delta^{2} B_i"),
        ({"penalty": tb.penalties.Ridge(0)}, r"\lambda_2 \sum_{i=1}^k \|B_i\|_F^2"),
        ({"constraints": tb.constraints.Bounds(0, order=1)}, r"to } 0 \le \Theta_i"),
        ({"constraints": lambda jumps, levels: [levels >= 0]}, "subject to"),
    ],
)
def test_the_formula_follows_the_parts(parts, expected):
    assert expected in formula(tb.MeanShift(Y).problem(1, 1, 10, **parts))


def test_the_formula_follows_the_model():
    counts = tb.PoissonRegression(Y[:, 0], exposure=1 + Y[:, 1])
    assert "exposure" in formula(counts.problem(1, 0, 10))
    assert "zeros in 3 of" in formula(tb.GaussianGraphical(Y).problem(1, 0, 10))


def test_a_function_s_name_stays_text():
    def penalty(jumps, levels, lambda1, lambda2):
        return cp.norm1(jumps)

    penalty.__name__ = r"my_$\href{x}<b>"
    assert r"\textsf{my href x b}" in formula(tb.MeanShift(Y).problem(1, 0, 10, penalty=penalty))
