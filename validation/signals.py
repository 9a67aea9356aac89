"""Series whose answer is plain on a plot. Each maker takes a generator, and returns the series."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.signal import lfilter

from tbfl_cvx import LinearRegression, simulate

Rng = np.random.Generator


@dataclass(frozen=True)
class Signal:
    """Noise or a background, and the steps that are added to it."""

    background: Callable[[Rng], np.ndarray]
    steps: dict[int, float]

    def draw(self, seed: int) -> np.ndarray:
        y = self.background(np.random.default_rng(seed))
        jumps = np.zeros(len(y))
        jumps[list(self.steps)] = list(self.steps.values())
        return y + jumps.cumsum()


def ar(rng: Rng, n: int, phi: float) -> np.ndarray:
    """Return an AR(1) with unit innovations, from its stationary law; at 1, a random walk."""
    shocks = rng.normal(size=n)
    shocks[0] /= np.sqrt(1 - phi**2) if phi < 1 else 1
    return lfilter([1.0], [1.0, -phi], shocks)


def white(n: int, sd: float = 1.0, shape: Callable = np.zeros_like) -> Callable[[Rng], np.ndarray]:
    return lambda rng: shape(np.arange(float(n))) + sd * rng.normal(size=n)


def teeth(n: int, every: int, height: float) -> dict[int, float]:
    return {row: height * (-1) ** i for i, row in enumerate(range(every, n, every))}


WANDERING = {
    "AR(1) at 0.98, a step of 15": Signal(lambda rng: ar(rng, 500, 0.98), {250: 15}),
    "Random walk, a step of 20": Signal(lambda rng: ar(rng, 500, 1), {250: 20}),
    "Slope 0.1, a step of 10": Signal(white(300, 1, lambda t: 0.1 * t), {170: 10}),
    "Slow sine, three steps of 8": Signal(
        white(600, 1, lambda t: 4 * np.sin(t / 25)), {150: 8, 330: -8, 470: 8}
    ),
    "Season of 12 rows, a step of 3": Signal(
        white(240, 0.5, lambda t: 3 * np.sin(np.pi * t / 6)), {130: 3}
    ),
    "Slope 1, SD 10, no step": Signal(white(100, 10, lambda t: t), {}),
    "Walk plus white noise, no step": Signal(
        lambda rng: 0.3 * ar(rng, 1000, 1) + rng.normal(size=1000), {}
    ),
    "AR(1) at 0.9, no step": Signal(lambda rng: ar(rng, 300, 0.9), {}),
}
FMS_LEVELS = (-0.18, 0.08, 1.07, -0.53, 0.16, -0.69, -0.16)
MANY_STEPS = {
    "`stairs10`": Signal(white(150, 0.3), dict.fromkeys(range(10, 150, 10), 1.0)),
    "`teeth10`": Signal(white(140, 0.4), teeth(140, 10, 1)),
    "`fms`": Signal(
        white(497, 0.3), dict(zip((138, 225, 242, 299, 308, 332), np.diff(FMS_LEVELS), strict=True))
    ),
    "0 and 2.5 by turns every 20 rows": Signal(white(1000), teeth(1000, 20, 2.5)),
    "0 and 2 by turns every 100 rows, n = 100,000": Signal(white(100_000), teeth(100_000, 100, 2)),
}


def returning_regime(seed: int) -> simulate.Sample:
    """Ten coefficients of +1 and -1 by turns, among 100 correlated ones, negated in the middle."""
    rng, lags = np.random.default_rng(seed), abs(np.subtract.outer(range(100), range(100)))
    x = rng.normal(size=(300, 100)) @ np.linalg.cholesky(0.6**lags).T
    beta = np.multiply.outer([1, -1, 1], np.r_[[1.0, -1.0] * 5, np.zeros(91)])
    y = (x * beta[:, :100].repeat(100, axis=0)).sum(axis=1) + rng.normal(size=300)
    return simulate.Sample(
        LinearRegression(y, x), simulate.Truth(np.array([100, 200]), beta[:, None]), y, x
    )
