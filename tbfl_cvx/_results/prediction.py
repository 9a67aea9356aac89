"""Apply one segment's coefficients to new predictors."""

from typing import Any

import numpy as np
import pandas as pd

from tbfl_cvx._core.checks import as_table
from tbfl_cvx._core.data import Data
from tbfl_cvx._core.text import name_some
from tbfl_cvx._core.types import Floats


def predict(data: Data, coefficients: Floats, x: Any) -> Any:
    """Do the work of `Result.predict`, with (p_y, p_x) coefficients."""
    added = data.predictors[-1] == "intercept" and data.intercept == data.p_x - 1
    names, index = data.predictors[: data.p_x - added], None
    if x is None and not names:
        values = np.empty((1, 0))
    elif x is None:
        raise ValueError(f"predict needs the predictors {name_some(names)}.")
    elif not names:  # Only the number of rows matters, and their labels.
        values, index = (
            np.empty((len(x), 0)),
            x.index if isinstance(x, pd.DataFrame | pd.Series) else None,
        )
    else:
        values, index = _predictors(x, names)
    fitted = values @ coefficients[:, : len(names)].T + added * coefficients[:, -1] * data.x[0, -1]
    if index is None:
        return fitted[:, 0] if data.p_y == 1 else fitted
    frame = pd.DataFrame(fitted, index, list(data.responses))
    return frame.iloc[:, 0] if data.p_y == 1 else frame


def _predictors(x: Any, names: tuple[str, ...]) -> tuple[Floats, pd.Index | None]:
    """Match named columns by name, and others by place."""
    if isinstance(x, pd.DataFrame) and set(names) <= set(map(str, x.columns)):
        x = x.rename(columns=str)[list(names)]
    table = as_table(x, "x", "drop")
    if set(names) <= set(table.names):
        return table.values[:, [table.names.index(name) for name in names]], table.index
    one_row = table.index is None and np.ndim(x) == 1 and len(names) > 1
    values, unnamed = (
        table.values.T if one_row else table.values,
        names[0] in ("x", "x0") or table.index is None or len(names) == 1,
    )
    if values.shape[1] != len(names) or not unnamed:
        raise ValueError(
            f"x must have the {len(names)} predictor(s) {name_some(names)}, but has "
            f"{name_some(table.names)}."
        )
    return values, table.index
