"""The convex solve, which is the paper's Step I.

From the bottom up: `blocks` cuts the rows, and `objective` is (3.3). `certificate` proves how
good an answer is, and `formulation` writes the objective in CVXPY. `solvers` find a `solution`,
`verification` judges anybody's, and `problem` offers all of these to the user.
"""
