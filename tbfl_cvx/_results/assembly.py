"""Make a `Result` of what either method found."""

import numpy as np

from tbfl_cvx._core.data import Data
from tbfl_cvx._core.settings import Settings
from tbfl_cvx._refined.method import RefinedFit, describe_given
from tbfl_cvx._results.result import Result
from tbfl_cvx.steps import hard_threshold
from tbfl_cvx.steps.procedure import PaperFit


def paper_result(data: Data, model: str, settings: Settings, found: PaperFit) -> Result:
    """Add strengths and intervals, which are the refined method's, to the paper's answer."""
    described = describe_given(data, found.search.breaks.tolist())
    described.update(coefficients=found.coefficients, jumps=np.diff(found.coefficients, axis=0))
    return Result(
        model=model,
        data=data,
        settings=settings.given(),
        tuning={"method": "paper"} | found.tuning,
        candidates=found.search.clusters.candidates,
        search=found.search,
        cross_validation=found.cross_validation,
        hbic=found.hbic,
        **described,
    )


def refined_result(data: Data, model: str, settings: Settings, found: RefinedFit) -> Result:
    """Every non-zero jump of the convex solve was a candidate."""
    return Result(
        model=model,
        data=data,
        settings=settings.given(),
        tuning={"method": "refined"} | found.tuning,
        candidates=hard_threshold(found.solution, 0.0),
        scaling=found.scaling,
        **found.described,
    )
