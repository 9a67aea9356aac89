"""The refined method under other losses, penalties and constraints."""

import re

import cvxpy as cp
import numpy as np
import pytest
import statsmodels.api as sm
from helpers import SIMULATORS, assert_near, sample
from scipy.signal import lfilter

import tbfl_cvx as tb
from tbfl_cvx._scores.refit import refit
from tbfl_cvx.losses import Huber, Quantile
from tbfl_cvx.penalties import Fused, GroupFused
from validation import losses as study

T = np.arange(300)


def regression(rng, change=2.0, noise=None):
    x = rng.normal(size=(300, 2))
    noise = rng.normal(size=300) if noise is None else noise
    return tb.LinearRegression(5 + (1 + change * (T >= 140)) * x[:, 0] + x[:, 1] + noise, x)


@pytest.mark.parametrize("name", list(study.CHANGES)[:4])
def test_the_hard_cases(name):
    make, loss = study.CHANGES[name]
    fits = (make(np.random.default_rng(seed)).fit("refined", loss=loss) for seed in range(5))
    assert any(map(study.is_right, fits))  # The study has the rates.


@pytest.mark.parametrize("loss", study.LOSSES)
@pytest.mark.parametrize("noise", study.NOISES)
def test_noise_is_quiet(loss, noise):
    assert study.quiet(loss, noise, 0)


@pytest.mark.parametrize("name", SIMULATORS)
def test_every_model_takes_a_loss(name):
    result = sample(name, 300, [140]).model.fit("refined", loss=Huber())
    assert_near(result.change_points, [140])
    assert result.solution.gap <= 1e-6 and result.tuning["loss"] == Huber()


def test_scores_are_the_losses_slopes(rng):
    data = regression(rng).data
    for loss, slope in [
        (Huber(0.5), lambda r: 2 * r.clip(-0.5, 0.5)),
        (lambda r: cp.power(r, 4), lambda r: 4 * r**3),
    ]:
        fit = refit(data, np.array([0, 140, 300]), loss)
        np.testing.assert_allclose(fit.scores, slope(data.y - fit.linear), rtol=1e-2, atol=2e-2)


@pytest.mark.parametrize("method", ["refined", "paper"])
@pytest.mark.parametrize("tau", [0.5, 0.8])
def test_a_quantiles_estimates_and_errors_are_statsmodels(tau, method, rng):
    model = regression(rng)
    result = model.fit(method, loss=Quantile(tau), block_size=20, lambda1=0.03, lambda2=0.001)
    rows = slice(result.change_points[-1], None)
    theirs = sm.QuantReg(model.data.y[rows, 0], model.data.x[rows]).fit(tau, "iid")
    np.testing.assert_allclose(result.estimates[-1, 0], theirs.params, atol=0.01)
    np.testing.assert_allclose(result.standard_errors[-1, 0], theirs.bse, rtol=0.3)


def test_hubers_errors_are_those_of_the_sandwich_formula(rng):
    model = regression(rng, noise=rng.standard_t(3, 300))
    robust = model.fit(change_points=[140], loss=Huber(), noise="independent")
    exact = model.problem(0, 0, edges=[0, 140, 300], loss=Huber()).solve().levels
    np.testing.assert_allclose(robust.estimates, exact, atol=1e-4)
    x, delta = model.data.x[140:], Huber().delta
    e = model.data.y[140:, 0] - x @ exact[1, 0]
    scale = np.sqrt(np.mean(e.clip(-delta, delta) ** 2)) / np.mean(abs(e) < delta)
    expected = scale * np.sqrt(np.linalg.inv(x.T @ x).diagonal())
    np.testing.assert_allclose(robust.standard_errors[1, 0], expected, rtol=0.25)


def test_squares_of_ones_own_give_the_defaults_answer(rng):
    model = regression(rng)
    own, plain = model.fit("refined", loss=cp.square), model.fit()
    assert_near(own.change_points, plain.change_points, 2)
    plain = model.fit(change_points=own.change_points)
    np.testing.assert_allclose(own.estimates, plain.estimates, atol=1e-4)
    np.testing.assert_allclose(own.standard_errors, plain.standard_errors, rtol=1e-3)


def test_more_predictors_than_rows():
    data = tb.simulate.linear_regression(160, 100, [80], size=2)
    result = data.model.fit("refined", loss=Huber())
    assert_near(result.change_points, [80])
    assert abs(result.estimates - data.truth.coefficients).max() < 1


@pytest.mark.parametrize("count", [0, 1, 3])
def test_a_given_count(count, rng):
    found = regression(rng).fit("refined", loss=Huber(), n_change_points=count).change_points
    assert len(found) == count and (not count or abs(found - 140).min() < 8)


@pytest.mark.parametrize("loss", [{}, {"loss": Huber()}])
def test_a_change_that_the_constraints_forbid_is_a_note(loss, rng):
    y = rng.normal(size=300) + 4 * (T >= 100) - 2 * (T >= 200)
    result = tb.MeanShift(y).fit("refined", constraints=lambda jumps, _: [jumps[1:] >= 0], **loss)
    assert_near(result.change_points, [100], 2)
    assert any("constraints do not let" in note for note in result.notes)


@pytest.mark.parametrize("penalty", [GroupFused(), Fused([1, 1, 0], 0), Fused([1, np.inf, 1])])
def test_penalties(penalty, rng):
    result = regression(rng).fit("refined", penalty=penalty)
    assert_near(result.change_points, [140])
    assert result.solution.problem.penalty == penalty
    assert (result.estimates[:, 0, 1] == 0).all() == (penalty == Fused([1, np.inf, 1]))


def test_a_part_alone_selects_the_papers_method_and_names_the_other(rng, tbfl):
    options = {"loss": Huber(), "block_size": 20, "lambda1": 0.1, "lambda2": 0.001}
    model = regression(rng)
    assert model.fit(**options).method == "paper" and "refined" in str(model.fit(**options))
    assert "refined" not in str(model.fit("paper", **options))
    assert "--method refined" in " ".join(tbfl("detect flow.csv --loss huber").out.split())
    assert "refined method" in tbfl("detect flow.csv --loss huber --method refined").out


def test_under_drift_a_quantile_tells_the_segments_medians(rng):
    walk = rng.normal(size=302).cumsum()
    result = tb.MeanShift(walk).fit("refined", change_points=[151], loss=tb.losses.Quantile(0.5))
    told = result.changes()[["before", "after"]].to_numpy()[0]
    assert told == pytest.approx([np.median(walk[:151]), np.median(walk[151:])], abs=0.1)
    assert not result.drift.any()


def test_the_overdispersion_that_is_told_under_memory_is_pearsons(rng):
    counts = rng.poisson(200 + 10 * lfilter([1], [1, -0.9], rng.normal(size=400)))
    result = tb.PoissonRegression(counts).fit(n_change_points=0)
    told = float(re.search(r"about ([\d.]+) times", " ".join(result.notes))[1])
    assert told == pytest.approx(counts.var(ddof=1) / counts.mean(), rel=0.05)
