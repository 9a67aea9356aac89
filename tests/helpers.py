"""Small samples of every model, and references that share no code with the package."""

from itertools import pairwise

import cvxpy as cp
import numpy as np

import tbfl_cvx as tb

SIMULATORS = {
    "mean": lambda n, points, seed: tb.simulate.mean_shift(n, 6, points, size=2, seed=seed),
    "regression": lambda n, points, seed: tb.simulate.linear_regression(
        n, 6, points, size=2, seed=seed
    ),
    "multivariate": lambda n, points, seed: tb.simulate.multivariate_regression(
        n, 4, points, responses=3, size=2, seed=seed
    ),
    "graphical": lambda n, points, seed: tb.simulate.gaussian_graphical(n, 6, points, seed=seed),
    "var": lambda n, points, seed: tb.simulate.vector_autoregression(n, 5, points, seed=seed),
    "network": lambda n, points, seed: tb.simulate.network_autoregression(n, 6, points, seed=seed),
}


def sample(name, n=600, points=(203, 411), seed=0):
    return SIMULATORS[name](n, list(points), seed)


def build(name, y, x=None, adjacency=None, **options):
    """Make the named model from raw columns, as a user would."""
    return {
        "mean": lambda: tb.MeanShift(y, **options),
        "regression": lambda: tb.LinearRegression(y, x, **options),
        "multivariate": lambda: tb.MultivariateRegression(y, x, **options),
        "graphical": lambda: tb.GaussianGraphical(y, **options),
        "var": lambda: tb.VectorAutoregression(y, **options),
        "network": lambda: tb.NetworkAutoregression(y, adjacency, **options),
    }[name]()


def remake(name, data, change, **options):
    """Make the model of a sample again, with `change` applied to its y and its x."""
    x = None if data.x is None else change(data.x)
    return build(name, change(data.y), x, data.adjacency, **options)


def fit(model, method="refined", **options):
    return model.fit(method, "native", **options)


def assert_near(found, true, rows=8):
    assert len(found) == len(true), (found, true)
    assert np.all(np.abs(np.subtract(found, true)) <= rows), (found, true)


def plain_cvxpy(problem, first_block=1.0):
    """Minimise (3.3) block by block. Return the optimum and theta."""
    data, loss, penalty, previous, levels = problem.data, 0, 0, 0, []
    for i, (start, stop) in enumerate(pairwise(problem.edges)):
        level = cp.multiply(data.mask * 1.0, cp.Variable(data.mask.shape))
        loss += cp.sum_squares(data.y[start:stop] - data.x[start:stop] @ level.T) / data.n
        weight = problem.lambda1 * (first_block if i == 0 else 1)
        penalty += weight * cp.sum(cp.abs(level - previous))
        penalty += problem.lambda2 * cp.sum(cp.abs(level))
        levels.append(previous := level)
    value = cp.Problem(cp.Minimize(loss + penalty)).solve(
        "CLARABEL", tol_gap_abs=1e-11, tol_gap_rel=1e-11
    )
    return value, np.diff([level.value for level in levels], axis=0, prepend=0)


def brute_force_gap(problem, theta):
    """Return the relative duality gap, trying every run of blocks for the dual norm."""
    data, edges, n = problem.data, problem.edges, problem.data.n
    blocks, bound = len(edges) - 1, 0.0
    levels = np.repeat(np.cumsum(theta, axis=0), np.diff(edges), axis=0)
    for h, free in enumerate(data.mask):
        u = 2 / n * (data.y[:, h] - (data.x * levels[:, h]).sum(axis=1))
        norm = max(
            np.abs(u[edges[a] : edges[c]] @ data.x[edges[a] : edges[c], free]).max()
            / (problem.lambda2 * (c - a) + problem.lambda1 * (1 if c == blocks else 2))
            for a in range(blocks)
            for c in range(a + 1, blocks + 1)
        )
        u /= max(1, norm)
        bound += u @ data.y[:, h] - n / 4 * u @ u
    return 1 - bound / problem.objective(theta)


def dual_bound(problem, u):
    """Return the lower bound from `u`, after checking it on every run of blocks."""
    data, edges = problem.data, problem.edges
    blocks, rounding = len(edges) - 1, 1e-13 * abs(u).T @ abs(data.x)
    for a in range(blocks):
        for c in range(a + 1, blocks + 1):
            cost = problem.lambda2 * (c - a) + problem.lambda1 * (1 if c == blocks else 2)
            v = u[edges[a] : edges[c]].T @ data.x[edges[a] : edges[c]]
            assert (abs(v) * data.mask <= cost + rounding).all()
    return np.sum(u * data.y) - data.n / 4 * np.sum(u**2)
