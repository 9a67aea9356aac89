"""Pictures of the convex solve: its fit over the data, and its knots along a path."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PolyCollection

from tbfl_cvx._convex.solution import Solution, leading_operator, seen_jumps
from tbfl_cvx._data.data import coefficient_name, expected_responses, labels_of, only_time_varies
from tbfl_cvx._messages.text import counted
from tbfl_cvx._numerics.types import Floats, Ints
from tbfl_cvx.plots import _axes as draw
from tbfl_cvx.plots import _traces as traces
from tbfl_cvx.plots._stack import Stack
from tbfl_cvx.plots._time import time_axis

# The most series that are drawn alone, the most over coefficients, and the most coefficients.
MOST_SERIES, MOST_RESPONSES, MOST_COEFFICIENTS = 8, 3, 5
# More blocks than this are too narrow to shade.
MOST_SHADED = 80
# The data are dots if there are no more rows than this.
MOST_DOTS = 1000
# A path names so many of its largest knots.
NAMED_KNOTS = 5


def knots_along(
    solutions: Sequence[Solution], ax: Axes | None, chosen: int | None, title: str
) -> Axes:
    """Do the work of `Path.plot`. Under `title`, it names the knots of the `chosen` solution."""
    ax, problem = draw.one_axes(ax), solutions[0].problem
    grid = np.array([each.problem.lambda1 for each in solutions])
    paths, data = np.array([each.jump_norms for each in solutions]).T, problem.data
    knot = "bend" if leading_operator(problem).order > 1 else "jump"
    lines = [np.column_stack([grid, path]) for path in paths if path.any()]
    ax.add_collection(LineCollection(lines, color="lightgrey", linewidth=0.7))
    if chosen is None:
        sizes, dots, title = paths.sum(axis=1), [], "Largest over the path"
    else:
        sizes, dots = paths[:, chosen], [chosen]
        title += f": {counted(int(np.count_nonzero(sizes)), knot)}"
    named = [block for block in np.argsort(-sizes)[:NAMED_KNOTS] if sizes[block]]
    for block, label in zip(named, labels_of(data, data.rows[problem.edges[named]]), strict=True):
        ax.plot(grid, paths[block], "o-", markevery=dots, label=f"{knot} at {draw.plain(label)}")
    ax.set(
        xscale="log" if grid.all() else "linear", xlabel=r"$\lambda_1$", ylabel=f"size of {knot}"
    )
    if len(grid) > 1:
        ax.set_xlim(grid[0], grid[-1])
    handles, _ = ax.get_legend_handles_labels()  # With none, the legend is its title alone.
    ax.legend(
        handles=handles,
        title=title,
        loc="upper left",
        frameon=False,
        fontsize="small",
        title_fontsize="small",
    )
    ax.set_title("The lambda path", loc="left")
    return ax


def fit_over_data(solution: Solution, ax: Axes | None = None) -> Axes:
    """Do the work of `Solution.plot`."""
    problem, data = solution.problem, solution.problem.data
    responses, shown = _most_moved(solution)
    ax = draw.one_axes(ax, (9, 3.5 if len(responses) + len(shown) == 1 else 5))
    y = data.y[:, responses]
    fitted = expected_responses(data, problem.edges[1:-1], solution.levels)[:, responses]
    levels = solution.levels.reshape(problem.shape[0], -1)[:, shown]
    edges = np.append(data.rows[problem.edges[:-1]], data.rows[-1] + 1) - 0.5

    low, high = traces.usual_range(y, fitted)
    ranges = np.minimum(low, fitted.min(axis=0)), np.maximum(high, fitted.max(axis=0))
    stack = Stack.under_responses(ranges, levels)
    dots = {"linestyle": "none", "marker": ".", "markersize": 4} if data.n <= MOST_DOTS else {}
    bends = leading_operator(problem).order > 1
    knot = "bend" if bends else "jump"
    joins = "default" if bends and problem.block_size == 1 else "steps-mid"
    for band in range(len(responses)):
        traces.response(
            ax,
            data,
            responses[band],
            traces.within_band(stack, y[:, band], band),
            alpha=0.7,
            **dots,
        )
        fit = stack.place(fitted[:, band], band)
        if len(shown):
            traces.regression_fit(ax, data, fit)
        else:
            ax.plot(data.rows, fit, color="black", linewidth=1.8, drawstyle=joins)
    for band, level in enumerate(levels.T, start=len(responses)):
        ax.stairs(stack.place(level, band), edges, baseline=None, color="black", linewidth=1.8)
    names = [coefficient_name(data, *divmod(place, data.p_x)) for place in shown]
    stack.label(ax, [data.responses[h] for h in responses], names)

    _shade_blocks(ax, edges)
    places = (edges[:-1] + edges[1:]) / 2 if bends else edges
    jumps = places[np.flatnonzero(solution.jump_norms)]
    (marks,) = ax.plot(
        jumps,
        np.zeros(len(jumps)),
        "^",
        color=draw.RED,
        markersize=6,
        clip_on=False,
        transform=ax.get_xaxis_transform(),
        zorder=3,
    )
    time_axis(ax, data)
    keys = [draw.line_key(draw.BLUE, **dots), draw.line_key("black"), marks]
    draw.legend_above(ax, keys, ["data", "fit", knot])
    title = (
        rf"$\lambda_1$ = {problem.lambda1:.3g}, $\lambda_2$ = {problem.lambda2:.3g}: "
        f"{counted(len(jumps), knot)} in {counted(problem.shape[0], 'block')}"
    )
    ax.set_title(title, loc="left")
    if len(responses) < data.p_y:
        ax.set_ylabel(f"{len(responses)} of {data.p_y} series")
    return ax


def _most_moved(solution: Solution) -> tuple[Ints, Ints]:
    """Return the responses to draw, and the flat places of the coefficients to draw under them.

    They are those whose jumps move the fit most and, where nothing jumps, the largest. A mean's
    or a trend's coefficients show in its fit, so none is drawn.
    """
    data = solution.problem.data
    size_x = np.sqrt(np.square(data.x).mean(axis=0))
    moved = abs(seen_jumps(solution)[1:]).sum(axis=0) * size_x
    if only_time_varies(data):
        largest = np.argsort(-moved.sum(axis=1), kind="stable")[:MOST_SERIES]
        return np.sort(largest), np.array([], int)
    size = abs(solution.levels).max(axis=0) * size_x
    order = np.lexsort((-size.ravel(), -moved.ravel()))
    free = np.triu(data.mask) if solution.problem.cell_loss.symmetric else data.mask
    shown = order[free.ravel()[order]][:MOST_COEFFICIENTS]
    responses = list(dict.fromkeys(shown // data.p_x))[:MOST_RESPONSES]
    return np.sort(responses), np.sort(shown)


def _shade_blocks(ax: Axes, edges: Floats) -> None:
    """Shade every second block."""
    if len(edges) - 1 > MOST_SHADED:
        return
    starts, stops = edges[1:-1:2], edges[2::2]
    boxes = [[(a, 0), (a, 1), (b, 1), (b, 0)] for a, b in zip(starts, stops, strict=True)]
    shades = PolyCollection(boxes, facecolor="0.93", transform=ax.get_xaxis_transform(), zorder=0)
    ax.add_collection(shades, autolim=False)
