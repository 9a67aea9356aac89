"""Make a `Result` of what either method found."""

from dataclasses import replace
from typing import Any

import numpy as np

from tbfl_cvx._convex.feasibility import obeying
from tbfl_cvx._convex.objective import edited_parts
from tbfl_cvx._convex.parts import name_of
from tbfl_cvx._convex.problem import Problem
from tbfl_cvx._core.data import Data
from tbfl_cvx._core.settings import Settings
from tbfl_cvx._refined.method import RefinedFit, describe_given
from tbfl_cvx._results.cautions import cautions, shrunk
from tbfl_cvx._results.result import Result
from tbfl_cvx.steps import hard_threshold
from tbfl_cvx.steps.procedure import PaperFit


def paper_result(data: Data, model: str, settings: Settings, found: PaperFit) -> Result:
    """Add strengths and intervals, which are the refined method's, to the paper's answer."""
    described = describe_given(data, found.search.breaks.tolist())
    problem = found.search.clusters.candidates.solution.problem
    jumps = np.diff(found.coefficients, axis=0)
    described["notes"] += shrunk(problem, found, described["coefficients"])
    described.update(
        coefficients=found.coefficients, jumps=np.where(jumps != 0, jumps, described["jumps"])
    )
    described["notes"] += found.notes + _unused(
        problem, "The strengths, intervals and standard errors"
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
    fields["_profiles"] = fields.pop("profiles")
    result = Result(model=model, data=data, settings=settings.given(), **fields)
    return replace(result, notes=[*data.notes, *result.notes, *cautions(result)])


def _unused(problem: Problem, subject: str) -> list[str]:
    """Say which parts a least squares figure leaves out. No penalty ever enters one."""
    edits = [
        f"the {role} {name_of(part)}"
        for role, part in edited_parts(problem).items()
        if role != "penalty"
    ]
    return [f"{subject} are by plain least squares, without {' or '.join(edits)}."] * bool(edits)
