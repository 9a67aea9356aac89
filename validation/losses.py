"""The refined method under other losses, and for logistic and Poisson regression."""

from collections.abc import Callable
from dataclasses import dataclass
from time import perf_counter
from typing import Any

import cvxpy as cp
import numpy as np
from scipy.special import expit

import tbfl_cvx as tb
from tbfl_cvx.losses import Huber, Quantile
from validation.signals import ar
from validation.study import markdown, parse_options, publish, replicate

Rng = np.random.Generator
N, POINTS, MARGIN = 600, (190, 410), 30
INSIDE = (np.arange(N) >= POINTS[0]) & (np.arange(N) < POINTS[1])


def mixed(residuals: Any) -> Any:
    """A loss that is not built in."""
    return cp.abs(residuals) + cp.square(residuals) / 10


def white(rng: Rng) -> np.ndarray:
    return rng.normal(size=N)


@dataclass(frozen=True)
class Regression:
    """Three predictors. The first one's slope is greater by `size` between the two changes."""

    size: float
    noise: Callable[[Rng], np.ndarray] = white
    units: float = 1.0

    def __call__(self, rng: Rng) -> tb.Model:
        x = rng.normal(size=(N, 3))
        y = x.sum(axis=1) + self.size * INSIDE * x[:, 0] + self.noise(rng)
        return tb.LinearRegression(y, x * [1, self.units, self.units])


CHANGES: dict[str, tuple[Regression, Any]] = {
    "Two predictors in units 100 times larger": (Regression(-2, units=100), Huber()),
    "AR(1) noise at 0.7": (Regression(-2, lambda rng: ar(rng, N, 0.7)), Huber()),
    "15% of rows raised by 20": (
        Regression(-2, lambda rng: white(rng) + 20 * (rng.random(N) < 0.15)),
        Quantile(0.5),
    ),
    "The spread triples for a while": (
        Regression(0, lambda rng: white(rng) * (1 + 2 * INSIDE)),
        Quantile(0.9),
    ),
    "Gaussian noise, a change of 1": (Regression(1), Huber()),
    "Gaussian noise, a change of 0.7": (Regression(0.7), Huber()),
}
LOSSES = {
    "Huber()": Huber(),
    "Quantile(0.5)": Quantile(),
    "Quantile(0.9)": Quantile(0.9),
    "Your own": mixed,
}
NOISES = {"White": white, "AR(1) at 0.7": lambda rng: ar(rng, N, 0.7)}


@dataclass(frozen=True)
class Counts:
    """Three predictors, and one coefficient that is greater by `size` between the two changes."""

    logistic: bool
    intercept: float
    place: int  # 0 for the first slope, and 3 for the intercept
    size: float
    dispersion: float = 0.0  # the variance of a gamma factor on each rate

    def __call__(self, rng: Rng) -> tuple[np.ndarray, np.ndarray]:
        x = np.c_[rng.normal(size=(N, 3)), np.ones(N)]
        eta = x @ [0.3, -0.5, 0.3, self.intercept] + self.size * INSIDE * x[:, self.place]
        if self.logistic:
            return 1.0 * (rng.random(N) < expit(eta)), x[:, :3]
        factor = rng.gamma(1 / self.dispersion, self.dispersion, N) if self.dispersion else 1.0
        return rng.poisson(np.exp(eta) * factor), x[:, :3]


LIKELIHOODS = {
    "Logistic, a slope by -2": Counts(True, 0, 0, -2),
    "Logistic, the intercept by 2": Counts(True, -1.5, 3, 2),
    "Logistic, no change": Counts(True, 0, 0, 0),
    "Logistic, rare events, no change": Counts(True, -3.5, 0, 0),
    "Poisson, a slope by -0.5": Counts(False, 1, 0, -0.5),
    "Poisson, low counts, the intercept by 1": Counts(False, -1, 3, 1),
    "Poisson, overdispersed, the intercept by 0.7": Counts(False, 1.5, 3, 0.7, 0.3),
    "Poisson, no change": Counts(False, 1, 0, 0),
    "Poisson, overdispersed, no change": Counts(False, 1.5, 0, 0, 0.3),
}


def is_right(result: tb.Result, true: tuple[int, ...] = POINTS) -> bool:
    found = result.change_points
    return len(found) == len(true) and bool((abs(found - true) <= MARGIN).all())


def with_loss(name: str, seed: int) -> list[bool]:
    make, loss = CHANGES[name]
    model = make(np.random.default_rng(seed))
    return [is_right(model.fit("refined", loss=loss)), is_right(model.fit(solver="native"))]


def quiet(loss: str, noise: str, seed: int) -> bool:
    model = Regression(0, NOISES[noise])(np.random.default_rng(seed))
    return is_right(model.fit("refined", loss=LOSSES[loss]), ())


def with_likelihood(name: str, seed: int) -> list[float]:
    """Return whether each fit is right, and how many of how many sizes' intervals cover."""
    case = LIKELIHOODS[name]
    y, x = case(np.random.default_rng(seed))
    result = (tb.LogisticRegression if case.logistic else tb.PoissonRegression)(y, x).fit()
    true, squares = POINTS if case.size else (), tb.LinearRegression(y, x).fit(solver="native")
    covers = np.zeros(0)
    if case.size and len(result.change_points) == 2:
        errors = result.standard_errors[:, 0, case.place]  # type: ignore[index]
        missed = result.jumps[:, 0, case.place] - [case.size, -case.size]  # type: ignore[index]
        covers = abs(missed) <= 1.96 * np.hypot(errors[:-1], errors[1:])
    return [is_right(result, true), is_right(squares, true), int(covers.sum()), len(covers)]


def times() -> list[dict[str, str]]:
    """Time both methods side by side, on 1000 rows of 20 predictors."""
    model, rows = tb.simulate.linear_regression(1000, 20, 2).model, []
    model.fit("refined", loss=Huber())  # Compile first.
    for loss in (Huber(), Quantile()):
        rows.append({"Loss": f"`{loss}`"})
        for method in ("refined", "paper"):
            started = perf_counter()
            model.fit(method, loss=loss)
            rows[-1][method] = f"{perf_counter() - started:.1f} s"
    return rows


def main() -> None:
    options = parse_options(__doc__, replicates=50)

    def percent(outcomes: Any) -> str:
        return f"{100 * np.mean(outcomes):.0f}"

    changes = [
        {
            "Data": name,
            "Loss": f"`{CHANGES[name][1]}`",
            "With that loss": percent([each[0] for each in outcomes]),
            "With squares": percent([each[1] for each in outcomes]),
        }
        for (name,), outcomes in replicate(with_loss, [(n,) for n in CHANGES], options).items()
    ]
    done = replicate(quiet, [(loss, noise) for loss in LOSSES for noise in NOISES], options)
    noise = [{"Loss": loss} | {n: percent(done[loss, n]) for n in NOISES} for loss in LOSSES]
    likelihoods = []
    for (name,), outcomes in replicate(
        with_likelihood, [(n,) for n in LIKELIHOODS], options
    ).items():
        own, squares, covered, count = np.transpose(outcomes)
        row = {"Data": name, "Right": percent(own), "By least squares": percent(squares)}
        likelihoods.append(
            row | {"Sizes covered": percent(covered.sum() / count.sum()) if count.any() else ""}
        )
    tables = {"changes": changes, "noise": noise, "likelihoods": likelihoods, "times": times()}
    publish({name: markdown(rows) for name, rows in tables.items()}, "losses", options.quick)


if __name__ == "__main__":
    main()
