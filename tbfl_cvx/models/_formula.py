"""The regressions' second constructor, which takes a formula."""

from dataclasses import replace
from typing import Any, Self

import numpy as np

from tbfl_cvx._data.checks import Table, one_of
from tbfl_cvx._data.formulas import formula_table, parse
from tbfl_cvx._data.frames import labelled_by_dates
from tbfl_cvx._numerics.types import TableLike
from tbfl_cvx.models._base import Model, listed


class FormulaModel(Model):
    """A model whose constructor takes `y`, `x` and `intercept`."""

    @classmethod
    def from_formula(cls, formula: str, data: TableLike, **options: Any) -> Self:
        """Make the model from a formula and a table. This needs the extra ``formula``.

        Parameters
        ----------
        formula : str
            In Formulaic's grammar, as in ``"y ~ a + np.log(b) + C(site)"``. It has an intercept
            unless it says ``- 1`` or ``0 +``. It can use the table's columns, the name of its
            index, ``np`` and Formulaic's transforms. It is run as Python, so do not take one from
            a source that you do not trust.
        data : pandas, Polars or Arrow table, or dict of columns
            Its dates, or else its index, label the rows.
        **options
            The constructor's own. `shared` may name terms, and `exposure`, `trials` and `weights`
            a column.

        Returns
        -------
        Model
            Its result's `predict` takes a table like `data`, and applies the formula to it. A saved
            file does not keep the formula, so a loaded result needs the columns that it made.

        Examples
        --------
        >>> table = pd.DataFrame({"price": np.tile([1.0, 2.0, 4.0], 40), "site": ["n", "s"] * 60})
        >>> slope = np.repeat([-1, -4], 60)
        >>> noise = np.random.default_rng(0).normal(size=120) / 10
        >>> table["sales"] = 9 + slope * np.log(table.price) + noise
        >>> model = tb.LinearRegression.from_formula("sales ~ np.log(price) + C(site)", table)
        >>> model.data.predictors
        ('np.log(price)', 'C(site)[T.s]', 'intercept')
        >>> model.fit().changed_variables
        [['np.log(price)']]
        """
        if not isinstance(formula, str):
            raise ValueError(
                f"The formula comes first, as text such as 'y ~ a', not {type(formula).__name__}."
            )
        if "intercept" in options:
            raise TypeError('The formula decides on the intercept: "y ~ a - 1" has none.')
        table = labelled_by_dates(formula_table(data), keep_categories=True)
        responses, predictors = parse(formula, table)
        gaps_allowed = options.get("missing", "error") != "error"
        y, x = (side.columns(table, gaps_allowed) for side in (responses, predictors))
        if x.shape[1] == 0:  # As in "y ~ 1".
            x = Table(np.empty((len(table), 0)), (), None)
        for name in ("exposure", "trials", "weights"):
            if isinstance(column := options.get(name), str):
                options[name] = table[one_of(column, name, list(table))]
        terms = predictors.names
        options["shared"] = [
            name for each in listed(options.get("shared")) for name in terms.get(str(each), [each])
        ]
        model = cls(y, x, intercept=predictors.has_intercept, **options)
        notes = (*predictors.notes, *model.data.notes)
        model.data = replace(model.data, notes=notes, _terms=predictors)
        return model
