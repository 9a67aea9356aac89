"""Tell the names of a table from its title and from its data."""

import re

from tbfl_cvx._tables.cells import is_missing, is_number, is_value
from tbfl_cvx._tables.delimiters import Rows, usual_width

CENSORED = re.compile(r"[<>~]=?\s*[\d.]")
UNIT = re.compile(
    r"|-|[(\[].*|%|°[CF]?|.+/.+|[kMmµun]?(?:s|V|A|W|g|m|Pa|Hz|Wh|l)|sec|min|h|K|dB|ppm|deg|USD|EUR"
)


def find_header(rows: Rows, header: bool | None) -> tuple[list[str] | None, int, int]:
    """Return the names if there are any, the first row of data, and the number of columns."""
    width = usual_width(rows)
    body = [row for row in rows[len(rows) // 2 :] if len(row) == width][:20]
    used = sum(any(row[j] for row in body) for j in range(width))
    first = _first_data_row(rows, body)
    # Above the data, rows that are about as wide as it is could be names. Titles are narrower.
    wide = [
        i for i, row in enumerate(rows[:first])
        if sum(map(bool, row)) >= max(used - 1, 1) and not any(row[width:])
        and (used != 2 or row[-1] or sum(map(bool, row)) == 2)
    ]  # fmt: skip
    wordy = [i for i in wide if not any(is_value(c) or CENSORED.match(c) for c in rows[i])]
    units = len(wordy) and first - 1 > wordy[0] and _is_units(rows[first - 1])
    place = next((i for i in reversed(wordy) if not (units and i == first - 1)), None)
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
    units_follow = bool(units and place == first - 2)
    return padded + [""] * (width - len(padded)), place + 1 + units_follow, width


def _first_data_row(rows: Rows, body: Rows) -> int:
    """Return the first row that has numbers and times in the columns where the `body` has them."""
    kinds = {}
    for j, cells in enumerate(zip(*body, strict=True)):
        if 2 * sum(map(is_number, cells)) > len(cells):
            kinds[j] = is_number
        elif all(map(is_value, cells)):
            kinds[j] = is_value
    for i, row in enumerate(rows):
        fits = all(kinds[j](cell) or is_missing(cell) for j, cell in enumerate(row) if j in kinds)
        if fits and (any(map(is_value, row)) or all(c.lower() in ("", "na", "nan") for c in row)):
            return i
    raise ValueError("The file has no rows of numbers.")


def _is_units(row: list[str]) -> bool:
    """Spot a row of units under the names: no values, and mostly units, dashes or gaps."""
    units = sum(bool(UNIT.fullmatch(cell)) for cell in row)
    return len(row) > 1 and 2 * units > len(row) and not any(map(is_value, row))


def _numbers_as_names(rows: Rows) -> bool:
    """Spot a header such as pandas' 0,1,2, or raise if it might as well be data."""
    places = [j for j, cell in enumerate(rows[0]) if is_number(cell)]
    top = [rows[0][j] for j in places]
    if not top or not all(cell.isascii() and cell.isdigit() for cell in top) or len(rows) < 2:
        return False
    whole = any(
        all(row[j].lstrip("+-").isdigit() or not row[j] for row in rows[1:] if j < len(row))
        for j in places
    )
    counts_up = all(int(cell) == int(top[0]) + j for j, cell in enumerate(top))
    if counts_up and len(top) > 1 and (rows[0][0] == "" or not whole):
        return True
    if len(top) == 1:
        if top == ["0"] and rows[0][0] == "":
            return True
        doubtful = top == ["0"] and not whole
    else:  # Distinct whole numbers stand out above columns of fractions.
        doubtful = (counts_up and len(top) > 2) or (not whole and len(set(top)) == len(top))
    if doubtful:
        raise ValueError(
            f"The first row, {','.join(rows[0][:5])}, could be names or data. Say which: "
            "header=True or header=False."
        )
    return False
