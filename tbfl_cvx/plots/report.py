"""A result as files for people: a picture, or one HTML page."""

import base64
import html
import io
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

from tbfl_cvx._core.atomic import replacing, write_text
from tbfl_cvx._core.display import as_html, html_table, html_text
from tbfl_cvx._core.text import printable
from tbfl_cvx._diagnostics import diagnose
from tbfl_cvx._results.result import Result

if TYPE_CHECKING:
    from matplotlib.figure import Figure

MOST_NETWORKS = 6
STYLE = """
body { font: 15px/1.5 system-ui, sans-serif; max-width: 62em; margin: 2em auto; padding: 0 1em; }
table { border-collapse: collapse; font-variant-numeric: tabular-nums; }
th, td { text-align: left; padding: .25em .8em; border-bottom: 1px solid #ddd; }
td:last-child { min-width: 7em; }
img { max-width: 100%; }
"""


def _figure(draw: Callable[[Any], Any], size: tuple[float, float], *grid: int) -> "Figure":
    from matplotlib.figure import Figure

    figure = Figure(size, dpi=110, layout="constrained")
    draw(figure.subplots(*grid))
    return figure


def write_plot(result: Result, path: Path) -> None:
    """Write the data with its change points, in the format that the path's ending names."""
    with replacing(path) as stream:
        _figure(result.plot, (9, 4.5)).savefig(stream, format=path.suffix[1:].lower())


def _figures(result: Result) -> Iterator[tuple[str, "Figure"]]:
    from tbfl_cvx import plots

    yield "The data", _figure(result.plot, (9, 4.5))
    yield "Coefficients", _figure(lambda ax: plots.coefficients(result, ax), (9, 5))
    count = len(result.coefficients)
    if result.data.mirrored and count <= MOST_NETWORKS:
        size = (4.5 * count, 5.4)
        yield "Networks", _figure(lambda axes: plots.networks(result, axes), size, 1, count)
    yield "How they were found", _figure(lambda axes: plots.three_steps(result, axes), (9, 6.5), 3)


def write_report(result: Result, path: Path, title: str, notes: str = "") -> None:
    """Write one HTML page that needs no other file and runs no script."""
    heading = html.escape(printable(f"Change points in {title}"))
    parts = [f"<h1>{heading}</h1>", as_html(result), html_text(notes)]
    for caption, figure in _figures(result):
        figure.savefig(picture := io.BytesIO(), format="png")
        source = "data:image/png;base64," + base64.b64encode(picture.getvalue()).decode()
        parts.append(f'<h2>{caption}</h2><img alt="{caption}" src="{source}">')
    record = result.settings | result.tuning | result.versions
    table = pd.DataFrame({"name": list(record), "value": list(map(str, record.values()))})
    parts += ["<h2>Diagnostics</h2>", as_html(diagnose(result))]
    parts += ["<h2>Settings and versions</h2>", html_table(table)]
    write_text(
        path,
        f'<!doctype html>\n<html lang="en"><head><meta charset="utf-8"><title>{heading}</title>'
        f"<style>{STYLE}</style></head>\n<body>\n" + "\n".join(parts) + "\n</body></html>\n",
    )
