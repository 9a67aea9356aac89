"""The filled cells of a worksheet, however far apart they lie."""

from collections.abc import Iterator
from contextlib import closing
from typing import Any

import numpy as np
import pandas as pd

from tbfl_cvx._core.unpacking import Allowance

# A few cells beyond this many empty rows or columns are strays, and no part of the table.
FAR, FEW = 50, 0.1
CELL = np.dtype([("row", "i4"), ("column", "i4"), ("value", object)])


class RefusedError(ValueError):
    """A sound file that cannot be read as asked, as opposed to a damaged one."""


def read_sheet(stream: Any, sheet: str | None, room: Allowance) -> tuple[pd.DataFrame, list[str]]:
    """Return the rows and columns that hold anything, under their numbers, and any notes."""
    from openpyxl import load_workbook

    with closing(load_workbook(stream, read_only=True, data_only=True, keep_links=False)) as book:
        names = [each.title for each in book.worksheets]
        if sheet is None:
            chosen = [name for name in names if any(_filled(book[name], room))]
        else:
            chosen = [name for name in names if name.casefold() == str(sheet).casefold()]
        if len(chosen) > 1 or (sheet is not None and not chosen):
            raise RefusedError(
                f'The workbook has the sheets {names}. Choose one, as in sheet="{names[0]}".'
            )
        filled = np.fromiter(_filled(book[(chosen or names)[0]], room), CELL)
    if not len(filled):
        raise RefusedError("The sheet is empty.")
    near = _near(filled["row"]) & _near(filled["column"])
    rows, i = np.unique(filled["row"][near], return_inverse=True)
    columns, j = np.unique(filled["column"][near], return_inverse=True)
    room.check(len(rows) * len(columns), "cells")
    cells = np.full((len(rows), len(columns)), "", object)
    cells[i, j] = filled["value"][near]
    note = f"{(~near).sum()} stray cell(s) far from the table were skipped."
    return pd.DataFrame(cells, rows, dtype=object), [note] * (not near.all())


def _filled(sheet: Any, room: Allowance) -> Iterator[tuple[int, int, Any]]:
    sheet.reset_dimensions()  # Or every row is padded out to the farthest cell of any.
    seen = 0
    for i, row in enumerate(sheet.iter_rows(values_only=True)):
        room.check(seen := seen + 1 + len(row), "cells")
        yield from ((i, j, c) for j, c in enumerate(row) if c is not None and str(c).strip())


def _near(places: np.ndarray) -> np.ndarray:
    used = np.unique(places)
    block = np.searchsorted(used[1:][np.diff(used) > FAR], places, "right")
    sizes = np.bincount(block)
    return sizes[block] > FEW * sizes.max()
