"""Multiple linear regression, y_t = x_t' beta_j + noise."""

import cvxpy as cp
import numpy as np
from lesson import compare, three_steps

import tbfl_cvx as tb

x = np.array([[1, 2], [2, -1], [1, 1], [-1, 2], [2, 1], [1, -2]])
y = np.array([1.1, 1.9, -2.0, -4.1, -1.9, 4.0])
n, b, k, lambda1, lambda2 = 6, 2, 3, 0.2, 0.05

# Z holds one copy of x for each block, zero before the block starts.
Z = np.hstack([x * (np.arange(n) >= i * b)[:, None] for i in range(k)])

theta = cp.Variable((k, 2))
levels = cp.cumsum(theta, axis=0)
penalty = lambda1 * cp.sum(cp.abs(theta)) + lambda2 * cp.sum(cp.abs(levels))
objective = cp.sum_squares(y - Z @ cp.vec(theta, order="C")) / n + penalty

compare(tb.LinearRegression(y, x, intercept=False).problem(lambda1, lambda2, b), Z, objective)

# The three steps, on a sample large enough to show them.
sample = tb.simulate.setting("figure1")
three_steps(sample, block_size=30)
