"""The reference solver: CVXPY on the level form, one response at a time, without Z."""

import warnings
from collections.abc import Mapping
from functools import cache, partial
from typing import Any

import cvxpy as cp
import numpy as np

from tbfl_cvx._convex.blocks import Reduced, by_predictor, reduce
from tbfl_cvx._convex.formulation import BYTES_PER_CVXPY_ENTRY, block_diagonal, difference_matrix
from tbfl_cvx._convex.objective import Objective
from tbfl_cvx._core.errors import SolverError
from tbfl_cvx._core.memory import require_memory
from tbfl_cvx._core.parallel import spread
from tbfl_cvx._core.types import Bools, Floats

# Accurate enough to reveal the pattern of zeros, from which the clean-up finishes exactly.
SETTINGS: dict[str, dict[str, Any]] = {
    # Clarabel's other factorisation, which it would pick for large blocks, is slower on these.
    "clarabel": {"tol_gap_abs": 1e-7, "tol_gap_rel": 1e-7, "direct_solve_method": "qdldl"},
    "osqp": {"eps_abs": 1e-7, "eps_rel": 1e-7, "max_iter": 20_000},
    "scs": {"eps_abs": 1e-7, "eps_rel": 1e-7, "max_iters": 20_000},
}
ITERATION_LIMIT = {"clarabel": "max_iter", "osqp": "max_iter", "ecos": "max_iters",
                   "scs": "max_iters"}  # fmt: skip
# Responses with the same free predictors share one compiled problem, this many at a time.
BATCH = 32


@cache
def _installed() -> list[str]:
    return [name.lower() for name in cp.installed_solvers()]


def require_installed(solver: str) -> None:
    """Raise `SolverError` unless CVXPY can call `solver`."""
    if solver.lower() not in _installed():
        raise SolverError(
            f"Solver {solver!r} is unknown or not installed. Install its Python package, or "
            f"choose one of: native, {', '.join(_installed())}."
        )


def solve(
    problem: Objective, solver: str, max_iter: int | None, n_jobs: int, options: Mapping[str, Any]
) -> tuple[Floats, bool]:
    """Return the solver's own levels, and whether it stopped short on any response."""
    settings = SETTINGS.get(solver, {}) | dict(options)
    if max_iter is not None:
        if solver not in ITERATION_LIMIT:
            raise SolverError(f"Give {solver}'s iteration limit by its own name, in options.")
        settings[ITERATION_LIMIT[solver]] = max_iter
    blocks = reduce(problem.data, problem.edges, worthwhile=1.0)
    require_memory(
        BYTES_PER_CVXPY_ENTRY * blocks.x.size,
        "The CVXPY problem",
        'Use solver="native", which needs little more memory than the data.',
    )
    on_mask = partial(_solve_on_mask, problem, blocks, solver, settings, n_jobs)
    if problem.data.p_x <= problem.data.n or not any(problem.weights):
        return on_mask(problem.data.mask)
    # With more predictors than rows most stay at zero, and only slow the solver. Give it those
    # that violate optimality, until no other does.
    levels, stopped, working = np.zeros(problem.shape), False, np.zeros(problem.shape[1:], bool)
    while ((wanted := _wanted(problem, levels)) & ~working).any():
        working |= wanted
        levels, stopped = on_mask(working)
    return levels, stopped


def _wanted(problem: Objective, levels: Floats) -> Bools:
    """Return the coefficients in use, and the unused ones that violate optimality most."""
    from tbfl_cvx._convex.kernels.descent import working_set
    from tbfl_cvx._convex.kernels.dual import correlations, residual_of

    blocks, wanted = problem.reduced, []
    for z, free, beta in zip(blocks.z, problem.data.mask, by_predictor(levels), strict=True):
        v = correlations(
            blocks.x, residual_of(blocks.x, z, blocks.starts, beta), blocks.starts, free
        )
        wanted.append(working_set(v, beta, *problem.weights))
    return np.array(wanted)


def _solve_on_mask(
    problem: Objective,
    blocks: Reduced,
    solver: str,
    settings: dict[str, Any],
    n_jobs: int,
    mask: Bools,
) -> tuple[Floats, bool]:
    batches: list[list[int]] = []
    for h in np.flatnonzero(mask.any(axis=1)).tolist():
        if batches and len(batches[-1]) < BATCH and (mask[batches[-1][0]] == mask[h]).all():
            batches[-1].append(h)
        else:
            batches.append([h])
    task = partial(_solve_batch, blocks, mask, problem.weights, solver, settings)
    outcomes = spread(task, batches, n_jobs, f"Solving Step I with {solver}", prefer="processes")
    levels = np.zeros(problem.shape)
    for batch, (answers, _) in zip(batches, outcomes, strict=True):
        levels[:, batch] = answers
    return levels, any(stopped for _, stopped in outcomes)


def _solve_batch(
    blocks: Reduced,
    mask: Bools,
    weights: tuple[float, float],
    solver: str,
    settings: dict[str, Any],
    batch: list[int],
) -> tuple[Floats, bool]:
    """Solve responses that share their predictors.

    Solvers' tolerances are absolute, so each predictor is scaled to unit norm per block, and each
    response likewise. The weights on the penalties undo this: the minimiser is unchanged.
    """
    count = len(blocks.starts) - 1
    free = mask[batch[0]] & blocks.norms.any(axis=1)
    levels, stopped = np.zeros((count, len(batch), len(free))), False
    if not free.any():
        return levels, stopped
    size_x = np.sqrt(blocks.norms[free].mean(axis=1))
    design = block_diagonal(blocks.x[free].T / size_x, blocks.starts)
    per_unit = np.tile(1 / size_x, count)

    b, z = cp.Variable(design.shape[1]), cp.Parameter(design.shape[0])
    fuse, shrink = cp.Parameter(b.size, nonneg=True), cp.Parameter(b.size, nonneg=True)
    objective = cp.sum_squares(z - design @ b) / 2
    if weights[0]:
        objective += fuse @ cp.abs(difference_matrix(count, len(size_x)) @ b)
    if weights[1]:
        objective += shrink @ cp.abs(b)
    programme = cp.Problem(cp.Minimize(objective))

    for place, h in enumerate(batch):
        size_z = np.linalg.norm(blocks.z[h]) / np.sqrt(count)
        if size_z == 0:
            continue
        z.value = blocks.z[h] / size_z
        # A weight above this already holds its predictor at zero, and only harms conditioning.
        ceiling = 2.0 * count
        fuse.value, shrink.value = (np.minimum(w * per_unit / size_z, ceiling) for w in weights)
        stopped |= _run(programme, solver, {"ignore_dpp": len(batch) == 1} | settings)
        levels[:, place, free] = b.value.reshape(count, -1) * size_z / size_x
    return levels, stopped


def _run(programme: cp.Problem, solver: str, settings: dict[str, Any]) -> bool:
    """Solve, and return whether the solver stopped short of its own tolerance."""
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Solution may be inaccurate")  # The gap decides.
            programme.solve(solver=solver.upper(), **({"warm_start": False} | settings))
    except (cp.SolverError, TypeError) as error:
        raise SolverError(
            f"Solver {solver} failed, or cannot take this problem: {error} If you set max_iter or "
            'options, relax them. Otherwise try solver="native".'
        ) from error
    value = programme.variables()[0].value
    if value is None or not np.isfinite(value).all():
        raise SolverError(
            f"Solver {solver} stopped with no answer ({programme.status}). "
            'Allow more iterations (max_iter), or try solver="native".'
        )
    return programme.status != cp.OPTIMAL
