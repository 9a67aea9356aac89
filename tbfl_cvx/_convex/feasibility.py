"""Check levels against the user's constraints, and bring coefficients back within them."""

import numpy as np

from tbfl_cvx._convex import parts
from tbfl_cvx._convex.blocks import jumps_of
from tbfl_cvx._convex.objective import Objective
from tbfl_cvx._convex.scales import ZERO, negligible
from tbfl_cvx._convex.theta import hold
from tbfl_cvx._core.types import Floats, Ints

# Coefficients that are moved get a note if the fit moves by this share of a typical step.
VISIBLE = 1e-3


def broken_constraint(problem: Objective, levels: Floats, slack: float = ZERO) -> int | None:
    """Return the place of the first of the user's constraints that the levels break, if any."""
    if problem.constraints is None:
        return None
    import cvxpy as cp

    flat = (cp.Constant(each.reshape(len(each), -1)) for each in (jumps_of(levels), levels))
    allowed = max(
        np.median(np.minimum(negligible(problem, slack), 1e300)), 1e-9 * abs(levels).max()
    )
    made = parts.call_constraints(problem.constraints, *flat)
    return next((i for i, each in enumerate(made) if np.max(each.violation()) > allowed), None)


def obeying(problem: Objective, breaks: Ints, choices: list[Floats]) -> tuple[Floats, list[str]]:
    """Return the first choice of segments' coefficients that obeys the problem, and any notes.

    If none does, return the nearest to the last that does. A block counts as in the segment of its
    middle row.
    """
    segment = np.searchsorted(breaks, (problem.edges[:-1] + problem.edges[1:]) // 2, "right")
    for each in choices:
        if (
            np.array_equal(hold(problem, each[segment]), each[segment])
            and broken_constraint(problem, each[segment], 0.0) is None
        ):
            return each, []
    import cvxpy as cp

    from tbfl_cvx._convex.formulation import constraints_of, difference_matrix

    target = choices[-1].reshape(len(choices[-1]), -1)
    nearest = cp.Variable(target.shape)
    levels = nearest[segment]
    jumps = difference_matrix(len(segment), 1) @ levels
    distance = cp.Minimize(cp.sum_squares(nearest - target) / (np.square(target).mean() or 1.0))
    cp.Problem(distance, constraints_of(problem, jumps, levels)).solve(
        "CLARABEL", tol_gap_abs=1e-12, tol_gap_rel=1e-12
    )
    if nearest.value is None:
        return choices[0], [
            "No coefficients that change only at these change points can meet the constraints, "
            "so those reported do not. The convex solve's own levels do."
        ]
    found = nearest.value.reshape(choices[-1].shape)
    found = np.where(abs(found) > negligible(problem, ZERO), found, 0.0)
    if (abs(found - choices[-1]) <= negligible(problem, VISIBLE)).all():
        return found, []
    return found, ["The coefficients were moved to the nearest that meet the constraints."]
