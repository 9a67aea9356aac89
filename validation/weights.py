"""Changes and estimates with weights= and trials=, beside those of the same data without them."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy.special import expit

import tbfl_cvx as tb
from tbfl_cvx._results.stored import sizes_of
from validation.study import markdown, parse_options, publish, replicate

Rng = np.random.Generator
ROWS, POINT = 400, 250
TIME = np.arange(ROWS)
AFTER = TIME >= POINT
# A change is in its place if it is within so many rows.
NEAR = 20


@dataclass(frozen=True)
class Case:
    """A model with its weights and without, and the true change of its first coefficient."""

    weighted: tb.Model
    plain: tb.Model
    size: float


def scattered(rng: Rng, shape: int | tuple[int, int] = ROWS) -> np.ndarray:
    """Return lognormal weights of mean 1. The central 95% span a factor of 50."""
    return np.exp(rng.normal(size=shape) - 0.5)


def both(model: Callable[..., tb.Model], weights: np.ndarray, size: float, *data: object) -> Case:
    return Case(model(*data, weights=weights), model(*data), size)


def noise(rng: Rng, weights: np.ndarray) -> np.ndarray:
    return rng.normal(size=weights.shape) / np.sqrt(weights)


def mean(size: float, rng: Rng) -> Case:
    weights = scattered(rng)
    return both(tb.MeanShift, weights, size, size * AFTER + noise(rng, weights))


def growing(size: float, rng: Rng) -> Case:
    weights = np.geomspace(0.05, 5, ROWS)
    return both(tb.MeanShift, weights, size, size * AFTER + noise(rng, weights))


def cells(size: float, rng: Rng) -> Case:
    weights = scattered(rng, (ROWS, 10))
    return both(tb.MeanShift, weights, size, size * AFTER[:, None] + noise(rng, weights))


def regression(predictors: int, size: float, rng: Rng) -> Case:
    weights, x = scattered(rng), rng.normal(size=(ROWS, predictors))
    y = x[:, :3].sum(axis=1) + size * AFTER * x[:, 0] + noise(rng, weights)
    return both(tb.LinearRegression, weights, size, y, x)


def trend(size: float, rng: Rng) -> Case:
    weights = scattered(rng)
    y = size * AFTER * (TIME - POINT) + np.sin(np.pi * TIME / 6) + noise(rng, weights)
    return both(tb.LinearTrend, weights, size, y, 12)


def drifting(step: float, size: float, rng: Rng) -> Case:
    weights, walk = scattered(rng), step * rng.normal(size=ROWS).cumsum()
    return both(tb.MeanShift, weights, size, size * AFTER + walk + noise(rng, weights))


def drifting_evenly(step: float, size: float, rng: Rng) -> Case:
    y = size * AFTER + step * rng.normal(size=ROWS).cumsum() + rng.normal(size=ROWS)
    return both(tb.MeanShift, np.ones(ROWS), size, y)


def outlying(size: float, rng: Rng) -> Case:
    weights, wild = scattered(rng), 100 * (rng.random(ROWS) < 0.01)
    return both(tb.MeanShift, weights, size, size * AFTER + wild + noise(rng, weights))


def misweighted(share: float, size: float, rng: Rng) -> Case:
    """The weights divide only this `share` of the variance of a row of weight 1."""
    weights = scattered(rng)
    y = size * AFTER + noise(rng, 1 / (share / weights + 1 - share))
    return both(tb.MeanShift, weights, size, y)


def binomial(scatter: float, size: float, rng: Rng) -> Case:
    """Without its trials, the series is one of log odds. Those `scatter` from row to row."""
    trials = np.ceil(30 * scattered(rng)).astype(int)
    successes = rng.binomial(trials, expit(size * AFTER - 1 + scatter * rng.normal(size=ROWS)))
    log_odds = np.log((successes + 0.5) / (trials - successes + 0.5))
    return Case(tb.LogisticRegression(successes, trials=trials), tb.MeanShift(log_odds), size)


CASES: dict[str, tuple[Callable[[float, Rng], Case], float]] = {
    "A mean steps by 0.8": (mean, 0.8),
    "The same, with weights that grow 100-fold in time": (growing, 0.8),
    "10 means step by 0.3, with a weight for each cell": (cells, 0.3),
    "One slope of 5 changes by 0.9": (partial(regression, 5), 0.9),
    "One slope of 100 changes by 1.5": (partial(regression, 100), 1.5),
    "A seasonal trend bends by 0.03": (trend, 0.03),
    "A step of 1, and 1% outliers": (outlying, 1.0),
    "A step of 8, on a walk with steps of 0.3": (partial(drifting, 0.3), 8.0),
    "A step of 3, on a walk with steps of 0.05": (partial(drifting, 0.05), 3.0),
    "The same, with equal weights": (partial(drifting_evenly, 0.05), 3.0),
    "A step of 1; weights explain half of the noise": (partial(misweighted, 0.5), 1.0),
    "A step of 1; weights explain none of it": (partial(misweighted, 0.0), 1.0),
    "Log odds step by 0.3, in about 30 trials": (partial(binomial, 0.0), 0.3),
    "They step by 0.6, and are overdispersed": (partial(binomial, 0.5), 0.6),
}


def outcomes(name: str, weighted: bool, seed: int) -> list[bool]:
    """Return: found; its interval covers the row; quiet with no change; the size is covered."""
    make, size = CASES[name]

    def fit(size: float, **options: object) -> tb.Result:
        case = make(size, np.random.default_rng(seed))
        model = case.weighted if weighted else case.plain
        return model.fit(solver="clarabel" if model.data.likelihood else "native", **options)

    result, known = fit(size), sizes_of(fit(size, change_points=[POINT]))
    found = len(result.change_points) == 1 and abs(result.change_points[0] - POINT) <= NEAR
    low, high = result.confidence_intervals().T
    return [
        bool(found),
        bool(found and low[0] <= POINT <= high[0]),
        len(fit(0.0).change_points) == 0,
        bool(
            abs(known.after - known.before - size).flat[0] <= 1.96 * known.standard_errors.flat[0]
        ),
    ]


def main() -> None:
    options = parse_options(__doc__, replicates=50)
    results = replicate(outcomes, [(name, w) for name in CASES for w in (True, False)], options)
    rows = []
    for name in CASES:
        found, placed, quiet, sized = np.mean([results[name, w] for w in (True, False)], axis=1).T
        placed = placed / np.where(found > 0, found, np.nan)
        shares = {"Found": found, "Quiet": quiet, "Row covered": placed, "Size covered": sized}
        rows.append(
            {"%, with weights / without": name}
            | {title: "{:.0f} / {:.0f}".format(*100 * pair) for title, pair in shares.items()}
        )
    publish({"changes": markdown(rows)}, "weights", options.quick)


if __name__ == "__main__":
    main()
