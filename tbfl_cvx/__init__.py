"""Change points in high-dimensional linear models, by the Threshold Block Fused Lasso.

The public interface is what ``__all__`` lists, here and in the modules that it names. Each name
is imported when it is first used, which keeps ``import tbfl_cvx`` and ``tbfl --help`` quick.
"""

import importlib
from typing import TYPE_CHECKING, Any

from tbfl_cvx._version import __version__

if TYPE_CHECKING:
    from tbfl_cvx import metrics, models, plots, preprocess, simulate, steps, testing
    from tbfl_cvx._data import Data
    from tbfl_cvx._diagnostics import Check, Diagnostics, diagnose
    from tbfl_cvx._errors import ConvergenceWarning, SolverError, TooLargeError
    from tbfl_cvx._files.reader import read_table
    from tbfl_cvx._files.store import load
    from tbfl_cvx._networks import Network
    from tbfl_cvx._problem import Problem
    from tbfl_cvx._result import Result
    from tbfl_cvx._solution import Solution
    from tbfl_cvx._verification import Verification
    from tbfl_cvx.models import (
        GaussianGraphical,
        LinearRegression,
        MeanShift,
        Model,
        MultivariateRegression,
        NetworkAutoregression,
        VectorAutoregression,
    )

__all__ = [
    "Check", "ConvergenceWarning", "Data", "Diagnostics", "GaussianGraphical", "LinearRegression",
    "MeanShift", "Model", "MultivariateRegression", "Network", "NetworkAutoregression", "Problem",
    "Result", "Solution", "SolverError", "TooLargeError", "VectorAutoregression", "Verification",
    "__version__", "diagnose", "load", "metrics", "models", "plots", "preprocess", "read_table",
    "simulate", "steps", "testing",
]  # fmt: skip

_HOMES = {
    "_data": ("Data",),
    "_diagnostics": ("Check", "Diagnostics", "diagnose"),
    "_errors": ("ConvergenceWarning", "SolverError", "TooLargeError"),
    "_files.reader": ("read_table",),
    "_files.store": ("load",),
    "_networks": ("Network",),
    "_problem": ("Problem",),
    "_result": ("Result",),
    "_solution": ("Solution",),
    "_verification": ("Verification",),
    "models": (
        "GaussianGraphical", "LinearRegression", "MeanShift", "Model", "MultivariateRegression",
        "NetworkAutoregression", "VectorAutoregression",
    ),
}  # fmt: skip


def __getattr__(name: str) -> Any:
    if name not in __all__:
        raise AttributeError(f"module 'tbfl_cvx' has no attribute {name!r}")
    for home, names in _HOMES.items():
        if name in names:
            return getattr(importlib.import_module(f"tbfl_cvx.{home}"), name)
    return importlib.import_module(f"tbfl_cvx.{name}")


def __dir__() -> list[str]:
    return list(__all__)
