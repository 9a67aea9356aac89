"""Multivariate regression, y_t = B_j x_t + noise."""

import cvxpy as cp
import numpy as np
from lesson import compare, three_steps

import tbfl_cvx as tb

x = np.array([[1, 2], [2, -1], [1, 1], [-1, 2]])
y = np.array([[1.1, 2.0], [1.9, -1.1], [-1.0, 0.9], [1.1, 2.1]])
n, b, k, lambda1, lambda2 = 4, 2, 2, 0.2, 0.05

# Every response has the same staircase X, so Z repeats it down the diagonal.
X = np.hstack([x * (np.arange(n) >= i * b)[:, None] for i in range(k)])
Z = np.kron(np.eye(2), X)

# theta stacks the transposed jumps, as in the paper: one column for each response.
theta = cp.Variable((k * 2, 2))
levels = np.kron(np.tri(k), np.eye(2)) @ theta
penalty = lambda1 * cp.sum(cp.abs(theta)) + lambda2 * cp.sum(cp.abs(levels))
objective = cp.sum_squares(y.ravel("F") - Z @ cp.vec(theta, order="F")) / n + penalty

compare(tb.MultivariateRegression(y, x, intercept=False).problem(lambda1, lambda2, b), Z, objective)

# The three steps, on a sample large enough to show them.
sample = tb.simulate.multivariate_regression(n=1000, p=10, responses=5)
three_steps(sample, block_size=30)
