import re
from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from helpers import SIMULATORS, fit, sample

import tbfl_cvx as tb


def paper(data, lambda1=0.004, lambda2=0.03, block_size=40):
    return fit(data.model, "paper", lambda1=lambda1, lambda2=lambda2, block_size=block_size)


@cache
def sound(name="mean"):
    """A case that meets the paper's conditions."""
    if name != "mean":
        data = sample(name, 1200, [400, 800])
        return tb.diagnose(fit(data.model), data)
    data = tb.simulate.mean_shift(1200, 10, [400, 800], size=2, noise=0.1)
    return tb.diagnose(paper(data), data.truth)


def with_truth(change_points):
    data = tb.simulate.mean_shift(1200, 10, [400, 800], size=2, noise=0.1)
    means = np.resize(data.truth.coefficients, (len(change_points) + 1, 10, 1))
    return tb.diagnose(paper(data), (change_points, means))


def overfitted():
    data = tb.simulate.mean_shift(1200, 30, [400, 800], size=2)
    return tb.diagnose(paper(data, 1e-4, 1e-5), data)


def not_optimal():
    data = sample("mean")
    problem = data.model.problem(0.01, 0.01, 20)
    return tb.diagnose(tb.steps.refine(problem.adopt(2 * problem.solve("native").theta)), data)


def duplicated(name):
    data = sample(name)
    columns = data.y if data.x is None else data.x
    doubled = np.c_[columns, columns[:, 0]]
    make = {"mean": tb.MeanShift, "graphical": tb.GaussianGraphical}.get(name)
    return tb.diagnose(fit(make(doubled) if make else tb.LinearRegression(data.y, doubled)))


def all_zero(name):
    data = sample(name)
    return tb.diagnose(paper(data, 1e3, 1e3), data)


CLAIMS = {
    "A1 lower": ("regression", lambda: duplicated("regression")),
    "A4 spacing": ("mean", lambda: with_truth([400, 520])),
    "Lemma 1 lambdas": ("mean", overfitted),
    "Lemma 1 basic": ("mean", not_optimal),
    "Lemma 1 cone": ("mean", overfitted),
    "Lemma 2": ("mean", lambda: all_zero("mean")),
    "Theorem 1 distance": ("mean", lambda: with_truth([400, 1000])),
    "Theorem 1 candidates": ("mean", lambda: with_truth([400, 800, 1000])),
    "Theorem 1 clusters": ("mean", lambda: with_truth([400])),
    "B1": ("mean", lambda: duplicated("mean")),
    "D1": ("graphical", lambda: duplicated("graphical")),
    "E1": ("regression", lambda: duplicated("regression")),
    "D1 noise": ("graphical", lambda: duplicated("graphical")),
    "E1 noise": ("regression", lambda: tb.diagnose(fit(tb.LinearRegression(range(50), range(50))))),
    "Theorem 4 count": ("mean", lambda: all_zero("mean")),
    "Theorem 5 count": ("graphical", lambda: all_zero("graphical")),
    "Proposition 1 count": ("regression", lambda: all_zero("regression")),
}


@pytest.mark.parametrize("name", CLAIMS)
def test_each_verdict_can_hold_and_can_fail(name):
    model, broken = CLAIMS[name]
    assert sound(model)[name].verdict == "holds"
    assert broken()[name].verdict == "fails"


def test_no_other_check_gets_a_pass_mark():
    for model in ("mean", "regression", "graphical"):
        assert {c.name for c in sound(model) if c.verdict in ("holds", "fails")} <= set(CLAIMS)


def test_measured_quantities_by_hand():
    data = tb.simulate.mean_shift(1200, 10, [400, 800], size=2, noise=0.1)
    means, log = data.truth.coefficients[:, :, 0], np.log(1200)
    noise = data.y - means.repeat(400, axis=0)
    checks = sound()
    assert checks["A2"].measured == pytest.approx(abs(noise.reshape(30, 40, 10).mean(1)).max())
    assert checks["A2"].bound == pytest.approx(np.sqrt(log / 40))
    assert checks["A3 sparsity"].ratio == pytest.approx(0.2)
    assert checks["A4 jump"].measured == pytest.approx(
        np.linalg.norm(np.diff(means.T), axis=0).min()
    )
    assert checks["A5 lambda1"].ratio == pytest.approx(0.004 / np.sqrt(log / 1200 * 40 / 1200))
    assert checks["Theorem 2"].measured == 0
    assert checks["Theorem 3 support"].measured == 0


def test_the_restricted_eigenvalue_lies_in_its_bracket():
    data = tb.simulate.linear_regression(120, 6, 0, non_zero=2, correlation=0.5)
    check = tb.diagnose(paper(data), data)["A1 lower"]
    exact = min(
        np.linalg.eigvalsh(x[:, [i, j]].T @ x[:, [i, j]] / 40)[0]
        for x in np.split(data.x, 3)
        for i in range(6)
        for j in range(i)
    )
    assert 0 < check.bound <= exact <= check.measured + 1e-12


@pytest.mark.parametrize(("name", "size"), [("A4 spacing", 300), ("A4 block", 5)])
def test_advice_works_when_followed(name, size):
    data = tb.simulate.mean_shift(1200, 10, [400, 800], size=2, noise=0.1)
    advice = tb.diagnose(paper(data, block_size=size), data)[name].advice
    better = int(re.search(r"block_size=(\d+)", advice)[1])
    assert not tb.diagnose(paper(data, block_size=better), data).advice


def test_advice_says_when_no_block_size_will_do():
    data = tb.simulate.setting("D.2")
    checks = tb.diagnose(paper(data, 0.01, 0.002, 50), data)
    assert re.search("no block size.*needs 465.*at most 333", checks["A4 block"].advice)
    assert "Lemma 1 lambdas: failing is expected" in repr(checks)


def test_missed_breaks_show_in_theorem_3_and_do_not_judge_themselves():
    data = tb.simulate.setting("figure1")
    result = data.model.fit("paper", "native", 30, jump_threshold=100.0)
    errors = np.linalg.norm(result.solution.levels[16] - data.truth.coefficients, axis=(1, 2))
    assert tb.diagnose(result, data)["Theorem 3 error"].measured == pytest.approx(errors.max())
    blind = tb.diagnose(result)
    assert {c.verdict for c in blind if c.name.startswith("Theorem 1")} == {"not applicable"}


def test_lemma_1s_levels_and_a1s_constants_by_hand():
    data = tb.simulate.linear_regression(120, 3, 0)
    theta = np.concatenate([data.truth.coefficients + 0.1, np.zeros((1, 1, 3)), np.ones((1, 1, 3))])
    result = tb.steps.refine(data.model.problem(0.1, 0.1, 40).adopt(theta))
    checks, whole = tb.diagnose(result, data), data.x.T @ data.x / 120
    assert checks["Lemma 1 level before"].measured == pytest.approx(0.1 * np.sqrt(3))
    assert checks["Lemma 1 level after"].measured == pytest.approx(1.1 * np.sqrt(3))
    assert checks["A1 curvature"].measured == pytest.approx(np.linalg.eigvalsh(whole)[0])
    tau = max(abs(x.T @ x / 40 - whole).max() for x in np.split(data.x, 3))
    assert checks["A1 tolerance"].measured == pytest.approx(tau)
    noise = data.y - data.x @ data.truth.coefficients[0].T
    assert checks["E1 noise"].measured == pytest.approx(np.mean(noise**2))


@pytest.mark.parametrize("name", SIMULATORS)
@pytest.mark.parametrize("method", ["refined", "paper"])
@pytest.mark.parametrize("points", [[], [300]])
def test_plug_in_diagnostics_are_marked(name, method, points):
    checks = tb.diagnose(fit(sample(name, points=points).model, method, block_size=20))
    assert checks.to_frame().plug_in.all()
    assert "plug-in" in repr(checks)
    assert checks["Lemma 1 basic"].verdict == "holds"


def test_a_truth_of_the_wrong_shape_is_refused():
    data = sample("mean")
    with pytest.raises(ValueError, match=r"shape \(2, 6, 1\)"):
        tb.diagnose(fit(data.model), replace(data.truth, change_points=np.array([9])))
