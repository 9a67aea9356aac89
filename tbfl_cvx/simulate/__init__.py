"""Seeded data with known change points: one simulator for each model, and the paper's settings."""

from tbfl_cvx.simulate._models import (
    gaussian_graphical,
    linear_regression,
    mean_shift,
    multivariate_regression,
    network_autoregression,
    vector_autoregression,
)
from tbfl_cvx.simulate._sample import Sample, Truth
from tbfl_cvx.simulate._settings import SETTINGS, setting

__all__ = [
    "SETTINGS",
    "Sample",
    "Truth",
    "gaussian_graphical",
    "linear_regression",
    "mean_shift",
    "multivariate_regression",
    "network_autoregression",
    "setting",
    "vector_autoregression",
]
