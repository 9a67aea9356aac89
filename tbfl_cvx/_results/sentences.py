"""Each change in plain words, such as "1899 (1897 to 1901): flow fell from 1098 to 850"."""

from __future__ import annotations

from math import floor, log10
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from tbfl_cvx._core.data import coefficient_name, labels_of, only_time_varies
from tbfl_cvx._core.display import cell
from tbfl_cvx._core.text import printable
from tbfl_cvx._core.types import Floats
from tbfl_cvx._results.tables import changed_entries, jumps_of

if TYPE_CHECKING:
    from tbfl_cvx._results.result import Result

# A sentence tells of this many variables, and counts the rest.
MOST_CLAUSES = 3
# "From a to b" may miss the jump by this share of it. Beyond that the noise has drifted.
DRIFT_SHARE = 0.25


def in_words(result: Result) -> pd.DataFrame:
    """Return the table that people read: each change's row, strength and sentence."""
    columns = {"row": result.change_points, "strength": result.strengths}
    return pd.DataFrame(columns | {"change (95% interval)": sentences(result)})


def sentences(result: Result) -> list[str]:
    """Return one sentence for each change point."""
    data, entries, told = result.data, changed_entries(result), []
    jumps, trend = jumps_of(result), data.p_x > 1 and only_time_varies(data)
    ends = np.searchsorted(entries[:, 0], np.arange(len(result.change_points) + 1))
    rows = np.column_stack([result.change_points, result.confidence_intervals()])
    for i, own in enumerate(np.split(entries, ends[1:-1])[: len(rows)]):
        at, low, high = (cell(label, 10) for label in labels_of(data, rows[i]))
        day = at.partition(" ")[0] + " "
        if low.startswith(day) and high.startswith(day) and ":" in at:
            low, high = low.removeprefix(day), high.removeprefix(day)
        clauses = [_clause(result, jumps, trend, *each) for each in own[:MOST_CLAUSES].tolist()]
        clauses += [f"and {len(own) - MOST_CLAUSES} more"] * (len(own) > MOST_CLAUSES)
        told.append(
            f"{'row ' * (data.index is None)}{at} ({low} to {high}): "
            f"{'; '.join(clauses) or 'a faint change'}"
        )
    return told


def _clause(result: Result, jumps: Floats, trend: bool, i: int, h: int, j: int) -> str:
    data, jump = result.data, jumps[i, h, j]
    before, after = result.coefficients[i : i + 2, h, j]
    subject = coefficient_name(data, h, j)
    if trend:
        subject = f"the slope of {data.responses[h]}"
        if j == data.intercept:  # A line's value at time 0 says little: give it at the change.
            x = data.x[np.searchsorted(data.rows, result.change_points[i])]
            before, after = result.coefficients[i : i + 2, h] @ x
            jump = jumps[i, h] @ x
            subject = data.responses[h]
    elif data.p_x > 1:
        kind = "" if subject == "intercept" else "coefficient " + "of " * (data.p_y == 1)
        subject = f"the {kind}{subject}"
    verb = "rose" if jump > 0 else "fell"
    first, second, size = _rounded([before, after, abs(jump)], jump)
    if abs(after - before - jump) <= DRIFT_SHARE * abs(jump):
        return printable(f"{subject} {verb} from {first} to {second}")
    beside = f" (segment averages {first} and {second})" * bool(before != after)
    return printable(f"{subject} {verb} by {size}{beside}")


def _rounded(values: list[float], jump: float) -> list[str]:
    """Spell numbers to the digit that gives the jump three, or to whole ones."""
    places = 2 - floor(log10(abs(jump))) if jump else 3
    if not -7 < places < 8:
        return [f"{value:.4g}" for value in values]
    places = max(places, 0)
    return [f"{round(value, places) + 0.0:.{places}f}" if value else "0" for value in values]
