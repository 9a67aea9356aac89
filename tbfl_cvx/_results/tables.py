"""What changed, and what each segment holds, as tables."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from tbfl_cvx._core.data import coefficient_name, input_length, labels_of
from tbfl_cvx._core.types import Floats, Ints
from tbfl_cvx._refined.method import describe_given

if TYPE_CHECKING:
    from tbfl_cvx._results.result import Result

# Added to a divisor that is zero where there is no noise.
TINY = 1e-300


def breaks_of(result: Result) -> Ints:
    """Return the change points as rows of `result.data`."""
    return np.searchsorted(result.data.rows, result.change_points)


def changed_entries(result: Result) -> Ints:
    """Return rows of (change, response, predictor): by change, and then clearest first."""
    entries, jumps = np.argwhere(result.changed), jumps_of(result)
    if (errors := result.standard_errors) is not None:
        size = 1 / (np.hypot(errors[1:], errors[:-1]) + TINY)
    else:  # A file of version 1.
        x, y = result.data.x[:10_000], result.data.y[:10_000]
        size = np.sqrt(np.square(x).mean(axis=0)) / (y.std(axis=0)[:, None] + TINY)
    clarity = np.nan_to_num(abs(jumps) * size)[tuple(entries.T)]
    return entries[np.lexsort((-clarity, entries[:, 0]))]


def jumps_of(result: Result) -> Floats:
    """Return the size of each change, which files of version 1 do not hold."""
    return np.diff(result.coefficients, axis=0) if result.jumps is None else result.jumps


def changes(result: Result, level: float) -> pd.DataFrame:
    """Do the work of `Result.changes`."""
    data, (i, h, j) = result.data, changed_entries(result).T
    low, high = result.confidence_intervals(level)[i].T
    return pd.DataFrame(
        {
            "row": result.change_points[i],
            "label": labels_of(data, result.change_points[i]),
            "variable": [coefficient_name(data, *each) for each in zip(h, j, strict=True)],
            "before": result.coefficients[i, h, j],
            "after": result.coefficients[i + 1, h, j],
            "change": jumps_of(result)[i, h, j],
            "low": labels_of(data, low),
            "high": labels_of(data, high),
        }
    )


def segments(result: Result) -> pd.DataFrame:
    """Do the work of `Result.segments`."""
    data, errors = result.data, result.standard_errors
    if errors is None:  # A file of version 1.
        errors = describe_given(data, breaks_of(result).tolist())["standard_errors"]
    i, h, j = np.nonzero(np.broadcast_to(data.mask, result.coefficients.shape))
    names = [coefficient_name(data, *each) for each in np.argwhere(data.mask)]
    bounds = np.array([0, *result.change_points, input_length(data)])
    return pd.DataFrame(
        {
            "segment": i,
            "start": bounds[i],
            "stop": bounds[i + 1],
            "variable": names * len(result.coefficients),
            "estimate": result.coefficients[i, h, j],
            "standard_error": errors[i, h, j],
        }
    )
