"""Make a `Result` of what either method found."""

from typing import Any

import numpy as np

from tbfl_cvx._convex.feasibility import obeying
from tbfl_cvx._convex.objective import edited_parts
from tbfl_cvx._convex.parts import name_of, total_loss
from tbfl_cvx._convex.problem import Problem
from tbfl_cvx._core.data import Data, residuals
from tbfl_cvx._core.settings import Settings
from tbfl_cvx._core.types import Floats
from tbfl_cvx._refined.method import RefinedFit, describe_given
from tbfl_cvx._results.result import Result
from tbfl_cvx.steps import hard_threshold
from tbfl_cvx.steps.procedure import PaperFit

# The paper's coefficients get a note if they leave this many times the loss that a refit does, and
# the excess is this share of a constant's loss: on exact data, any shrinkage is many times nothing.
POOR_FIT, VISIBLE = 2.0, 0.01


def paper_result(data: Data, model: str, settings: Settings, found: PaperFit) -> Result:
    """Add strengths and intervals, which are the refined method's, to the paper's answer."""
    described = describe_given(data, found.search.breaks.tolist())
    jumps, problem = (
        np.diff(found.coefficients, axis=0),
        found.search.clusters.candidates.solution.problem,
    )
    described["notes"] += _shrunk(problem, found, described["coefficients"])
    described.update(
        coefficients=found.coefficients, jumps=np.where(jumps != 0, jumps, described["jumps"])
    )
    described["notes"] += found.notes + _unused(
        problem,
        "The strengths, intervals and standard errors",
    )
    return _result(
        data,
        model,
        settings,
        tuning={"method": "paper"} | found.tuning,
        candidates=found.search.clusters.candidates,
        search=found.search,
        cross_validation=found.cross_validation,
        hbic=found.hbic,
        **described,
    )


def refined_result(data: Data, model: str, settings: Settings, found: RefinedFit) -> Result:
    """The method refits by least squares, so the parts of an edited problem need care."""
    described, problem = dict(found.described), found.solution.problem
    if edited_parts(problem):
        breaks = np.searchsorted(data.rows, described["change_points"])
        described["jumps"] = None  # They follow from the coefficients.
        described["coefficients"], notes = obeying(problem, breaks, [described["coefficients"]])
        described["notes"] += notes + _unused(
            problem, "Only the candidates come from the edited problem. The refits"
        )
    return _result(
        data,
        model,
        settings,
        tuning={"method": "refined"} | found.tuning,
        candidates=hard_threshold(found.solution, 0.0),
        scaling=found.scaling,
        **described,
    )


def _result(data: Data, model: str, settings: Settings, **fields: Any) -> Result:
    fields["notes"] = [*data.notes, *fields["notes"]]
    fields["_profiles"] = fields.pop("profiles")
    return Result(model=model, data=data, settings=settings.given(), **fields)


def _shrunk(problem: Problem, found: PaperFit, refit: Floats) -> list[str]:
    """Say so if the penalty has left the coefficients far from fitting their segments."""
    data, loss = problem.data, problem.loss
    ours, best = (
        total_loss(loss, residuals(data, found.search.breaks, each))
        for each in (found.coefficients, refit)
    )
    least = POOR_FIT * best + VISIBLE * total_loss(loss, data.y - data.y.mean(axis=0))
    if ours <= least or problem.constraints is not None:
        return []
    return [
        "These coefficients fit far worse than least squares does on the same segments, so trust "
        "neither them nor the change points. The paper's method penalises the data as given: "
        'centre and scale it, lower the lambdas, or use method="refined".'
    ]


def _unused(problem: Problem, subject: str) -> list[str]:
    """Say which parts a least squares figure leaves out. No penalty ever enters one."""
    edits = [
        f"the {role} {name_of(part)}"
        for role, part in edited_parts(problem).items()
        if role != "penalty"
    ]
    return [f"{subject} are by plain least squares, without {' or '.join(edits)}."] * bool(edits)
