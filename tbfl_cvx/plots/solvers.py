"""The picture of a comparison of solvers."""

from itertools import cycle

import pandas as pd
from matplotlib.axes import Axes

from tbfl_cvx.plots import _axes as draw

# Smaller gaps are rounding error, and are drawn here.
LEAST_GAP = 1e-15


def accuracy_against_time(runs: pd.DataFrame, tol: float, ax: Axes | None = None) -> Axes:
    """Draw one point for each run that gave an answer."""
    ax = draw.one_axes(ax, (7, 4.5))
    for (name, own), marker in zip(runs.groupby("solver", sort=False), cycle("os^Dv")):
        failures = own.gap.isna().sum()
        label = draw.plain(name) + (f" ({failures} failed)" if failures else "")
        ax.loglog(own.seconds, own.gap.clip(lower=LEAST_GAP), marker, alpha=0.7, label=label)
    ax.axhline(tol, color="black", linestyle="--", linewidth=0.8, label="tolerance")
    ax.set(xlabel="seconds", ylabel="relative gap of the raw answer")
    ax.legend(frameon=False, fontsize="small", loc="upper left", bbox_to_anchor=(1, 1))
    ax.set_title("Accuracy against time: lower left is better", loc="left")
    return ax
