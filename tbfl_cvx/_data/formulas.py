"""From a formula such as "y ~ a + C(site)" and a table, to columns of numbers.

Formulaic parses the formula and codes the categories. What a column holds, and which cells are
missing, is decided here first, by the rules that a constructor applies.
"""

import re
import threading
from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from tbfl_cvx._data.columns import holds_categories, text_notes
from tbfl_cvx._data.factor_gaps import missing_rows
from tbfl_cvx._data.factors import (
    check_factor,
    columns_used,
    evaluate,
    transforms,
    type_of,
    typed,
    uses_other_rows,
)
from tbfl_cvx._data.frames import as_frame
from tbfl_cvx._messages.errors import warn_user
from tbfl_cvx._messages.extras import needs_extra
from tbfl_cvx._messages.text import name_some

# Formulaic's errors mark the fault with a terminal's colours.
COLOURS = re.compile(r"\x1b\[[\d;]*m")
# The libraries beneath a formula change the warnings filters, and from threads would leave them so.
_ONE_AT_A_TIME = threading.RLock()


@dataclass(frozen=True, eq=False)
class Terms:
    """One side of a formula, with the types, categories and centres that it learnt."""

    spec: Any  # Formulaic's ModelSpec.
    types: dict[str, Any]  # Of the columns that it uses.
    notes: tuple[str, ...] = ()
    # The factors, such as I(a - a.mean()), that would be worked out afresh from new rows.
    relearnt: tuple[str, ...] = ()

    @property
    def has_intercept(self) -> bool:
        """Whether the term "1" is there, as it is unless the formula removes it."""
        return "1" in self.spec.terms

    @property
    def names(self) -> dict[str, list[str]]:
        """The columns that each term makes, by the term's text. The intercept is left out."""
        return {
            str(term): [self.spec.column_names[j] for j in places]
            for term, places in self.spec.term_indices.items()
            if term != "1"
        }

    def columns(self, table: pd.DataFrame, gaps_allowed: bool = True) -> pd.DataFrame:
        """Return the terms' values for each row of `table`, with NaN where a term is missing.

        Unless `gaps_allowed`, a comparison on complete columns only warns where it has no value.
        """
        rows = typed(_unlabelled(table), self.types)
        with _plain_errors(table):
            for factor, contrasts in self.spec.factor_contrasts.items():
                given = pd.Series(evaluate(factor, rows, self.spec)).dropna()
                if unknown := set(given) - set(contrasts.levels):
                    raise ValueError(
                        "The model cannot predict for a category that was not in the table it "
                        f"fitted: {factor} has {name_some(sorted(map(repr, unknown)))}."
                    )
            terms = [term for term in self.spec.terms if term != "1"]
            pieces = [self._columns_of(term, rows, gaps_allowed) for term in terms]
        return pd.concat([rows[[]], *pieces], axis=1).set_axis(table.index)

    def _columns_of(self, term: Any, rows: pd.DataFrame, gaps_allowed: bool) -> pd.DataFrame:
        """Make one term alone, without the rows in which it is missing, and put those back.

        Formulaic could keep a row with a missing category only by coding it as the baseline.
        """
        alone = self.spec.subset([term]).update(na_action="drop")
        made = pd.DataFrame(alone.get_model_matrix(rows, context=transforms()))
        made = made.astype(float).reindex(rows.index)
        for factor in term.factors:
            missing = missing_rows(factor, rows, self.spec)
            if gaps_allowed or rows[columns_used(factor, rows)].isna().any(axis=None):
                made.loc[missing] = np.nan
            elif len(hidden := np.flatnonzero(missing & made.notna().all(axis=1))):
                warn_user(
                    f"`{factor}` reads a missing value at row {hidden[0]}, and a comparison takes "
                    'that as false. Pass missing="drop" to leave out such rows.'
                )
        return made


def formula_table(table: Any) -> pd.DataFrame:
    """Return a table or a dict of columns as a frame."""
    frame, _ = as_frame(pd.DataFrame(table) if isinstance(table, dict) else table, "table")
    if frame is None:
        raise ValueError(
            f"A formula needs a table with named columns, not {type(table).__name__}. To read one "
            "from a file, use tb.read_table."
        )
    return frame


def parse(formula: str, table: pd.DataFrame) -> tuple[Terms, Terms]:
    """Return the terms of the responses and those of the predictors."""
    with needs_extra("from_formula", "formulaic", "formula"):
        import formulaic

    with _plain_errors(table):
        names = {"__formulaic_variables_available__": list(table)}  # What "." stands for.
        parsed = formulaic.Formula.from_spec(formula, context=names)
        sides = [getattr(parsed, side, None) for side in ("lhs", "rhs")]
        if not all(isinstance(side, formulaic.SimpleFormula) for side in sides):
            raise ValueError(f'A formula has the form "y ~ a + b", and {formula!r} does not.')
        responses, predictors = (_learnt(side, _unlabelled(table)) for side in sides)
    for factor in responses.spec.factor_contrasts:
        raise ValueError(
            f"The response {str(factor)!r} holds categories, not numbers. For an outcome of 0 or "
            f"1, write it as in \"I({factor} == 'yes') ~ ...\"."
        )
    return responses, predictors


def _learnt(side: Any, table: pd.DataFrame) -> Terms:
    """Learn from the table all that one side of a formula needs."""
    from formulaic import ModelSpec

    factors = list(dict.fromkeys(factor for term in side for factor in term.factors))
    uses = defaultdict(list)
    for factor in factors:
        for name in columns_used(factor, table):
            uses[name].append(factor)
    types = {name: type_of(table[name], uses[name]) for name in uses}
    rows, spec = typed(table, types), ModelSpec(formula=side, na_action="ignore")
    for factor in factors:
        check_factor(factor, rows, spec)
    spec = spec.get_model_matrix(rows, context=transforms()).model_spec
    told = [name for name in types if types[name] is not object or holds_categories(table[name])]
    return Terms(
        spec,
        types,
        tuple(text_notes(table[told])),
        tuple(factor.expr for factor in factors if uses_other_rows(factor, rows, spec)),
    )


def _unlabelled(table: pd.DataFrame) -> pd.DataFrame:
    """Return the table with its rows numbered, and its labels as a column if they have a name."""
    name = table.index.name
    return table.reset_index(drop=not isinstance(name, str) or name in table)


@contextmanager
def _plain_errors(table: pd.DataFrame) -> Iterator[None]:
    """Raise Formulaic's errors as `ValueError`.

    A value such as log(0) raises nothing here: the model names its row.
    """
    from formulaic import errors

    try:
        with _ONE_AT_A_TIME, np.errstate(all="ignore"):
            yield
    except errors.FactorEvaluationError as error:
        columns = name_some(list(map(str, table.columns)), 20)
        raise ValueError(
            f"{error} A formula can use np, Formulaic's transforms and the columns {columns}."
        ) from error
    except (errors.FormulaicError, SyntaxError) as error:
        raise ValueError(f"The formula cannot be used: {COLOURS.sub('', str(error))}") from error
