"""Pictures of Step I and its tuning."""

import numpy as np
from matplotlib.axes import Axes

from tbfl_cvx._convex.path import follow, top_of
from tbfl_cvx._convex.problem import Problem
from tbfl_cvx._convex.solvers import TUNING_GAP
from tbfl_cvx._results.result import Result
from tbfl_cvx.plots import _axes as draw
from tbfl_cvx.plots.solution import knots_along
from tbfl_cvx.steps import CrossValidation

# A path has so many lambdas, and falls by at least this factor.
PATH_POINTS, PATH_DEPTH = 25, 100.0
# Z is sampled on a grid with sides no longer than this.
MOST_PIXELS = 600
# Errors more than this share above the best all take the last colour.
ERROR_RANGE = 0.25


def cross_validation(source: Result | CrossValidation, ax: Axes | None = None) -> Axes:
    """Draw the held-out error over the lambdas that were tried, and ring the best pair."""
    trials = source.cross_validation if isinstance(source, Result) else source
    if trials is None:
        raise ValueError('No lambda was cross-validated. Fit with method="paper" and no lambdas.')
    ax, best = draw.one_axes(ax, (6.5, 4.5)), trials.errors.min()
    top = min(trials.errors.max(), best * (1 + ERROR_RANGE))
    first, second = trials.lambdas.T
    points = ax.scatter(first, second, c=trials.errors, s=110, vmax=top, cmap="viridis_r")
    ax.plot(trials.lambda1, trials.lambda2, "o", color=draw.RED, fillstyle="none", ms=17, mew=2)
    scales = ["log" if (values > 0).all() else "linear" for values in trials.lambdas.T]
    ax.set(xscale=scales[0], yscale=scales[1], xlabel=r"$\lambda_1$", ylabel=r"$\lambda_2$")
    draw.colour_bar(ax, points, "held-out error (capped)")
    ax.set_title("Cross-validation", loc="left")
    return ax


def hbic(result: Result, ax: Axes | None = None) -> Axes:
    """Draw HBIC against the block sizes that were tried, and ring the best."""
    if result.hbic is None:
        raise ValueError('Only method="paper" chooses its block size by HBIC.')
    ax, (sizes, scores) = draw.one_axes(ax, (6.5, 4)), result.hbic[result.hbic[:, 0].argsort()].T
    ax.plot(sizes, scores - scores.min(), "o-", color=draw.BLUE)
    ax.plot(sizes[scores.argmin()], 0, "o", color=draw.RED, fillstyle="none", ms=14, mew=2)
    ax.set(xlabel="block size", ylabel="HBIC above its minimum", xticks=sizes)
    ax.set_title("Choice of block size", loc="left")
    return ax


def lambda_path(problem: Problem, ax: Axes | None = None) -> Axes:
    """Draw each block's jump as both lambdas fall together from their largest useful values."""
    ratio = problem.lambda2 / problem.lambda1 if problem.lambda1 else 0.0
    top = top_of(problem, (1.0, ratio), "auto")
    if not top:
        raise ValueError("The solution is zero at every lambda, so there is no path to draw.")
    bottom = min(top / PATH_DEPTH, problem.lambda1 / 2 or np.inf)
    grid, own, ax = np.geomspace(top, bottom, PATH_POINTS), None, draw.one_axes(ax)
    if problem.lambda1:
        own = int((grid > problem.lambda1).sum())
        grid = np.insert(grid, own, problem.lambda1)
        ax.axvline(problem.lambda1, color="black", linestyle="--", lw=0.8)
    solutions = follow(problem, np.outer(grid, (1.0, ratio)), "auto", TUNING_GAP)
    return knots_along(list(solutions), ax, own, "This problem")


def design_matrix(problem: Problem, ax: Axes | None = None) -> Axes:
    """Draw where Z is non-zero. A large Z is sampled on a grid, and never built."""
    ax, data, (blocks, p_y, p_x) = draw.one_axes(ax, (6, 6)), problem.data, problem.shape
    height, width = data.n * p_y, blocks * p_x * p_y
    rows, columns = (
        np.linspace(0, size - 1, min(size, MOST_PIXELS)).round().astype(int)
        for size in (height, width)
    )
    response, t = np.divmod(rows[:, None], data.n)
    owner, block, j = np.unravel_index(columns, (p_y, blocks, p_x))
    filled = (response == owner) & (t >= problem.edges[block]) & (data.x[t, j] != 0)
    ax.imshow(
        filled,
        cmap="Blues",
        vmin=0,
        vmax=1.3,
        aspect="auto",
        interpolation="nearest",
        extent=(0, width, height, 0),
    )
    ax.set(xlabel="column: response, block, predictor", ylabel="row: response, time")
    ax.set_title(f"Z, {height:,} by {width:,}", loc="left")
    return ax
