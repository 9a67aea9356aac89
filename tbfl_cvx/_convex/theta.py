"""The layouts of theta, and the zeros and ties that it must have."""

from typing import Any

import numpy as np

from tbfl_cvx._convex.objective import Objective, held_at_zero
from tbfl_cvx._convex.scales import ZERO, too_small
from tbfl_cvx._data.checks import LARGEST_VALUE
from tbfl_cvx._numerics.linalg import symmetric_part
from tbfl_cvx._numerics.types import Floats
from tbfl_cvx._terms.differences import from_vec


def arrange(problem: Objective, values: Any) -> Floats:
    """Return finite numbers in any accepted layout as a new (blocks, p_y, p_x) array."""
    blocks, p_y, p_x = problem.shape
    try:
        if values is None or np.iscomplexobj(values):
            raise TypeError("it is None" if values is None else "it is complex")
        array = np.array(values, dtype=float)
    except (TypeError, ValueError) as error:
        raise ValueError(f"theta must be an array of numbers: {error}") from error
    shape = [size for size in array.shape if size != 1]
    if array.shape == (blocks * p_x, p_y):  # First, since with one block it can be square.
        array = array.reshape(blocks, p_x, p_y).transpose(0, 2, 1)
    elif shape == [size for size in problem.shape if size != 1]:
        array = array.reshape(problem.shape)
    elif shape == [blocks * p_y * p_x]:
        array = from_vec(array, problem.shape)
    else:
        raise ValueError(
            f"theta has shape {array.shape}. Expected (blocks, p_y, p_x) = {problem.shape}, the "
            f"paper's matrix {(blocks * p_x, p_y)}, or its vec ({blocks * p_y * p_x},)."
        )
    for block, response, predictor in np.argwhere(~(abs(array) <= LARGEST_VALUE))[:1]:
        raise ValueError(
            f"theta is not finite, or has diverged, at block {block}, response {response}, "
            f"predictor {predictor}: it holds {array[block, response, predictor]:g}."
        )
    return array


def as_theta(problem: Objective, values: Any, slack: float = ZERO) -> Floats:
    """Like `arrange`, and zero where the model demands it, give or take a solver's `slack`."""
    theta = arrange(problem, values)
    fixed = ~problem.data.mask
    if problem.cell_loss.symmetric:
        uneven = abs(theta - symmetric_part(theta)) > too_small(problem, slack)
        for block, h, j in np.argwhere(uneven)[:1]:
            raise ValueError(f"theta is not symmetric, at entry ({h}, {j}) of block {block}.")
    if problem.placed.holds or problem.data.shared:
        levels = theta.cumsum(axis=0)
        moved = abs(hold(problem, levels) - levels) * problem.data.mask > too_small(problem, slack)
        for block, h, j in np.argwhere(moved)[:1]:
            raise ValueError(
                f"An infinite weight, or sharing, holds response {h}, predictor {j} in block "
                f"{block}, but theta moves it."
            )
    if not theta[:, fixed].any():
        return theta
    for block, h, j in np.argwhere(fixed & (abs(theta) > too_small(problem, slack)))[:1]:
        raise ValueError(
            f"The model holds response {h}, predictor {j} at zero, but theta has "
            f"{theta[block, h, j]:g} there in block {block}."
        )
    theta[:, fixed] = 0.0
    return theta


def hold(problem: Objective, levels: Floats) -> Floats:
    """Return the levels with every tie and zero that the problem demands made exact."""
    if problem.cell_loss.symmetric:
        levels = symmetric_part(levels)
    if not (problem.placed.holds or problem.data.shared):
        return levels * problem.data.mask
    tied, zero = held_at_zero(problem)
    zero[0] |= tied[0]
    # The first block of each run of ties, and the runs that hold a zero.
    first = np.maximum.accumulate(~tied * np.arange(len(tied))[:, None, None], axis=0)
    starts = levels.copy()
    starts[first[zero], *np.nonzero(zero)[1:]] = 0.0
    return np.take_along_axis(starts, first, axis=0)
