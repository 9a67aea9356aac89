"""The vector autoregression, y_t = Phi_j y_(t-1) + noise."""

import cvxpy as cp
import numpy as np
from lesson import compare, three_steps

import tbfl_cvx as tb

series = np.array([[1, 2], [2, -1], [-1, -2], [2, 1], [-1, 2]])
n, b, k, lambda1, lambda2 = 4, 2, 2, 0.2, 0.05

# Each row is regressed on the one before, which costs the first row.
y, x = series[1:], series[:-1]
X = np.hstack([x * (np.arange(n) >= i * b)[:, None] for i in range(k)])
Z = np.kron(np.eye(2), X)

# theta stacks the transposed jumps, as in the paper: one column for each response.
theta = cp.Variable((k * 2, 2))
levels = np.kron(np.tri(k), np.eye(2)) @ theta
penalty = lambda1 * cp.sum(cp.abs(theta)) + lambda2 * cp.sum(cp.abs(levels))
objective = cp.sum_squares(y.ravel("F") - Z @ cp.vec(theta, order="F")) / n + penalty

compare(tb.VectorAutoregression(series, intercept=False).problem(lambda1, lambda2, b), Z, objective)

# The three steps, on a sample large enough to show them.
sample = tb.simulate.vector_autoregression(n=1500, p=10)
three_steps(sample, block_size=50)
