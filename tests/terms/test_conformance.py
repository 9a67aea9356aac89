"""Every norm, loss and operator keeps its protocol. A new norm is checked with no edit here."""

from dataclasses import fields

import cvxpy as cp
import numpy as np
import pytest
from scipy.optimize import minimize_scalar

from tbfl_cvx._numerics.likelihoods import LIKELIHOODS
from tbfl_cvx._terms.differences import JUMPS, Differences, from_vec, to_vec
from tbfl_cvx._terms.penalty import Norm
from tbfl_cvx._terms.placed import Charge, Limit
from tbfl_cvx.losses import Huber, Quantile, Squared
from tbfl_cvx.penalties import GROUP_AXES

SHAPE = (5, 3, 2)
NORMS = [
    kind(0, **settings)
    for kind in Norm.kinds.values()
    for settings in (
        [{"over": each} for each in GROUP_AXES]
        if "over" in {f.name for f in fields(kind)}
        else [{}]
    )
]
LOSSES = [Squared(), Huber(0.6), Quantile(0.8), *LIKELIHOODS.values()]
TIMES, ACROSS = np.array([0, 0.5, 2, 2.25, 7]), np.array([[1, -1, 0], [0.5, 0, 2]])
OPERATORS = [
    JUMPS,
    *(Differences(d, t, a) for d in range(4) for t, a in [(None, None), (TIMES, ACROSS)]),
]


def charge_of(norm, rng):
    weights = rng.uniform(0.2, 2, norm.value(np.ones(SHAPE)).shape)
    return Charge(norm, Differences(0), weights, price=0.7)


def lowered(term, v):
    return term.lower(lambda places: v[places], SHAPE, "")


@pytest.mark.parametrize("norm", NORMS, ids=repr)
class TestNorm:
    def test_its_expression_is_its_value(self, norm, rng):
        term, v = charge_of(norm, rng), rng.normal(size=SHAPE)
        assert 0.7 * lowered(term, cp.Constant(to_vec(v))).value == pytest.approx(
            term.value(v).sum()
        )
        assert norm.value(3 * v) == pytest.approx(3**norm.degree * norm.value(v))

    def test_its_prox_is_the_minimiser(self, norm, rng):
        term, v, z = charge_of(norm, rng), rng.normal(size=SHAPE), cp.Variable(30)
        least = cp.Problem(cp.Minimize(0.7 * lowered(term, z) + cp.sum_squares(z - to_vec(v)) / 2))
        least.solve("CLARABEL")
        assert norm.prox(v, term.radii) == pytest.approx(from_vec(z.value, SHAPE), abs=1e-3)

    def test_moreaus_identity(self, norm, rng):
        """What the prox leaves of v is a slope at its answer, so Fenchel's inequality is tight."""
        term, v = charge_of(norm, rng), 2 * rng.normal(size=SHAPE)
        z = norm.prox(v, term.radii)
        assert term.overshoot(v - z).max() <= 1 + 1e-12
        assert term.excess(z, v - z) == pytest.approx(0, abs=1e-12)
        assert (z != 0).any() and (norm.value(z) < norm.value(v)).all()

    def test_fenchel_and_youngs_inequality(self, norm, rng):
        term = charge_of(norm, rng)
        for v, w in 3 * rng.normal(size=(50, 2, *SHAPE)):
            assert term.excess(v, w / np.maximum(term.overshoot(w), 1)).min() >= -1e-12

    def test_its_kinks_are_where_many_points_have_one_prox(self, norm, rng):
        v, step = rng.normal(size=SHAPE), np.full((1, 1, 1), 100.0)
        assert not norm.kinks(v).any()
        assert norm.kinks(norm.prox(v, step)).all() == (norm.prox(v, step) == 0).all()


def test_a_limit_keeps_the_same_protocol(rng):
    lower = np.where(rng.random(SHAPE) < 0.3, -np.inf, -rng.random(SHAPE))
    term = Limit(Differences(0), lower, np.where(rng.random(SHAPE) < 0.3, np.inf, 0.5))
    v, z = 2 * rng.normal(size=SHAPE), cp.Variable(30)
    cp.Problem(cp.Minimize(cp.sum_squares(z - to_vec(v))), lowered(term, z)).solve("CLARABEL")
    nearest = np.clip(v, term.lower_bound, term.upper_bound)
    assert from_vec(z.value, SHAPE) == pytest.approx(nearest, abs=1e-3)
    assert term.violation(v) == pytest.approx(abs(v - nearest))
    assert term.excess(nearest, v - nearest) == pytest.approx(0)
    assert term.excess(nearest, term.allowed(rng.normal(size=SHAPE))).min() >= 0


@pytest.mark.parametrize("operator", OPERATORS)
def test_an_operator_is_its_matrix_and_has_its_adjoint(operator, rng):
    levels, w = rng.normal(size=SHAPE), rng.normal(size=operator.shape(SHAPE))
    v, jumps = operator(levels), np.diff(levels, axis=0, prepend=0)
    assert operator.matrix(SHAPE) @ to_vec(levels) == pytest.approx(to_vec(v))
    assert operator.matrix(SHAPE, of_jumps=True) @ to_vec(jumps) == pytest.approx(to_vec(v))
    assert np.vdot(operator.adjoint(w), levels) == pytest.approx(np.vdot(w, v))
    assert (abs(v) <= operator.reach(levels) + 1e-12).all()


@pytest.mark.parametrize("order", [1, 2, 3])
def test_differences_at_uneven_times_vanish_on_polynomials_of_lower_degree(order):
    levels = (1e6 + 0.1 * TIMES ** (order - 1)).reshape(-1, 1, 1)
    assert not Differences(order, TIMES)(levels).any()
    assert Differences(order, TIMES)(TIMES.reshape(-1, 1, 1) ** order).all()


@pytest.mark.parametrize("loss", LOSSES, ids=repr)
def test_a_loss_keeps_its_protocol(loss, rng):
    y, eta = rng.choice([0, 0.25, 1], (12, 1)), rng.normal(size=(12, 1))
    expression = loss.expression(cp.Constant(y), cp.Constant(eta))
    assert expression.value == pytest.approx(loss.value(y, eta))
    for function, derivative in ((loss.value, loss.slope), (loss.slope, loss.curvature)):
        by_steps = (function(y, eta + 1e-6) - function(y, eta - 1e-6)) / 2e-6
        assert derivative(y, eta) == pytest.approx(by_steps, abs=1e-6)
    assert loss.excess(y, eta, loss.slope(y, eta)) == pytest.approx(0, abs=1e-12)
    assert loss.value(*loss.centred(y, eta)) == pytest.approx(loss.value(y, eta))

    slopes = loss.slope(y, rng.normal(size=y.shape)) / 2
    low, high = loss.slopes(y)
    assert ((low <= slopes) & (slopes <= high)).all()
    for own, at, slope, excess in zip(y, eta, slopes, loss.excess(y, eta, slopes), strict=True):

        def tilted(point, own=own, slope=slope):
            return (loss.value(own, point) - slope * point).item()

        least = minimize_scalar(tilted, bounds=(-20, 20), options={"xatol": 1e-9}).fun
        assert excess == pytest.approx(tilted(at) - least, abs=1e-6)
