"""The parts that are the same in every model's script. Pictures go to the current folder."""

import cvxpy as cp
import numpy as np

import tbfl_cvx as tb
from tbfl_cvx import steps


def compare(problem: tb.Problem, Z: np.ndarray, objective: cp.Expression) -> None:
    """Print Z, solve the hand-written objective, and check both against the library."""
    print(f"Z =\n{np.array2string(Z + 0.0, max_line_width=120, formatter={'all': '{:2g}'.format})}")
    np.testing.assert_array_equal(problem.design_matrix().toarray(), Z)

    by_hand, solution = cp.Problem(cp.Minimize(objective)).solve("CLARABEL"), problem.solve()
    print(f"\nMinimum by plain CVXPY: {by_hand:.6f}")
    print(f"Minimum by the library: {solution.objective:.6f}, with a gap of {solution.gap:.0e}")
    np.testing.assert_allclose(by_hand, solution.objective, rtol=1e-6)


def three_steps(sample: tb.simulate.Sample, block_size: int) -> None:
    """Run the paper's steps one at a time, and draw them."""
    model, rows = sample.model, sample.model.data.rows
    blank = model.problem(0, 0, block_size)
    tuned = steps.cross_validate(blank)
    solution = blank.with_lambdas(tuned.lambda1, tuned.lambda2).solve("native")
    print(f"\nStep I:   {np.count_nonzero(solution.jump_norms)} blocks start with a jump")

    candidates = steps.hard_threshold(solution)
    print(f"Step II:  those at rows {rows[candidates.rows]} exceed {candidates.threshold:.3g}")

    search = steps.local_search(steps.cluster(candidates))
    print(f"Step III: the change points are {rows[search.breaks]}")
    print(f"The truth is {sample.truth.change_points}")

    result = model.fit("paper", "native", block_size, tuned.lambda1, tuned.lambda2)
    picture = f"{type(model).__name__}.png"
    tb.plots.three_steps(result)[0].figure.savefig(picture)
    print(f"Drawn in {picture}")
