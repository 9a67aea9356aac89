"""Decide which columns are variables, and which give the labels."""

import numpy as np
import pandas as pd

from tbfl_cvx._core.types import Floats
from tbfl_cvx._tables import times
from tbfl_cvx._tables.columns import Column, check_values, match_name


def assign_roles(
    found: list[Column], wanted: list[str] | None, time: str | bool | None
) -> dict[str, str]:
    """Say of each column whether it is a variable, the labels, or set aside and why."""
    roles: dict[str, str] = {}
    several = sum(column.numeric for column in found) > 1
    for column in found:
        if column.name in (wanted or ()):
            roles[column.name] = "variable"
        elif not column.numeric:
            words = "text" if column.wordy.any() else "empty"
            roles[column.name] = "time" if times.holds_times(column.cells) else words
        elif time is not False and (several or _is_rising_time(column)):
            first = all(role == "row numbers" for role in roles.values())
            name = "x" if column.given_name is None else column.given_name
            roles[column.name] = times.counts_time(name, column.numbers, first) or "variable"
        else:
            roles[column.name] = "variable"
    clock: str | None
    if isinstance(time, str):
        clock = match_name(time, list(roles))
        if clock in (wanted or ()):
            raise ValueError(f"Column {clock!r} cannot be both the time and a variable.")
    else:
        clock = None if time is False else _best_clock(found, roles)
    roles |= {clock: "labels"} if clock else {}
    if any(column.name == clock and _is_calendar(column) for column in found):
        for column in found:
            finer = times.key(column.name) in times.YEAR_PARTS or times.is_clock(column.cells)
            if finer and column.name not in [clock, *(wanted or ())]:
                roles[column.name] = "part of the time"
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
            return 5 if _is_calendar(column) and not column.numeric else 4 if named else 3
        if role == "text" and (named or (column is found[0] and column.cells.is_unique)):
            return 2
        return int(role == "row numbers")

    best = max(found, key=rank, default=None)
    return best.name if best is not None and rank(best) else None


def make_labels(
    clock: Column, parts: list[Column], day_first: bool | None
) -> tuple[pd.Index, list[str]]:
    """Return the index that a time column and its parts make, and any notes on it."""
    notes: list[str] = []
    clocks = [part.cells for part in parts if times.is_clock(part.cells)]
    named = [part for part in parts if not times.is_clock(part.cells)]
    units = {times.YEAR_PARTS[times.key(part.name)]: _part_numbers(part) for part in named}
    if clock.numeric:
        check_values(clock, None, "drop")
        index = times.year_labels(clock.numbers, units)
    else:
        index, notes = times.text_labels(clock.cells, day_first)
    return times.with_clock(index, units, clocks).rename(clock.name), notes


def _is_calendar(column: Column) -> bool:
    """Return whether a column holds years or dates, which other columns may subdivide."""
    if column.numeric:
        return times.key(column.name) in ("year", "yr")
    return times.holds_times(column.cells) and not times.is_clock(column.cells)


def _part_numbers(part: Column) -> Floats:
    """Read 3, "Q3" or "March" as 3."""
    if part.numeric:
        return part.numbers
    text = part.cells.astype(str).str.strip()
    months = pd.to_datetime(text.str[:3], format="%b", errors="coerce").dt.month
    return months.fillna(pd.to_numeric(text.str.extract(r"(\d+)")[0])).to_numpy(float)
