"""Recognise a column of times, and turn it into labels."""

import datetime
import re
import warnings

import numpy as np
import pandas as pd

from tbfl_cvx._tables.cells import TIME

# A column of numbers with one of these names is time, even if it is out of order.
TIME_NAMES = {"time", "date", "year", "datetime", "timestamp", "period", "yr", "yearmonth",
              "jahr", "datum", "zeit", "fecha", "année", "año"}  # fmt: skip
# With one of these, it is time or a row number only if it never decreases.
COUNTER_NAMES = {"", "t", "n", "no", "nr", "#", "id", "index", "row", "rowname", "rownames", "obs",
                 "observation", "step", "sample", "day", "week", "month", "quarter", "hour",
                 "minute", "second", "seconds", "epoch"}  # fmt: skip
# These complete a column of years.
YEAR_PARTS = {
    "quarter": "Q",
    "qtr": "Q",
    "month": "M",
    "week": "W",
    "day": "D",
    "hour": "H",
    "minute": "N",
}
# A column is of times if this share of it looks so; the rest are then errors.
MOSTLY = 0.8
YEARS = range(1500, 2200)

TIME_WORD = re.compile(r"(?i:(?<![a-z])(date|time|timestamp|ts|unix)(?![a-z]))|[a-z](Date|Time)\b")
CLOCK = re.compile(r"\d\d?:\d\d(:\d\d(\.\d+)?)?")
NUMERIC_DATE = re.compile(r"(\d\d?)([-/.])(\d\d?)\2(\d{4}|\d\d)\b(.*)")
QUARTER = re.compile(r"(\d{4})[-: ]?q([1-4])|q([1-4])[-/ ]?(\d{4})", re.IGNORECASE)
MONTH_FORMATS = ("%Y-%m", "%Y/%m", "%YM%m", "%m/%Y", "%m-%Y", "%b %Y", "%B %Y", "%b-%Y", "%Y %b",
                 "%Y-%b")  # fmt: skip
DAY_FORMATS = ("ISO8601", "%d %b %Y", "%d %B %Y", "%b %d, %Y", "%B %d, %Y", "%d-%b-%Y", "%d-%b-%y",
               "%d%b%Y", "%b %d %Y")  # fmt: skip


def key(name: str) -> str:
    """Reduce a column's name to its first word, without case: "Time (s)" is "time"."""
    name = re.sub(r"^unnamed: \d+$|^\.\.\.1$|\s*[(\[].*|_(s|ms|sec|utc)$", "", name.casefold())
    return re.sub(r"[\s_.-]", "", name)


def holds_times(column: pd.Series) -> bool:
    """Return whether a column that is not numbers is dates, periods or clock times."""
    if column.dtype.kind in "mM" or isinstance(column.dtype, pd.PeriodDtype):
        return True
    sample = [str(cell).strip() for cell in column.dropna()[:1000]]
    return sum(bool(TIME.fullmatch(cell)) for cell in sample) >= MOSTLY * max(len(sample), 1)


def counts_time(name: str, values: np.ndarray, first: bool) -> str | None:
    """Return "time" or "row numbers" if a column of numbers is one of those, and else None."""
    if key(name) in TIME_NAMES:
        return "time"
    present = values[np.isfinite(values)]
    steps = np.diff(present)
    if len(steps) < 2:
        return None
    rows = present[0] in (0, 1) and (steps == 1).all()
    rising = (steps >= 0).all() and steps.any()
    if rising and (TIME_WORD.search(name) or (first and _are_stamps(present))):
        return "time"
    if rows or (key(name) in COUNTER_NAMES and rising) or (first and not name):
        return "row numbers" if rows or key(name) in ("", "id", "row") else "time"
    even = (steps != 0).all() and np.allclose(steps, steps[0], rtol=0.02, atol=0)
    years = rising and (steps > 0).all() and all(v in YEARS for v in present[[0, -1]] // 1)
    years = years and np.median(steps) <= 10 and len(np.unique(steps.round(2))) <= 4
    return "time" if first and ((even and (rising or abs(steps[0]) == 1)) or years) else None


def _are_stamps(values: np.ndarray) -> bool:
    """Spot YYYYMM, YYYYMMDD, and Unix seconds or milliseconds, of a span that suits them."""
    if (values % 1).any():
        return False
    for months in (values, values // 100):
        if (
            all(v in YEARS for v in months[[0, -1]] // 100)
            and np.isin(months % 100, range(1, 13)).all()
        ):
            return True
    return any(unit <= values[0] and values[-1] < 2 * unit for unit in (1e9, 1e12))


def with_clock(dates: pd.Index, parts: dict[str, np.ndarray], clocks: list[pd.Series]) -> pd.Index:
    """Add columns of hours, minutes or clock times to dates."""
    if not isinstance(dates, pd.DatetimeIndex):
        return dates
    for letter, unit in (("H", "h"), ("N", "min")):
        dates = dates + pd.to_timedelta(parts[letter], unit) if letter in parts else dates
    for clock in clocks[:1]:
        text = clock.astype(str).str.strip().str.replace(r"^(\d+:\d+)$", r"\1:00", regex=True)
        dates = dates + pd.to_timedelta(text.to_numpy(object), errors="coerce")
    return dates


def is_clock(column: pd.Series) -> bool:
    """Return whether a column holds times of day, with no date."""
    return all(CLOCK.fullmatch(str(cell).strip()) for cell in column[:100])


def number_labels(values: np.ndarray) -> pd.Index:
    """Return numbers as labels, whole if they all are."""
    present = values[np.isfinite(values)]
    labels = pd.Index(np.where(np.isfinite(values), values, np.nan))
    if (present % 1).any() or abs(present).max() >= 2**53:
        return labels
    return labels.astype("Int64" if labels.hasnans else "int64")


def year_labels(years: np.ndarray, parts: dict[str, np.ndarray]) -> pd.Index:
    """Join years with their months and days, or quarters or weeks, each under its letter."""
    letters = [c for c in ("MD" if "M" in parts else "QWD") if c in parts]
    numbers = np.column_stack([years, *(parts[letter] for letter in letters)])
    if not letters or not np.isfinite(numbers).all():
        return number_labels(years)
    spelling = "{:.0f}" + "".join("Q{:.0f}" if c == "Q" else "-{:02.0f}" for c in letters)
    texts = pd.Series([spelling.format(*row) for row in numbers])
    return text_labels(texts, None)[0] if letters[0] in "MQ" else pd.Index(texts, dtype=object)


def text_labels(column: pd.Series, day_first: bool | None) -> tuple[pd.Index, list[str]]:
    """Return dates or periods if every cell has one spelling, and otherwise the text as it is."""
    if column.dtype.kind in "mM" or isinstance(column.dtype, pd.PeriodDtype):
        return pd.Index(column), []
    present = column.notna() & (column.astype(str).str.strip() != "")
    texts = column.astype(object).where(present, "").map(lambda cell: str(cell).strip())
    if texts.iloc[-1].casefold() in ("total", "totals", "sum", "mean", "average"):
        raise ValueError(
            f"The last row is labelled {texts.iloc[-1]!r}. Remove it if it is not data."
        )
    if holds_times(texts[present]):
        for row in np.flatnonzero(present & texts.map(lambda t: not TIME.fullmatch(t)))[:1]:
            raise ValueError(
                f"Row {row} of the time column holds {texts.iloc[row]!r}, which is not a time. "
                "Remove that row if it is not data."
            )
    if present.any() and all(QUARTER.fullmatch(text) for text in texts[present]):
        spelled = texts.map(lambda text: QUARTER.sub(r"\1\4Q\2\3", text) or None)
        return pd.PeriodIndex(spelled, freq="Q"), []
    if present.any() and all(NUMERIC_DATE.fullmatch(text) for text in texts[present]):
        return _numeric_dates(texts, day_first)
    for spelling in (*MONTH_FORMATS, *DAY_FORMATS):
        if (dates := _dates(texts, spelling)) is not None:
            return dates.to_period("M") if spelling in MONTH_FORMATS else dates, []
    return pd.Index(texts, dtype=object), []


def _dates(texts: pd.Series, spelling: str, day_first: bool = False) -> pd.DatetimeIndex | None:
    for utc in (False, True):  # Offsets that change, as with summer time, need a common zone.
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")
                dates = pd.to_datetime(texts, format=spelling, dayfirst=day_first, utc=utc)
            if dates.dtype.kind == "M":
                return pd.DatetimeIndex(dates)
        except (ValueError, OverflowError):
            continue
    return None


def _numeric_dates(texts: pd.Series, day_first: bool | None) -> tuple[pd.Index, list[str]]:
    """Read 01/02/2024 only if the column shows, or the caller says, which part is the day."""
    parts = texts.str.extract(NUMERIC_DATE)
    year = parts[3].map(
        lambda y: str(datetime.datetime.strptime(y, "%y").year) if len(y) == 2 else y,
        na_action="ignore",
    )
    readings = []
    for first_is_day in (True, False) if day_first is None else (day_first,):
        day, month = (parts[0], parts[2]) if first_is_day else (parts[2], parts[0])
        spelled = (year + "-" + month.str.zfill(2) + "-" + day.str.zfill(2) + parts[4]).fillna("")
        dates = _dates(spelled, "ISO8601")
        if dates is None and (month.dropna().astype(int) <= 12).all():
            dates = _dates(spelled, "mixed")
        readings += [] if dates is None else [dates]
    if len(readings) == 2:
        ordered = [dates for dates in readings if dates.is_monotonic_increasing]
        dotted = parts[1].dropna().iloc[0] == "."  # Points are written only with the day first.
        readings = readings[:1] if dotted or readings[0].equals(readings[1]) else ordered
    if len(readings) == 1:
        return readings[0], []
    note = (
        f"Dates such as {texts.iloc[1 % len(texts)]!r} were kept as text, because the order of day "
        "and month is not clear. Settle it with day_first=True or day_first=False."
    )
    return pd.Index(texts, dtype=object), [note]


def order_problem(index: pd.Index) -> str | None:
    """Describe the first time that is missing, out of order or repeated, if there is one."""
    if index.hasnans:
        return f"The time is missing at row {np.flatnonzero(index.isna())[0]}."
    if index.dtype.kind in "iufmM" or isinstance(index, pd.PeriodIndex):
        for row in 1 + np.flatnonzero(index[1:] < index[:-1])[:1]:
            return (
                f"Times are not sorted: row {row} has {index[row]}, after {index[row - 1]}. Rows "
                "are taken in the file's order, so sort it if that is not the order of time."
            )
    for row in np.flatnonzero(index.duplicated())[:1]:
        return f"Times are repeated: row {row} has {index[row]} again. Each row counts as one step."
    return None
