"""Pictures of a result: the data, the steps, and the coefficients."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes

from tbfl_cvx._core.data import Data, coefficient_name, labels_of, segments
from tbfl_cvx._core.types import Floats, Ints
from tbfl_cvx._results.result import Result, breaks_of, in_step_one_units
from tbfl_cvx.plots import _axes as draw
from tbfl_cvx.steps import LocalSearch

# More series than this are shown as an image, and more rows than this are shown in bins.
MOST_LINES, MOST_POINTS = 8, 2000
# The image averages away more noise where there are fewer segments to show.
BINS_PER_SEGMENT, MOST_BINS = 15, 400
# Each series, scaled to a unit range, takes this much of the space between two.
LINE_HEIGHT = 0.85
MOST_COEFFICIENTS = 100


def change_points(result: Result, ax: Axes | None = None) -> Axes:
    """Draw the responses, with a line at each change point and a band for its 95% interval.

    A few series are drawn as lines, with the segment means if the model is a mean shift. Many
    are drawn as an image of standardised local means.
    """
    ax, data = draw.one_axes(ax), result.data
    as_lines = data.p_y <= MOST_LINES
    (_lines if as_lines else _image)(ax, result)
    colour, count = draw.RED if as_lines else "black", len(result.change_points)
    for point, (low, high) in zip(result.change_points, result.confidence_intervals(), strict=True):
        ax.axvspan(low - 1, high, color=colour, alpha=0.15, linewidth=0)
        ax.axvline(point - 0.5, color=colour, linewidth=1.3 if count <= 20 else 0.5)
    draw.time_axis(ax, data)
    title = {0: "No change points", 1: "1 change point, with its 95% interval"}
    ax.set_title(title.get(count, f"{count} change points, with 95% intervals"), loc="left")
    return ax


def _bins(data: Data, most: int) -> Ints:
    return np.unique(np.linspace(0, data.n, most, endpoint=False).astype(int))


def _lines(ax: Axes, result: Result) -> None:
    data = result.data
    starts, low, span = _bins(data, MOST_POINTS), data.y.min(axis=0), np.ptp(data.y, axis=0)

    def placed(values: Floats, h: int) -> Floats:
        if data.p_y == 1:
            return values
        return h - LINE_HEIGHT * ((values - low[h]) / (span[h] or 1.0) - 0.5)

    bounds = np.array(list(segments(breaks_of(result), data.n)))
    for h in range(data.p_y):
        if data.n <= MOST_POINTS:
            ax.plot(data.rows, placed(data.y[:, h], h), color=draw.BLUE, linewidth=0.7)
        else:
            least, most = (
                placed(f.reduceat(data.y[:, h], starts), h) for f in (np.minimum, np.maximum)
            )
            ax.fill_between(
                data.rows[starts], least, most, color=draw.BLUE, alpha=0.6, linewidth=0.3
            )
        if data.p_x == 1 and data.intercept is not None:
            means = placed(result.coefficients[:, h, 0] * data.x[0, 0], h)
            ax.hlines(means, data.rows[bounds[:, 0]], data.rows[bounds[:, 1] - 1], color="black")
    if data.p_y == 1:
        ax.set_ylabel(draw.plain(data.responses[0]))
    else:
        draw.name_rows(ax, data.responses)
        ax.set_ylim(data.p_y - 0.5, -0.5)


def _image(ax: Axes, result: Result) -> None:
    data = result.data
    starts = _bins(data, min(BINS_PER_SEGMENT * (len(result.coefficients) + 1), MOST_BINS))
    means = np.add.reduceat(data.y, starts) / np.diff([*starts, data.n])[:, None]
    spread = data.y.std(axis=0)
    shown = (means - np.median(means, axis=0)) / np.where(spread > 0, spread, 1.0)
    limit = np.quantile(abs(shown), 0.995) or 1.0
    image = ax.pcolormesh(
        np.append(data.rows[starts], data.rows[-1] + 1) - 0.5, np.arange(data.p_y + 1) - 0.5,
        shown.T, cmap=draw.DIVERGING, vmin=-limit, vmax=limit, rasterized=True,
    )  # fmt: skip
    ax.set_ylim(data.p_y - 0.5, -0.5)
    draw.name_rows(ax, data.responses)
    draw.colour_bar(ax, image, "local mean, in standard deviations")


def three_steps(result: Result, axes: Any = None) -> list[Axes]:
    """Draw the method's course on three axes, as in the paper's Figure 1.

    They show Step I's jumps, those that Step II keeps, and the final change points.
    """
    axes = draw.new_axes(3, 1, (9, 6.5), sharex=True) if axes is None else draw.given_axes(axes, 3)
    data, norms = result.data, result.solution.jump_norms
    rows = data.rows[result.solution.problem.edges[:-1]]
    jumps, kept = np.flatnonzero(norms), result.candidates.blocks
    if result.method == "paper":
        axes[1].axhline(result.candidates.threshold, color="black", linestyle="--", linewidth=0.8)
        titles = "Step II: the jumps above the threshold", "Step III: one point for each cluster"
    else:
        edges = result.solution.problem.edges
        kept = np.intersect1d(
            kept, np.searchsorted(edges, breaks_of(result), "right")[:, None] + [-1, 0]
        )
        titles = "Refinement: the jumps beside a change that survives", "Relocation to the best row"
    _stems(axes[0], rows[jumps], norms[jumps], draw.BLUE, "Step I: the block fused lasso's jumps")
    _stems(axes[1], rows[jumps], norms[jumps], "lightgrey", "")
    _stems(axes[1], rows[kept], norms[kept], draw.BLUE, titles[0])
    fitted = in_step_one_units(result, result.coefficients)
    sizes = np.linalg.norm(np.diff(fitted, axis=0), axis=(1, 2))
    _stems(axes[2], result.change_points, sizes, draw.RED, titles[1])
    for ax in axes:
        draw.time_axis(ax, data)
        ax.set_ylim(0, 1.1 * max(norms.max(), sizes.max(initial=0.0)) or 1.0)
        ax.set_ylabel("size of jump")
    for ax in axes[:2]:
        ax.set_xlabel("")
    return axes


def _stems(ax: Axes, rows: Ints, heights: Floats, colour: str, title: str) -> None:
    ax.vlines(rows, 0, heights, color=colour, linewidth=1)
    ax.plot(rows, heights, "o", color=colour, markersize=3)
    ax.set_title(title, loc="left")


def coefficients(result: Result, ax: Axes | None = None) -> Axes:
    """Draw each coefficient that is ever non-zero against time, in the user's units.

    Of more than 100, those that change most are shown.
    """
    ax, data = draw.one_axes(ax, (9, 5)), result.data
    values = result.coefficients.reshape(len(result.coefficients), -1)
    order = np.lexsort((-abs(values).max(axis=0), -np.ptp(values, axis=0)))
    used = order[values[:, order].any(axis=0)]
    shown = np.sort(used[:MOST_COEFFICIENTS] if len(used) else order[:MOST_COEFFICIENTS])
    limit = abs(values).max() or 1.0
    image = ax.pcolormesh(
        np.array([data.rows[0], *result.change_points, data.rows[-1] + 1]) - 0.5,
        np.arange(len(shown) + 1) - 0.5, values[:, shown].T,
        cmap=draw.DIVERGING, vmin=-limit, vmax=limit,
    )  # fmt: skip
    ax.set_ylim(len(shown) - 0.5, -0.5)
    draw.name_rows(ax, [coefficient_name(data, *divmod(i, data.p_x)) for i in shown])
    draw.time_axis(ax, data)
    draw.colour_bar(ax, image, "coefficient")
    part = f": the {len(shown)} of {len(used)} that change most" if len(used) > len(shown) else ""
    ax.set_title(f"Coefficients by segment{part}", loc="left")
    return ax


def local_search(source: Result | LocalSearch, ax: Axes | None = None) -> Axes:
    """Draw the loss of moving each change point, against the distance moved.

    For the paper's method this is (3.5). For the refined method it is the scaled loss from which
    the confidence intervals are read, at the rows that can end one.
    """
    search = source.search if isinstance(source, Result) else source
    if search is not None:
        curves = [
            (rows, loss - loss.min()) for rows, loss in zip(search.rows, search.losses, strict=True)
        ]
        data, breaks = search.clusters.candidates.solution.problem.data, search.breaks
    else:
        assert isinstance(source, Result)
        curves, data, breaks = list(source.profiles), source.data, breaks_of(source)
    ax = draw.one_axes(ax)
    for (rows, loss), at, label in zip(
        curves, breaks, labels_of(data, data.rows[breaks]), strict=True
    ):
        ax.plot(rows - at, loss, ".-", linewidth=1, markersize=4, label=f"at {draw.plain(label)}")
    if 0 < len(breaks) <= MOST_LINES:
        ax.legend(frameon=False, fontsize="small")
    ax.set(xlabel="rows from the change point", ylabel="excess loss")
    ax.set_title("Local search" if len(breaks) else "Local search: no change points", loc="left")
    return ax
