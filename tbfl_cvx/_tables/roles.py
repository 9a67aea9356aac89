"""Decide which columns are variables, and which give the labels."""

import numpy as np

from tbfl_cvx._core.order import YEARS
from tbfl_cvx._tables import clocks, times
from tbfl_cvx._tables.columns import Column, match_name


def assign_roles(
    found: list[Column], wanted: list[Column], groups: list[Column], time: str | bool | None
) -> tuple[dict[str, str], Column | None, clocks.Parts]:
    """Say of each column what it is, and return the one clock with its parts."""
    roles: dict[str, str] = {}
    several = sum(column.numeric for column in found) > 1
    for column in found:
        if column in wanted or column in groups:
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
    free = [column for column in found if column not in wanted and column not in groups]
    if isinstance(time, str):
        clock: Column | None = found[list(roles).index(name := match_name(time, list(roles)))]
        if clock not in free:
            raise ValueError(f"Column {name!r} cannot be both the time and a variable.")
    else:
        clock = None if time is False else _best_clock(free, roles, found[0])
    parts = clocks.parts_of(clock, free) if clock else {}
    for column in free if clock else ():  # One clock is enough.
        if column.numeric and roles[column.name] == "time" and not _restates_time(column):
            roles[column.name] = "variable"
    roles |= {part.name: "part of the time" for part in parts.values()}
    roles |= {clock.name: "labels"} if clock else {}
    if wanted:
        roles |= {c.name: "not chosen" for c in free if roles[c.name] == "variable"}
    return roles, clock, parts


def is_dated(column: Column) -> bool:
    """Return whether a column says when, as opposed to a rank, a depth or a number of a row."""
    if not column.numeric:
        return times.holds_times(column.cells) and column.cells.nunique() > 1
    if times.counts_time(column.name, column.numbers, True) != "time":
        return False
    named = times.key(column.name) in times.TIME_NAMES | times.CALENDAR_NAMES
    years = YEARS.start <= np.nanmin(column.numbers) < np.nanmax(column.numbers) < YEARS.stop
    stamps = times.are_dates(column.numbers) or times.are_unix(column.numbers)
    dated = named or bool(times.TIME_WORD.search(column.name)) or years or stamps
    return bool(dated and np.nanmin(column.numbers) < np.nanmax(column.numbers))


def _is_rising_time(column: Column) -> bool:
    """A file's only numbers are its data, unless both name and order say that they are time."""
    return times.key(column.name) in times.TIME_NAMES and bool((np.diff(column.numbers) > 0).all())


def _restates_time(column: Column) -> bool:
    """Beside a clock, numbers are time only as dates, or with its name and an even pace."""
    values = column.numbers[np.isfinite(column.numbers)]
    named = times.key(column.name) in times.TIME_NAMES | times.COUNTER_NAMES
    steady = (named or times.TIME_WORD.search(column.name)) and times.ticks(values)
    return bool(steady) or times.are_dates(values) or times.are_unix(values)


def _best_clock(free: list[Column], roles: dict[str, str], first: Column) -> Column | None:
    """Choose the clock that advances. Failing any, choose names of rows, then row numbers."""
    timed = [column for column in free if roles[column.name] == "time"]
    told = {column: clocks.distinct(column, clocks.parts_of(column, free)) for column in timed}

    def rank(column: Column) -> tuple[int, ...]:
        role, named = roles[column.name], times.key(column.name) in times.TIME_NAMES
        if role == "time" and (told[column] > 1 or len(column.cells) == 1):
            dated = not column.numeric and not times.is_clock(column.cells)
            year = clocks.unit_of(column) == "year" and told[column] == max(told.values())
            return 3, 2 * told[column] > max(told.values()), dated, year, named, told[column]
        if role == "text" and (named or (column is first and column.cells.is_unique)):
            return (2,)
        return (int(role == "row numbers"),)

    best = max(free, key=rank, default=None)
    return best if best is not None and rank(best)[0] else None
