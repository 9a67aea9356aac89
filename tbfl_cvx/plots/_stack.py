"""Several lines on one axes, each in a band with its own scale."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from tbfl_cvx._core.types import Floats
from tbfl_cvx.plots import _axes as draw

# Each line takes this much of the space between two.
HEIGHT = 0.8


@dataclass(frozen=True)
class Stack:
    """Band i runs from `low[i]` to `high[i]`. A single band keeps its own units."""

    low: Floats
    high: Floats

    def place(self, values: Floats, i: int) -> Floats:
        """Return where values of band i are drawn."""
        if len(self.low) == 1:
            return values
        middle, span = (self.low[i] + self.high[i]) / 2, self.high[i] - self.low[i]
        return i - HEIGHT * (values - middle) / (span or 1.0)

    def label(self, ax: Axes, names: Sequence[str]) -> None:
        """Name the bands on the left, and give each one's scale on the right."""
        if len(names) == 1:
            ax.set_ylabel(draw.plain(names[0]))
            return
        draw.name_rows(ax, names)
        ax.set_ylim(len(names) - 0.5, -0.5)
        ax.tick_params(axis="y", length=0)
        between = np.arange(1, len(names)) - 0.5
        ax.hlines(between, 0, 1, "0.88", linewidth=0.6, transform=ax.get_yaxis_transform())
        locator = MaxNLocator(3, steps=[1, 2, 5, 10], min_n_ticks=2)
        places, texts = [], []
        for i, (low, high) in enumerate(zip(self.low, self.high, strict=True)):
            ticks = np.array([low])
            if high > low:
                ticks = np.array(locator.tick_values(low, high))
                ticks = ticks[(ticks >= low) & (ticks <= high)][[0, -1]]
            places += self.place(ticks, i).tolist()
            texts += [f"{round(tick / (high - low or 1), 9) and tick:.6g}" for tick in ticks]
        ax.secondary_yaxis("right").set_yticks(places, texts, fontsize="x-small")
