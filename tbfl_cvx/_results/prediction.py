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
    x = _with_indicators(x.rename(columns=str), names) if isinstance(x, pd.DataFrame) else x
    if isinstance(x, pd.DataFrame) and set(names) <= set(x.columns):
        x = x[list(names)]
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


def _with_indicators(x: pd.DataFrame, names: tuple[str, ...]) -> pd.DataFrame:
    """Add the model's indicators, such as "site=North", for each column of categories."""
    for label in [each for each in x.columns if each not in names]:
        own = [name for name in names if name.startswith(f"{label}=") and name not in x]
        spelled = (f"{label}=" + x[label].astype(str)).where(x[label].notna())
        if own and len(others := sorted(set(spelled.dropna()) - set(own))) > 1:
            raise ValueError(
                f"The model has no coefficient for {name_some(others)}, and only one of them can "
                "be its baseline."
            )
        x = x.assign(**{name: (1.0 * (spelled == name)).where(spelled.notna()) for name in own})
    return x
