"""The parts of an objective as a user gives them: built in, or a function of the user's own."""

import re
from collections.abc import Callable
from dataclasses import dataclass
from numbers import Real
from typing import Any, NoReturn

import numpy as np

from tbfl_cvx._data.data import Data
from tbfl_cvx._messages.errors import SolverError
from tbfl_cvx._messages.spellings import PENALTY
from tbfl_cvx._messages.text import printable
from tbfl_cvx._numerics.likelihoods import LIKELIHOODS
from tbfl_cvx._numerics.log_det import LogDet
from tbfl_cvx._numerics.loss import Loss, ResidualLoss
from tbfl_cvx._numerics.types import Floats
from tbfl_cvx._terms.penalty import Penalty
from tbfl_cvx.constraints import Bounds
from tbfl_cvx.losses import Squared
from tbfl_cvx.penalties import Fused

SQUARED, FUSED = Squared(), Fused()
# The loss that goes with each `Data.likelihood`.
MODELS_OWN: dict[str, Loss] = {**LIKELIHOODS, "logdet": LogDet()}
# The class of each part that is built in, and where a user finds it.
ROLES: dict[str, tuple[type, str]] = {
    "loss": (ResidualLoss, "one of tbfl_cvx.losses"),
    "penalty": (Penalty, "made of tbfl_cvx.penalties"),
    "constraints": (Bounds, "tbfl_cvx.constraints.Bounds"),
}
WEIGHTS = (
    "A loss is also called on parts of the rows. For a weight on each row, give weights=... to the "
    "model."
)


@dataclass(frozen=True)
class Recorded:
    """Stands for a user's function in a saved result, which keeps only its name."""

    name: str

    def __call__(self, *_: Any) -> NoReturn:
        raise ValueError(
            f"The function {printable(self.name)} was saved by name only. Pose the problem again "
            "with the function itself."
        )

    def __repr__(self) -> str:
        return printable(self.name)


@dataclass(frozen=True)
class OwnLoss(ResidualLoss):
    """A user's function of (rows, p_y) residuals. Only its expression and its value are known."""

    function: Callable[..., Any]
    p_y: int

    def __call__(self, residuals: Any) -> Any:
        import cvxpy as cp

        rows = residuals.size // self.p_y
        return call(self.function, "loss", cp.reshape(residuals, (rows, self.p_y), order="F"))

    def total(self, y: Any, eta: Any, weights: Any = None) -> Any:
        import cvxpy as cp

        each = self.expression(y, eta)
        if weights is None:
            return cp.sum(each)
        if each.size != weights.size:
            raise ValueError(
                f"With weights, the loss {name_of(self.function)} must give one value for each "
                "residual, and not their sum."
            )
        return weights @ cp.vec(each, order="F")

    def value(self, y: Floats, eta: Floats) -> Floats:
        """A function that sums its values is asked row by row, and the responses share a row's."""
        import cvxpy as cp

        each = self(cp.Constant(y - eta))
        if each.size != y.size:
            each = [_value(cp.sum(self(cp.Constant(row)))) / self.p_y for row in y - eta]
            return np.repeat(each, self.p_y).reshape(y.shape)
        return np.reshape(_value(each), y.shape)

    def sum(self, y: Floats, eta: Floats, weights: Floats | None = None) -> float:
        import cvxpy as cp

        flat = None if weights is None else weights.ravel("F")
        return float(_value(self.total(cp.Constant(y - eta), 0.0, flat)))

    def slope(self, *_: Any, **__: Any) -> NoReturn:
        raise ValueError(f"Only the values of the loss {name_of(self.function)} are known.")

    curvature = slopes = slope

    def latex(self) -> str:
        return rf"\sum_{{i=1}}^k {latex_name(self.function)}({self.residuals_latex})"


def _value(expression: Any) -> Any:
    """Return an expression's value, at the best values of any variables that a function made."""
    from tbfl_cvx._convex.own_variables import minimised

    return minimised(expression, [], [])[0] if expression.variables() else expression.value


def built_in(part: Any) -> bool:
    """Is the part exactly one of ours? A subclass may compute something else."""
    ours = type(part).__module__.startswith("tbfl_cvx.")
    return ours and isinstance(part, Loss | Penalty | Bounds)


def name_of(part: Any) -> str:
    """Return what a printout and a saved result call a part."""
    if isinstance(part, tuple | list):
        return " and ".join(map(name_of, part))
    if built_in(part) or isinstance(part, Recorded):
        return repr(part)
    return printable(getattr(part, "__name__", type(part).__name__))


def latex_name(part: Any) -> str:
    """Return a function's name with only its letters and digits, which LaTeX reads as text."""
    words = re.findall(r"[^\W_]+", name_of(part).replace("<lambda>", "function"))
    return rf"\textsf{{{' '.join(words)}}}"


def checked(part: Any, role: str) -> Any:
    """Return the part, if it is a function or one of ours that can play this role."""
    kind, home = ROLES[role]
    if isinstance(part, type) and issubclass(part, Loss | Penalty | Bounds):
        raise ValueError(f"{role} must be an object, not a class: write {part.__name__}().")
    if not (isinstance(part, kind) if built_in(part) else callable(part)):
        advice = f" {PENALTY}" if role == "penalty" and isinstance(part, Real) else ""
        raise ValueError(f"{role} must be {home}, or a function, not {part!r}.{advice}")
    return part


def by_name(part: Any, data: Data) -> Any:
    """Return a part, or a list of them, with any labelled setting in the order of the data."""
    if isinstance(part, list | tuple):
        return type(part)(by_name(each, data) for each in part)
    settled = built_in(part) and isinstance(part, Penalty | Bounds)
    return part.by_name(data.responses, data.predictors) if settled else part


def loss_for(data: Data, given: Any = SQUARED) -> Any:
    """Return the loss to use: the data's likelihood if it has one, and otherwise the one given."""
    if data.likelihood is None:
        return checked(given, "loss")
    own = MODELS_OWN[data.likelihood]
    if given is not SQUARED and given != own:
        raise ValueError(
            f"The loss of a {data.likelihood} model is its likelihood, so it cannot take "
            f"the loss {name_of(given)}. Leave the loss out, or use LinearRegression."
        )
    return own


def as_loss(data: Data, given: Any = SQUARED) -> Loss:
    """Return `loss_for` under the protocol of losses, even if it is a user's function."""
    loss = loss_for(data, given)
    return loss if built_in(loss) else OwnLoss(loss, data.p_y)


def call(part: Callable[..., Any], role: str, *arguments: Any) -> Any:
    """Return what a user's loss or penalty gives, after checking that it is convex."""
    import cvxpy as cp

    try:
        made = part(*arguments)
        if made is not None and not isinstance(made, cp.Expression):  # CVXPY reads None as NaN.
            made = cp.sum(made)
    except Exception as error:  # The user's function can raise anything.
        misfit = role == "loss" and re.search("shape|broadcast|dimension", str(error))
        raise ValueError(
            f"The {role} {name_of(part)} failed on CVXPY expressions: "
            f"{str(error).strip().rstrip('.')}.{f' {WEIGHTS}' if misfit else ''}"
        ) from error
    if not isinstance(made, cp.Expression) or not made.is_convex():
        raise ValueError(
            f"The {role} {name_of(part)} is not convex by CVXPY's rules, or gives no CVXPY "
            "expression."
        )
    return made


def call_constraints(function: Callable[..., Any], jumps: Any, levels: Any) -> list[Any]:
    """Return the user's constraints as a list, after checking that they are convex."""
    from cvxpy.constraints.constraint import Constraint

    try:
        made = function(jumps, levels)
        made = [made] if isinstance(made, Constraint) else list(made)
    except Exception as error:
        raise ValueError(
            f"The constraints {name_of(function)} failed on CVXPY expressions: {error}"
        ) from error
    for place, each in enumerate(made):
        if not isinstance(each, Constraint) or not each.is_dcp():
            raise ValueError(
                f"Constraint {place} of the constraints {name_of(function)} is not a convex CVXPY "
                "constraint."
            )
    return made


def cannot_be_met(constraints: Any, by: str = "") -> SolverError:
    """Return the error for constraints that contradict each other."""
    return SolverError(
        f"The constraints {name_of(constraints)} cannot be met{by}: they are infeasible."
    )
