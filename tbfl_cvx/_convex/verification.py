"""The verdict on somebody's answer to a problem."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from tbfl_cvx._convex.blocks import jumps_of
from tbfl_cvx._convex.certificate import Certificate, typical_losses
from tbfl_cvx._convex.feasibility import broken_constraint
from tbfl_cvx._convex.fused import form as fused
from tbfl_cvx._convex.fused.optimality import Conditions, conditions
from tbfl_cvx._convex.fused.proof import certify
from tbfl_cvx._convex.scales import SOLVER_SHARE, ZERO, too_small
from tbfl_cvx._convex.slips import Doubt, explain
from tbfl_cvx._convex.solution import Solution
from tbfl_cvx._convex.solvers import as_solution, finishing
from tbfl_cvx._convex.theta import arrange, hold
from tbfl_cvx._data.checks import one_of, positive
from tbfl_cvx._data.data import residuals
from tbfl_cvx._messages.display import Tabular
from tbfl_cvx._messages.text import printable
from tbfl_cvx._numerics.types import Bools, Floats

if TYPE_CHECKING:
    from tbfl_cvx._convex.problem import Problem

# The violations that a report lists.
WORST = 10


@dataclass(frozen=True, eq=False, repr=False)
class Verification(Tabular):
    """How an answer compares with the certified optimum.

    Attributes
    ----------
    optimal : bool
        The answer is feasible, and each of `shortfalls` is at most `tol`.
    verdict : str
        The finding, and what to do about it.
    objective : float
    gap : float
        The relative duality gap from the answer alone. It is loose unless the answer is exact.
    suboptimality : float
        The excess over the reference's lower bound, as a share of the answer's own objective.
        If the optimum is zero, it is the largest of `shortfalls`.
    fitted_distance : float
        The root mean square difference from the optimal fitted values, which are unique.
    slip : str or None
        The common mistake under which the answer would be optimal.
    violations : DataFrame
        The entries furthest from their best level. In (3.3) that is the best with all other
        coefficients held fixed. Beyond it, that is the reference's. Blocks count from 0.
    support : DataFrame
        The jumps that are zero in only one of the answer and the reference. Where the optimum is
        not unique, a correct answer can have some.
    reference : Solution
    tol : float
    shortfalls : (p_y,) array
        Each response's excess, over the smaller of its own objective and its variance. Neither an
        offset nor a larger response can hide a fault from it.

    Examples
    --------
    >>> problem = tb.MeanShift([0, 0, 4, 4]).problem(lambda1=1, lambda2=0, block_size=2)
    >>> problem.verify([[[0]], [[3]]]).optimal
    True
    >>> problem.verify([[[0]], [[4]]]).optimal
    False
    """

    optimal: bool
    verdict: str
    objective: float
    gap: float
    suboptimality: float
    fitted_distance: float
    slip: str | None
    violations: pd.DataFrame
    support: pd.DataFrame
    reference: Solution
    tol: float
    shortfalls: Floats | None = None

    def to_frame(self) -> pd.DataFrame:
        """Return the report's numbers, one in each row."""
        numbers = {
            "objective": self.objective,
            "optimum": self.reference.objective,
            "suboptimality": self.suboptimality,
            "certified gap": self.gap,
            "distance in fitted values": self.fitted_distance,
            "disagreements in support": len(self.support),
        }
        return pd.DataFrame({"quantity": list(numbers), "value": list(numbers.values())})

    def _heading(self) -> str:
        return self.verdict

    def _shown(self) -> pd.DataFrame:
        frame = self.to_frame()
        digits = [10, 10, 3, 3, 3, 10]
        return frame.assign(value=[f"{v:.{d}g}" for v, d in zip(frame.value, digits, strict=True)])

    def _appendix(self) -> tuple[str, pd.DataFrame]:
        return "Worst violations of optimality:", self.violations[: 0 if self.optimal else 5]


@np.errstate(all="ignore")  # A wild answer's numbers may overflow.
def verify(problem: Problem, theta: object, form: str, tol: float) -> Verification:
    """Do the work of `Problem.verify`."""
    one_of(form, "form", ("jumps", "levels"))
    if isinstance(theta, Solution):
        theta, form = theta.levels, "levels"
    given, tol, data = arrange(problem, theta), positive(tol, "tol"), problem.data
    levels = given.cumsum(axis=0) if form == "jumps" else given
    forbidden = abs(levels - hold(problem, levels)) > too_small(problem, max(tol, ZERO))
    levels = hold(problem, levels)
    found, plain = finishing.reference(problem), fused.accepts(problem)
    reference, proof, best = _reference(problem, found), found.proof, found.levels
    own = certify(problem, levels) if plain else finishing.under(proof, levels)
    broken = broken_constraint(problem, levels, max(tol, ZERO))
    shortfalls, suboptimality = proof.judge(own), min(proof.lend(own).gap, own.gap)
    if proof.perfect.all():
        suboptimality = float(shortfalls.max())
    undercut = _undercuts(proof, own, tol)
    feasible = not forbidden.any() and broken is None
    optimal = bool(shortfalls.max() <= tol and feasible and not undercut)
    # Only an answer that the reference itself beats is proven not to be optimal.
    beaten = replace(proof, excesses=np.zeros(len(shortfalls))).judge(own)

    unmet = conditions(problem, levels) if plain else Conditions(best, abs(levels - best))
    violations, support = _violations(problem, levels, unmet), _support(problem, levels, best)
    doubted = not optimal and (beaten.max() > tol or not feasible)
    doubt = Doubt(own.objective - proof.objective, shortfalls.max(), feasible, max(tol, ZERO))
    cause = explain(problem, given, form, doubt) if doubted else None

    if optimal:
        verdict = f"Optimal: the objective is within {suboptimality:.1e} of the minimum"
        verdict += f" (tolerance {tol:g})."
    elif broken is not None:
        verdict = f"Not feasible: it breaks {broken}."
    elif forbidden.any():
        where = _place(_entries(problem, forbidden))
        verdict = f"Not feasible: the problem holds {where} at zero, or equal to the block before"
        verdict += " or to its mirror image." if problem.cell_loss.symmetric else "."
    elif undercut and not cause:
        verdict = (
            f"Undecided: the objective, {own.objective:.6g}, is below the reference's, "
            f"{reference.objective:.6g}. Either the answer breaks a constraint by an amount that "
            "looks small in these units, or the reference is wrong. Scale the predictors alike."
        )
    elif not doubted:
        verdict = (
            f"Undecided: the optimum itself is certified only to {proof.shortfalls.max():.1e}."
        )
        verdict += " Loosen the tolerance, or centre and scale the data."
    else:
        if (suboptimality > tol and proof.gap <= tol) or len(beaten) < data.p_y or data.p_y == 1:
            excess = f"{suboptimality:.3g} of the objective is excess over the minimum"
        else:
            name = printable(data.responses[beaten.argmax()])
            excess = f"the excess on the scale of response {name} is at least {beaten.max():.3g}"
        verdict = f"Not optimal: {excess} (tolerance {tol:g})."
        if not cause:
            verdict += " No common slip explains it."
            verdict += f" The worst entry is at {_place(violations)}." if len(violations) else ""
    if cause:
        verdict += f" {cause.text}"
    shift = residuals(data, problem.edges[1:-1], levels - best) - data.y
    return Verification(
        optimal,
        verdict,
        own.objective,
        own.gap,
        suboptimality,
        float(np.sqrt(np.nanmean(shift**2))),
        cause.slip if cause else None,
        violations,
        support,
        reference,
        tol,
        shortfalls,
    )


def _reference(problem: Problem, found: finishing.Finished) -> Solution:
    """Return the reference as a `Solution`, which is made once."""
    if vars(problem).get("as solution", [None])[0] is not found:
        vars(problem)["as solution"] = found, as_solution(problem, found)
    return vars(problem)["as solution"][1]


def _undercuts(reference: Certificate, own: Certificate, tol: float) -> bool:
    """Is the answer lower than the optimum can be? No feasible answer is."""
    least = reference.lower_bound
    unseen = SOLVER_SHARE * min(typical_losses(reference.problem, 1)[0], 1.0)
    return bool(own.objective < least - max(max(tol, SOLVER_SHARE) * abs(least), unseen))


def _violations(problem: Problem, levels: Floats, found: Conditions) -> pd.DataFrame:
    worst = np.zeros(levels.shape, bool)
    worst.flat[np.argsort(-found.violation, axis=None, kind="stable")[:WORST]] = True
    columns = {"level": levels, "best_level": found.best, "violation": found.violation}
    entries = _entries(problem, worst & (found.violation > 0), **columns)
    return entries.sort_values("violation", ascending=False, ignore_index=True)


def _support(problem: Problem, levels: Floats, best: Floats) -> pd.DataFrame:
    small = too_small(problem, ZERO)
    yours, ours = (np.where(abs(each) > small, each, 0.0) for each in map(jumps_of, (levels, best)))
    return _entries(problem, (yours != 0) != (ours != 0), jump=yours, reference=ours)


def _entries(problem: Problem, chosen: Bools, **columns: Floats) -> pd.DataFrame:
    block, h, j = np.nonzero(chosen)
    places = {
        "block": block,
        "response": np.array(problem.data.responses)[h],
        "predictor": np.array(problem.data.predictors)[j],
    }
    return pd.DataFrame(places | {name: values[chosen] for name, values in columns.items()})


def _place(entries: pd.DataFrame) -> str:
    first = entries.iloc[0]
    return printable(f"block {first.block}, response {first.response}, predictor {first.predictor}")
