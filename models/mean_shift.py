"""The mean shift model, y_t = mu_j + noise."""

import cvxpy as cp
import numpy as np
from lesson import compare, three_steps

import tbfl_cvx as tb

y = np.array([[0.1, 1.0], [-0.2, 1.1], [2.1, 0.9], [1.9, 1.2], [2.0, 1.0], [2.2, 0.8]])
n, b, k, lambda1, lambda2 = 6, 2, 3, 0.2, 0.05

# Column i of X is 1 from block i on, so theta[i] is the jump in the mean at block i.
X = np.kron(np.tri(k), np.ones((b, 1)))
Z = np.kron(np.eye(2), X)

theta = cp.Variable((k, 2))
levels = cp.cumsum(theta, axis=0)
penalty = lambda1 * cp.sum(cp.abs(theta)) + lambda2 * cp.sum(cp.abs(levels))
objective = cp.sum_squares(y.ravel("F") - Z @ cp.vec(theta, order="F")) / n + penalty

compare(tb.MeanShift(y).problem(lambda1, lambda2, b), Z, objective)

# The three steps, on a sample large enough to show them.
sample = tb.simulate.mean_shift(n=1000, p=20, change_points=2)
three_steps(sample, block_size=30)
