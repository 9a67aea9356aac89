"""The network autoregression: a VAR limited to own and neighbours' lags."""

import cvxpy as cp
import numpy as np
from lesson import compare, three_steps

import tbfl_cvx as tb

series = np.array([[1, 2, 0], [2, -1, 1], [-1, -2, 2], [2, 1, -1], [-1, 2, 1]])
adjacency = np.array([[0, 1, 0], [1, 0, 1], [0, 1, 0]])
n, b, k, lambda1, lambda2 = 4, 2, 2, 0.2, 0.05

# Z is the VAR's. The network enters as a mask on the coefficients.
y, x, mask = series[1:], series[:-1], adjacency + np.eye(3)
X = np.hstack([x * (np.arange(n) >= i * b)[:, None] for i in range(k)])
Z = np.kron(np.eye(3), X)

# theta stacks the transposed jumps, as in the paper: one column for each response.
theta = cp.multiply(np.tile(mask.T, (k, 1)), cp.Variable((k * 3, 3)))
levels = np.kron(np.tri(k), np.eye(3)) @ theta
penalty = lambda1 * cp.sum(cp.abs(theta)) + lambda2 * cp.sum(cp.abs(levels))
objective = cp.sum_squares(y.ravel("F") - Z @ cp.vec(theta, order="F")) / n + penalty

compare(tb.NetworkAutoregression(series, adjacency).problem(lambda1, lambda2, b), Z, objective)

# The three steps, on a sample large enough to show them.
sample = tb.simulate.network_autoregression(n=1500, p=10)
three_steps(sample, block_size=50)
