"""The choice between the two methods."""

from tbfl_cvx._convex.solvers import Solving
from tbfl_cvx._core.data import Data
from tbfl_cvx._core.settings import Settings
from tbfl_cvx._refined.method import run_refined
from tbfl_cvx._results.assembly import paper_result, refined_result
from tbfl_cvx._results.result import Result
from tbfl_cvx.steps.procedure import run_procedure


def fit(data: Data, model: str, settings: Settings, solving: Solving) -> Result:
    """Run the method that `settings` names."""
    if settings.method == "paper":
        return paper_result(data, model, settings, run_procedure(data, settings, solving))
    return refined_result(data, model, settings, run_refined(data, settings, solving))
