"""Tell the names of a table from its title and from its data."""

import re

from tbfl_cvx._files.cells import is_missing, is_number, is_value
from tbfl_cvx._files.delimiters import Rows, usual_width


def find_header(rows: Rows, header: bool | None) -> tuple[list[str] | None, int, int]:
    """Return the names if there are any, the first row of data, and the number of columns."""
    width = usual_width(rows)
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
    wordy = [i for i in wide if not any(map(is_value, rows[i]))]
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
    return (
        padded + [""] * (width - len(padded)),
        place + 1 + bool(units and place == first - 2),
        width,
    )


def _is_units(row: list[str]) -> bool:
    """Spot a row of units under the names: no values, and brackets, dashes or gaps among them."""
    marked = any(cell in ("", "-") or cell[0] in "([" for cell in row)
    return len(row) > 1 and marked and not any(map(is_value, row)) and "NA" not in row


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
