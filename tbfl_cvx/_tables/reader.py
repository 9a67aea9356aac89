"""The one reader of users' tables."""

import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from tbfl_cvx._core.checks import one_of, true_or_false
from tbfl_cvx._tables import times
from tbfl_cvx._tables.columns import check_values, match_name, read_columns
from tbfl_cvx._tables.roles import assign_roles, make_labels
from tbfl_cvx._tables.source import Dialect


def read_table(
    source: Any,
    *,
    columns: Sequence[str] | None = None,
    time: str | bool | None = None,
    missing: str = "error",
    header: bool | None = None,
    delimiter: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
    day_first: bool | None = None,
) -> pd.DataFrame:
    """Read CSV, TSV, whitespace-separated text, xlsx, Parquet or .npy, as people save them.

    Whatever is not given is worked out from the file. If the file is ambiguous, the error names
    the option that settles it.

    Parameters
    ----------
    source : path, open file, or "-" for standard input
    columns : list of str, optional
        The variables to keep, in any letter case. By default, all columns of numbers.
    time : str or False, optional
        The column of labels. False takes no column for time.
    missing : {"error", "drop"}
        "drop" leaves missing values as NaN, for a model that is given ``missing="drop"`` too.
    header : bool, optional
        Whether the table has a row of names. Columns without are named "column1", "column2", ...
    delimiter : str, optional
        One character, "tab" or "space".
    decimal : {".", ","}, optional
    encoding, sheet : str, optional
    day_first : bool, optional
        How to read dates such as 01/02/2024.

    Returns
    -------
    DataFrame
        The variables as floats, indexed by the time column if there is one. ``attrs["set_aside"]``
        maps every other column to the reason, and ``attrs["notes"]`` lists what was assumed.

    Warns
    -----
    UserWarning
        If times are unsorted, repeated or missing.
    """
    one_of(missing, "missing", ("error", "drop"))
    for name, value in {"header": header, "day_first": day_first}.items():
        true_or_false(value is None or value, name)
    if not (time is None or time is False or isinstance(time, str)):
        raise ValueError(f"time must be a column's name or False, not {time!r}.")
    found, notes = read_columns(source, Dialect(delimiter, decimal, encoding, header, sheet))
    names = [column.name for column in found]
    wanted = None if columns is None else [match_name(name, names) for name in np.ravel(columns)]
    for name in {name for name in wanted or () if wanted and wanted.count(name) > 1}:
        raise ValueError(f"Column {name!r} is asked for twice.")
    roles = assign_roles(found, wanted, time)
    index = None
    if clock := next((column for column in found if roles[column.name] == "labels"), None):
        index, said = make_labels(
            clock, [c for c in found if roles[c.name] == "part of the time"], day_first
        )
        notes += said
        for row in np.flatnonzero(index.isna())[: 1 if missing == "error" else 0]:
            raise ValueError(
                f"A value is missing at row {row}, column {clock.name!r}, which holds the time. "
                'Fill it in, or pass missing="drop" to go on without that label.'
            )
        if (clock.numeric or times.holds_times(clock.cells)) and (
            problem := times.order_problem(index)
        ):
            warnings.warn(problem, UserWarning, stacklevel=2)

    kept = [found[names.index(name)] for name in wanted or names if roles[name] == "variable"]
    if not kept:
        reasons = ", ".join(f"{name!r} ({role})" for name, role in list(roles.items())[:10])
        raise ValueError(f"The file has no column of numbers to analyse. It has {reasons}.")
    for column in kept:
        check_values(column, index, missing)
    values = np.column_stack([column.numbers for column in kept])
    values[np.isinf(values)] = np.nan
    frame = pd.DataFrame(values, index, copy=False)
    frame.columns = [column.name for column in kept]
    set_aside = {name: role for name, role in roles.items() if role != "variable"}
    frame.attrs = {"set_aside": set_aside, "notes": notes}
    return frame
