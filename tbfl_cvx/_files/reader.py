"""The one reader of users' tables."""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from tbfl_cvx._checks import one_of
from tbfl_cvx._files import times
from tbfl_cvx._files.cells import NUMBER, bare, decimal_mark, to_numbers
from tbfl_cvx._files.source import Dialect, raw_table
from tbfl_cvx._types import Bools, Floats

# The decimal mark is worked out from this many cells of each column.
SAMPLE_CELLS = 5000
# A column with this share of numbers is meant to be numbers, and is not set aside as text.
NUMERIC_SHARE = 0.25


@dataclass(frozen=True, eq=False)
class Column:
    """One column of the file, with its cells read as numbers where they are."""

    name: str  # unique, and made up if the file gives none
    given_name: str | None  # None if the file has no header
    cells: pd.Series
    numbers: Floats
    wordy: Bools

    @property
    def numeric(self) -> bool:
        """Whether so many cells hold numbers that any other text is an error in them."""
        count = np.isfinite(self.numbers).sum()
        return bool(count and count >= NUMERIC_SHARE * (count + self.wordy.sum()))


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
    found, notes = read_columns(source, Dialect(delimiter, decimal, encoding, header, sheet))
    names = [column.name for column in found]
    wanted = None if columns is None else [match_name(name, names) for name in np.ravel(columns)]
    roles = _roles(found, wanted, time)
    index = None
    if clock := next((column for column in found if roles[column.name] == "labels"), None):
        index, said = _labels(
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
        _check(column, index, missing)
    values = np.column_stack([column.numbers for column in kept])
    values[np.isinf(values)] = np.nan
    frame = pd.DataFrame(values, index, copy=False)
    frame.columns = [column.name for column in kept]
    set_aside = {name: role for name, role in roles.items() if role != "variable"}
    frame.attrs = {"set_aside": set_aside, "notes": notes}
    return frame


def read_columns(source: Any, dialect: Dialect) -> tuple[list[Column], list[str]]:
    """Return every column that has a name or a value, and notes on what was assumed."""
    decimal = None if dialect.decimal is None else one_of(dialect.decimal, "decimal", (".", ","))
    raw = raw_table(source, dialect)
    given = [None] * len(raw.columns) if raw.names is None else [n.strip() for n in raw.names]
    if (
        decimal is None
        and raw.delimiter
        and any(c.dtype.kind == "f" and c.notna().any() for c in raw.columns)
    ):
        decimal = "."  # Text is parsed into floats only once it has shown a decimal point.
    if decimal is None:
        spelled = [
            cell
            for name, column in zip(given, raw.columns, strict=True)
            if column.dtype.kind == "O" and times.key(name or "x") not in times.TIME_NAMES
            for cell in column[:SAMPLE_CELLS]
            if isinstance(cell, str)
        ]
        decimal = decimal_mark(spelled, raw.delimiter)
    found: dict[str, Column] = {}
    for place, (name, cells) in enumerate(zip(given, raw.columns, strict=True), start=1):
        column = _column(name or f"column{place}", name, cells.reset_index(drop=True), decimal)
        if column.name in found:
            raise ValueError(f"Two columns are named {name!r}. Rename one of them.")
        if name or column.wordy.any() or not np.isnan(column.numbers).all():
            found[column.name] = column
    return list(found.values()), raw.notes


def _column(name: str, given_name: str | None, cells: pd.Series, decimal: str) -> Column:
    if cells.dtype.kind in "mMc" or isinstance(cells.dtype, pd.PeriodDtype):
        return Column(
            name, given_name, cells, np.full(len(cells), np.nan), np.ones(len(cells), bool)
        )
    column = Column(name, given_name, cells, *to_numbers(cells, decimal))
    other = "," if decimal == "." else "."
    for row in np.flatnonzero(column.wordy)[:1]:
        if (
            NUMBER[other].fullmatch(bare(text := str(cells[row])))
            and times.key(name) not in times.TIME_NAMES
        ):
            raise ValueError(
                f"Row {row}, column {name!r} holds {text!r}, but the decimal mark is taken to be "
                f'"{decimal}". Use one mark throughout, or give decimal="{other}".'
            )
    return column


def match_name(name: str, names: Sequence[str]) -> str:
    """Return the column that a user means, ignoring letter case and stray spaces."""
    alike = [each for each in names if each.casefold() == str(name).strip().casefold()]
    if name in names or len(alike) == 1:
        return str(name) if name in names else alike[0]
    listed = ", ".join(map(repr, (alike or names)[:30]))
    raise ValueError(f"No single column is named {str(name)!r}. Choose from {listed}.")


def _roles(
    found: list[Column], wanted: list[str] | None, time: str | bool | None
) -> dict[str, str]:
    """Say of each column whether it is a variable, the labels, or set aside and why."""
    roles: dict[str, str] = {}
    several = sum(column.numeric for column in found) > 1
    for place, column in enumerate(found):
        if wanted is not None and column.name in wanted:
            role = "variable"
        elif not column.numeric:
            role = (
                "time"
                if times.holds_times(column.cells)
                else "text"
                if column.wordy.any()
                else "empty"
            )
        elif time is not False and (several or _is_rising_time(column)):
            first = all(roles[each.name] == "row numbers" for each in found[:place])
            name = "x" if column.given_name is None else column.given_name
            role = times.counts_time(name, column.numbers, first) or "variable"
        else:
            role = "variable"
        roles[column.name] = role
    if any(times.key(name) == "year" and role == "time" for name, role in roles.items()):
        parts = (name for name in roles if times.key(name) in times.YEAR_PARTS)
        roles |= {name: "part of the time" for name in parts if name not in (wanted or ())}

    clock: str | None
    if isinstance(time, str):
        clock = match_name(time, list(roles))
        if clock in (wanted or ()):
            raise ValueError(f"Column {clock!r} cannot be both the time and a variable.")
    else:
        clock = None if time is False else _best_clock(found, roles)
    roles |= {clock: "labels"} if clock else {}
    if wanted is not None:
        roles |= {n: "not chosen" for n, r in roles.items() if r == "variable" and n not in wanted}
    return roles


def _is_rising_time(column: Column) -> bool:
    """A file's only numbers are its data, unless both name and order say that they are time."""
    return times.key(column.name) in times.TIME_NAMES and bool((np.diff(column.numbers) > 0).all())


def _best_clock(found: list[Column], roles: dict[str, str]) -> str | None:
    """Prefer dates to numbered times, those to names of rows, and those to row numbers."""

    def rank(column: Column) -> int:
        role, named = roles[column.name], times.key(column.name) in times.TIME_NAMES
        if role == "time":
            return 5 if not column.numeric else 4 if named else 3
        if role == "text" and (named or (column is found[0] and column.cells.is_unique)):
            return 2
        return int(role == "row numbers")

    best = max(found, key=rank, default=None)
    return best.name if best is not None and rank(best) else None


def _labels(
    clock: Column, parts: list[Column], day_first: bool | None
) -> tuple[pd.Index, list[str]]:
    notes: list[str] = []
    if not clock.numeric:
        index, notes = times.text_labels(clock.cells, day_first)
    else:
        _check(clock, None, "drop")
        units = {times.YEAR_PARTS[times.key(part.name)]: _part_numbers(part) for part in parts}
        joined = {
            unit: units[unit] for unit in ("MDH" if "M" in units else "QWDH") if unit in units
        }
        yearly = joined and times.key(clock.name) == "year"
        index = (
            times.year_labels(clock.numbers, joined)
            if yearly
            else times.number_labels(clock.numbers)
        )
    return index.rename(clock.name), notes


def _part_numbers(part: Column) -> Floats:
    """Read 3, "Q3" or "March" as 3."""
    if part.numeric:
        return part.numbers
    text = part.cells.astype(str).str.strip()
    months = pd.to_datetime(text.str[:3], format="%b", errors="coerce").dt.month
    return months.fillna(pd.to_numeric(text.str.extract(r"(\d+)")[0])).to_numpy(float)


def _check(column: Column, index: pd.Index | None, missing: str) -> None:
    absent = ~np.isfinite(column.numbers)
    for row in np.flatnonzero(column.wordy | (absent & (missing == "error")))[:1]:
        place = f"row {row}{'' if index is None else f' ({index[row]})'}, column {column.name!r}"
        if column.wordy[row]:
            raise ValueError(f"The value {column.cells[row]!r} at {place} is not a number.")
        raise ValueError(
            f"A value is missing or infinite at {place}; {absent.sum()} in that column. Fill them "
            'in, or pass missing="drop" to leave those rows out.'
        )
