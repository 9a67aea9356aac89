"""The rows in which a formula's factor reads a missing value.

Its own values do not show them all, since to pandas NaN > 3 is False. So the gaps are followed
through its expression: they start in the columns, move with a lag, and spoil whatever reads them.
"""

import ast
import re
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from tbfl_cvx._data.factors import QUOTED, transforms
from tbfl_cvx._numerics.types import Bools

# A factor that calls one of these says itself what a gap counts as.
FILLS_GAPS = re.compile(
    r"\b(fillna|[bf]fill|interpolate|combine_first|nan_to_num|(is|not)(na|null)|isnan|isfinite)\("
)
# The methods of a column that compare it.
COMPARISONS = ("eq", "ne", "lt", "le", "gt", "ge", "between", "isin")


def missing_rows(factor: Any, rows: pd.DataFrame, spec: Any) -> Bools:
    """Mark the rows in which a factor reads a missing value."""
    from formulaic.utils.stateful_transforms import stateful_eval

    if factor.eval_method.value != "python" or FILLS_GAPS.search(factor.expr):
        return np.zeros(len(rows), bool)
    aliases = {"".join(name): f"_{k}" for k, name in enumerate(QUOTED.findall(factor.expr))}
    text = QUOTED.sub(lambda found: aliases[found[1] or found[2]], factor.expr)
    quoted = {alias: rows.get(name) for name, alias in aliases.items()}
    names = spec.get_materializer(rows, context=transforms()).layered_context

    def value(node: ast.AST, **own: Any) -> Any:
        known, state = names.with_layers(quoted | own), dict(spec.transform_state)
        try:
            return stateful_eval(ast.unparse(node), known, None, state, spec)
        except Exception:  # It cannot stand alone, as a part of a lambda cannot.
            return None

    return _gaps(ast.parse(text, mode="eval"), value, len(rows))


def _gaps(node: ast.AST, value: Callable[..., Any], n: int) -> Bools:
    """Mark which of the n rows a part of an expression is missing in. `value` evaluates a part."""

    def within(parts: Any) -> Bools:
        return np.any([np.zeros(n, bool), *(_gaps(each, value, n) for each in parts)], axis=0)

    def shown(values: Any) -> Bools:
        is_column = isinstance(values, pd.Series | np.ndarray) and values.shape == (n,)
        return np.asarray(pd.isna(values)) if is_column else np.zeros(n, bool)

    def after_moving(part: ast.AST, call: ast.Call) -> Bools:
        values = value(part)
        if isinstance(values, pd.Series):
            values = values.astype(object).mask(within([part]))
        return shown(value(call, _moved=values))

    moved = ast.Name("_moved")
    match node:
        case ast.Name():
            return shown(value(node))
        case ast.Call(ast.Name("lag"), [part, *rest], options):
            return after_moving(part, ast.Call(node.func, [moved, *rest], options))
        case ast.Call(ast.Attribute(part, "shift"), rest, options):
            return after_moving(part, ast.Call(ast.Attribute(moved, "shift"), rest, options))
        case ast.Call(ast.Attribute(part, method), rest) if method in COMPARISONS:
            compared = [part, *rest]
        case ast.Compare(part, _, rest):
            compared = [part, *rest]
        case _:
            return within(ast.iter_child_nodes(node))
    # A side can have gaps of its own making, as a difference has.
    return within(compared) | np.any([shown(value(each)) for each in compared], axis=0)
