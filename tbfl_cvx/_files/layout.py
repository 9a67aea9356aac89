"""Find the table in a file: its delimiter, its header, and the rows that hold data."""

import csv
import io
import re
import warnings
from collections import Counter
from dataclasses import dataclass, field
from itertools import pairwise

import pandas as pd

from tbfl_cvx._files.cells import NUMBER, is_missing, is_number, is_value

# The layout is worked out from this many lines at the top.
SAMPLE_LINES = 200
DELIMITER_NAMES = {"tab": "\t", "\\t": "\t", "space": " ", "whitespace": " "}
ONE_COLUMN = "\x1f"  # A delimiter that no table contains.

Rows = list[list[str]]


@dataclass
class RawTable:
    """Columns as the file has them, their names if it has a header, and what was assumed."""

    names: list[str] | None
    columns: list[pd.Series]
    delimiter: str | None = None
    notes: list[str] = field(default_factory=list)


def table_from_text(
    text: str, delimiter: str | None, decimal: str | None, header: bool | None
) -> RawTable:
    """Parse delimited text."""
    text = text.lstrip("\ufeff").rstrip("\x1a\x00")
    if "\x00" in text:
        raise ValueError("The file is not text, xlsx, Parquet or .npy: it holds binary data.")
    lines = text.replace("\r\n", "\n").replace("\r", "\n").split("\n")
    if declared := re.fullmatch(r'"?sep=(.)"?\s*', lines[0]):  # Excel's own hint.
        delimiter, lines[0] = delimiter or declared[1], ""
    numbers = [i for i, line in enumerate(lines) if not _is_blank(line)]
    if not numbers:
        raise ValueError("The file is empty.")
    sample = [lines[i] for i in numbers[:SAMPLE_LINES]]
    delimiter = DELIMITER_NAMES.get(delimiter or "", delimiter) or _delimiter(sample, decimal)
    if len(delimiter) != 1:
        raise ValueError(f'The delimiter must be one character, "tab" or "space": {delimiter!r}.')

    rows = _split(sample, delimiter)
    names, first, width = _find_header(rows, header)
    last = len(numbers)
    while last > first + 1 and _is_footnote(
        _split([lines[numbers[last - 1]]], delimiter)[0], width
    ):
        last -= 1
    notes = _skipped(first - (names is not None), len(numbers) - last)
    kept = numbers[first:last]
    if kept and (blank := kept[-1] - kept[0] + 1 - len(kept)):
        notes.append(f"{blank} blank or comment line(s) among the data are not counted as rows.")
    body = [lines[i] for i in kept]
    for i in (i for i, line in enumerate(body) if line.count('"') % 2):
        raise ValueError(f"Line {kept[i] + 1} has a quotation mark that is not closed on it.")
    # pandas is far faster at numbers, and is left to it once the sample proves a decimal point.
    plain = decimal != "," and any(
        NUMBER["."].fullmatch(cell) and not NUMBER[","].fullmatch(cell)
        for row in rows[first:] for cell in row
    )  # fmt: skip
    frame = _read(body, kept, delimiter, width, plain)
    return RawTable(names, [column for _, column in frame.items()], delimiter, notes)


def table_from_cells(cells: pd.DataFrame, header: bool | None) -> RawTable:
    """Find the table among a worksheet's cells."""
    filled = cells.notna() & (cells.map(lambda cell: str(cell).strip()) != "")
    cells = cells.where(filled, "").loc[filled.any(axis=1), filled.any(axis=0)]
    if cells.empty:
        raise ValueError("The sheet is empty.")

    def as_text(part: pd.DataFrame) -> Rows:
        return [[str(cell).strip() for cell in row] for row in part.to_numpy()]

    (names, first, width), last = _find_header(as_text(cells[:SAMPLE_LINES]), header), len(cells)
    while last > first + 1 and _is_footnote(as_text(cells[last - 1 : last])[0], width):
        last -= 1
    columns = [column.infer_objects() for _, column in cells[first:last].items()]
    return RawTable(names, columns, notes=_skipped(first - (names is not None), len(cells) - last))


def _skipped(above: int, below: int) -> list[str]:
    counts = {"above": above, "below": below}
    return [
        f"{n} line(s) of text {side} the table were skipped." for side, n in counts.items() if n
    ]


def _is_blank(line: str) -> bool:
    """Spot empty rows and comments. A lone "" or #N/A is a missing value, not one of these."""
    if line.startswith("#"):
        return not re.match("#(N/A|DIV/0|VALUE|NUM|REF|[,;\t])", line)
    return not line.strip(' \t,;|"\u00a0') and line.strip() != '""'


def _is_footnote(row: list[str], width: int) -> bool:
    return width > 1 and not any(row[1:]) and not is_value(row[0]) and not is_missing(row[0])


def _split(lines: list[str], delimiter: str) -> Rows:
    if delimiter == " ":
        lines = [line.replace("\t", " ").strip() for line in lines]
    try:
        readers = (csv.reader([line], delimiter=delimiter, skipinitialspace=True) for line in lines)
        return [[cell.strip() for cell in next(reader)] for reader in readers]
    except csv.Error:  # A field of enormous length: this is not the delimiter.
        return [[line] for line in lines]


def _usual_width(rows: Rows) -> int:
    return Counter(len(row) for row in reversed(rows[len(rows) // 2 :])).most_common(1)[0][0]


def _delimiter(lines: list[str], decimal: str | None) -> str:
    """Choose the delimiter that most regularly cuts the lines into numbers and times."""
    body = lines[len(lines) // 2 :][:20]
    for delimiter in (";", "\t", "|"):
        rows = _split(body, delimiter)
        if _usual_width(rows) > 1 and not any(cell.endswith(",") for cell in rows[-1]):
            return delimiter
    if decimal != "," and _commas_may_be_decimal(lines):
        return ONE_COLUMN if decimal is None and _one_column_is_certain(lines) else ","

    def score(delimiter: str) -> float:
        rows = _split(body, delimiter)
        width = _usual_width(rows)
        if width == 1 and delimiter != ONE_COLUMN:
            return -1.0
        cells = [cell for row in rows if len(row) == width for cell in row]
        good = sum(is_number(c) or is_missing(c) or (width > 1 and is_value(c) and "," not in c)
                   for c in cells)  # fmt: skip
        return good / (width * len(rows))

    return max([ONE_COLUMN, " ", ","] if decimal == "," else [",", " ", ONE_COLUMN], key=score)


def _commas_may_be_decimal(lines: list[str]) -> bool:
    """Is this one column of numbers such as 12,5, as well as it could be two columns?"""
    titles = [line for line in lines if not is_number(line) and not is_missing(line)]
    return (
        len(titles) <= len(lines) // 2
        and not any("," in line for line in titles)
        and all(line.count(",") <= 1 for line in lines)
        and any("," in line for line in lines)
    )


def _one_column_is_certain(lines: list[str]) -> bool:
    pairs = [line.strip().split(",") for line in lines if is_number(line)]
    if any(len(pair) == 1 for pair in pairs) or any(re.match(r"0\d", pair[1]) for pair in pairs):
        return True
    counts = [float(pair[0]) if pair[0].isdigit() else float("nan") for pair in pairs]
    if len({b - a for a, b in pairwise(counts)}) == 1 and counts[1] > counts[0]:
        return False  # The first column counts rows or years.
    if not is_number(lines[0]):  # A header with one name.
        return True
    raise ValueError(
        f"{lines[0].strip()!r} could be one number or two. For two columns give "
        'delimiter=",", and for a decimal comma give decimal=",".'
    )


def _find_header(rows: Rows, header: bool | None) -> tuple[list[str] | None, int, int]:
    """Return the names if there are any, the first row of data, and the number of columns."""
    width = _usual_width(rows)
    body = [row for row in rows[len(rows) // 2 :] if len(row) == width][:20]
    numeric = [j for j in range(width) if 2 * sum(is_number(row[j]) for row in body) > len(body)]
    used = sum(any(row[j] for row in body) for j in range(width))

    def is_data(row: list[str]) -> bool:
        cells = [row[j] for j in numeric if j < len(row)]
        if not all(is_number(cell) or is_missing(cell) for cell in cells):
            return False
        return any(map(is_value, row)) or (width == 1 and row[0].lower() in ("", "na", "nan"))

    first = next((i for i, row in enumerate(rows) if is_data(row)), None)
    if first is None:
        raise ValueError("The file has no rows of numbers.")
    wide = [
        i for i, row in enumerate(rows[:first])
        if sum(map(bool, row)) >= max(used - 1, 1) and not any(row[width:])
        and (used != 2 or row[-1] or sum(map(bool, row)) == 2)
    ]  # fmt: skip
    place = next((i for i in reversed(wide) if not any(map(is_value, rows[i]))), None)
    place = wide[-1] if place is None and wide else place
    if place is None and (header or (header is None and _numbers_as_names(rows[first:]))):
        place = first
    if place is None or (header is False and place == first):
        return None, first, width
    if header is False:
        return None, place, width
    names = rows[place][:width]
    # R leaves out the name of its column of row names.
    padded = ["", *names] if len(names) == width - 1 and used == width else names
    return padded + [""] * (width - len(padded)), place + 1, width


def _numbers_as_names(rows: Rows) -> bool:
    """Spot a header such as pandas' 0,1,2, or raise if it might as well be data."""
    top = rows[0][1:] if rows[0][0] == "" else rows[0]
    counts_up = all(cell.isdigit() for cell in top) and all(
        int(cell) == int(top[0]) + j for j, cell in enumerate(top)
    )
    if not top or not counts_up or (len(top) == 1 and top != ["0"]):
        return False
    whole = [all(re.fullmatch(r"[+-]?\d*", row[j]) for row in rows[1:] if j < len(row))
             for j in range(len(rows[0]))]  # fmt: skip
    if rows[0][0] == "" or (len(top) > 1 and not any(whole)):
        return True
    if len(top) <= 2 and any(whole):
        return False
    raise ValueError(
        f"The first row, {','.join(top[:5])}, could be names or data. Say which: header=True or "
        "header=False."
    )


def _read(
    body: list[str], numbers: list[int], delimiter: str, width: int, plain: bool
) -> pd.DataFrame:
    def too_long(i: int, count: int) -> ValueError:
        return ValueError(
            f"Line {numbers[i] + 1} has {count} fields, and the table has {width} columns. Mend "
            'the line, or give the delimiter, as in delimiter=";".'
        )

    for i, line in enumerate(body):
        if delimiter != " " and line.count(delimiter) >= width:
            row = _split([line], delimiter)[0]
            if any(row[width:]):
                raise too_long(i, len(row))
    if not body:
        raise ValueError("The file has a header but no rows.")
    if delimiter == " " and len(top := _split(body[:1], " ")[0]) > width:
        raise too_long(0, len(top))
    options = {"sep": r"\s+"} if delimiter == " " else {"sep": delimiter, "usecols": range(width)}
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", pd.errors.DtypeWarning)
            return pd.read_csv(
                io.BytesIO("\n".join(body).encode()), header=None, names=range(width),
                dtype=None if plain else object, keep_default_na=False, na_values=["", "NA"],
                skipinitialspace=True, skip_blank_lines=False,
                **options,
            )  # fmt: skip
    except pd.errors.ParserError as error:
        if found := re.search(r"line (\d+), saw (\d+)", str(error)):
            raise too_long(int(found[1]) - 1, int(found[2])) from error
        raise ValueError(f"The file could not be split into columns: {error}") from error
