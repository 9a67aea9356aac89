"""Beyond the paper's settings: the other models, noise alone, hard changes, and intervals."""

from collections.abc import Callable
from functools import partial

import numpy as np
from scipy.signal import lfilter

import tbfl_cvx as tb
from tbfl_cvx import simulate
from validation.study import markdown, parse_options, publish, replicate

mean, regression = simulate.mean_shift, simulate.linear_regression


def shifts(n: int, p: int, sizes: dict[int, float], columns: int, seed: int) -> simulate.Sample:
    """Shift the first `columns` of p noise series by the given size at each given row."""
    y, means = mean(n, p, 0, size=0, seed=seed).y, np.zeros((len(sizes) + 1, p, 1))
    for j, (row, size) in enumerate(sizes.items(), start=1):
        y[row:, :columns] += size
        means[j:, :columns] += size
    return simulate.Sample(tb.MeanShift(y), simulate.Truth(np.array(list(sizes)), means), y)


def heavy_tailed(model: str, seed: int) -> simulate.Sample:
    """Student t noise with 3 degrees of freedom and no change, in a model other than the mean."""
    y, x = mean(1000, 10, 0, size=0, df=3, seed=seed).y, regression(1000, 10, 0, seed=seed + 1).x
    made = (
        tb.GaussianGraphical(y)
        if model == "graphical"
        else tb.LinearRegression(y[:, 0] + x[:, 0], x)
    )
    return simulate.Sample(made, simulate.Truth(np.array([]), np.zeros(0)), y)


def wild_predictors(kind: str, seed: int) -> simulate.Sample:
    """A regression whose level and first slope change at row 250 of 400."""
    rng, late = np.random.default_rng(seed), np.arange(400) >= 250
    x = rng.lognormal(size=(400, 20)) if kind == "skewed" else rng.normal(size=(400, 3))
    noise = rng.normal(size=400)
    y = 2 * x[:, :3].sum(axis=1) + late * (1 - 2 * x[:, 0])
    y += 0.3 * noise.cumsum() if kind == "walk" else noise
    if kind != "skewed":
        x[rng.choice(400, 3), 0] = 999_999
    truth = simulate.Truth(np.array([250]), np.zeros(0))
    return simulate.Sample(tb.LinearRegression(y, x), truth, y)


def faint_slopes(responses: int, p: int, row: int, size: float, seed: int) -> simulate.Sample:
    """A regression of 500 rows, whose p slopes in each response all move by `size` at `row`."""
    rng = np.random.default_rng(seed)
    x, y = rng.normal(size=(500, p)), rng.normal(size=(500, responses))
    y[row:] += x[row:] @ rng.choice([-size, size], (p, responses))
    truth = simulate.Truth(np.array([row]), np.zeros(0))
    return simulate.Sample(tb.MultivariateRegression(y, x), truth, y)


def persistent(before: float, after: float, seed: int) -> simulate.Sample:
    """Ten AR(1) series. The first one's coefficient becomes `after` at row 370 of 600."""
    y = np.random.default_rng(seed).normal(size=(600, 10))
    for t in range(1, 600):
        y[t] += np.where((np.arange(10) == 0) & (t >= 370), after, before) * y[t - 1]
    truth = simulate.Truth(np.array([370] * (before != after)), np.zeros(0))
    return simulate.Sample(tb.VectorAutoregression(y), truth, y)


def growing_counts(seed: int) -> simulate.Sample:
    """Poisson counts, whose mean grows five times as fast from row 370 of 600."""
    t = np.arange(600)
    y = np.random.default_rng(seed).poisson(5 + t / 20 + np.maximum(t - 370, 0) / 5)
    return simulate.Sample(tb.LinearTrend(y), simulate.Truth(np.array([370]), np.zeros(0)), y)


def shared_drift(step: float, seed: int) -> simulate.Sample:
    """Thirty noisy series on one AR(1) at 0.95. The first moves by `step` at row 370 of 600."""
    rng = np.random.default_rng(seed)
    y = rng.normal(size=(600, 30)) + 0.2 * lfilter([1], [1, -0.95], rng.normal(size=600))[:, None]
    y[370:, 0] += step
    truth = simulate.Truth(np.array([370] * bool(step)), np.zeros(0))
    return simulate.Sample(tb.MeanShift(y), truth, y)


MODELS = {
    "Mean shift": mean,
    "Regression": regression,
    "Multivariate regression": simulate.multivariate_regression,
    "Graphical": simulate.gaussian_graphical,
    "VAR": simulate.vector_autoregression,
    "Network autoregression": simulate.network_autoregression,
}
NOISE: dict[str, Callable[..., simulate.Sample]] = {
    **{name: partial(make, change_points=0) for name, make in MODELS.items()},
    "Mean, one series of 100 rows": partial(mean, 100, 1, 0),
    "Mean, AR(1) at 0.6": partial(mean, change_points=0, autocorrelation=0.6),
    "Mean, one series, AR(1) at 0.6": partial(mean, 300, 1, 0, autocorrelation=0.6),
    "Mean, t noise": partial(mean, change_points=0, df=3),
    "Mean, one series, t noise": partial(mean, 300, 1, 0, df=3),
    "Mean, columns correlated at 0.7": partial(mean, change_points=0, correlation=0.7),
    "Mean, 30 series with one drift, n = 600": partial(shared_drift, 0.0),
    "Regression, predictors correlated at 0.8": partial(
        regression, change_points=0, correlation=0.8
    ),
    "Regression, t noise": partial(heavy_tailed, "regression"),
    "Graphical, t data": partial(heavy_tailed, "graphical"),
    "VAR of 10 series at 0.95, n = 600": partial(persistent, 0.95, 0.95),
    "VAR of 10 random walks, n = 600": partial(persistent, 1.0, 1.0),
}
CHANGES: dict[str, Callable[..., simulate.Sample]] = {
    **MODELS,
    "VAR(2)": partial(simulate.vector_autoregression, order=2),
    "VAR: 0.95 to 0.3 in 1 of 10, n = 600": partial(persistent, 0.95, 0.3),
    "A bend in growing counts, n = 600": growing_counts,
    "Weak: 0.6 in one series, n = 400": partial(shifts, 400, 1, {200: 0.6}, 1),
    "Strong: 3 in one series, n = 400": partial(shifts, 400, 1, {200: 3}, 1),
    "Sparse: 0.8 in 1 of 200, n = 500": partial(shifts, 500, 200, {200: 0.8}, 1),
    "Dense: 0.12 in all 100, n = 500": partial(shifts, 500, 100, {200: 0.12}, 100),
    "Dense: 0.13 in all 100, at row 75 of 500": partial(shifts, 500, 100, {75: 0.13}, 100),
    "Dense: 0.17 in all 30 slopes, at row 120 of 500": partial(faint_slopes, 1, 30, 120, 0.17),
    "Dense: 0.1 in all 10 by 10 slopes, n = 500": partial(faint_slopes, 10, 10, 250, 0.1),
    "1.2, 60 rows after 50, in 2 of 5": partial(shifts, 600, 5, {300: 50, 360: 1.2}, 2),
    "5 at rows 7 and 233 of 240": partial(shifts, 240, 1, {7: 5, 233: 5}, 1),
    "Steps of 4 every 10 rows, n = 150": partial(
        shifts, 150, 1, dict.fromkeys(range(10, 150, 10), 4), 1
    ),
    "Mean, AR(1) at 0.6": partial(mean, autocorrelation=0.6),
    "Mean, t noise": partial(mean, df=3),
    "Mean, columns correlated at 0.7": partial(mean, size=0.5, correlation=0.7),
    "1 in 1 of 30 with one drift, n = 600": partial(shared_drift, 1.0),
    "Weak regression, coefficients 0.3": partial(regression, size=0.3),
    "Regression, predictors correlated at 0.8": partial(regression, correlation=0.8),
    "20 lognormal predictors, n = 400": partial(wild_predictors, "skewed"),
    "A predictor with 3 values of 999999, n = 400": partial(wild_predictors, "filled"),
    "A predictor with 3 values of 999999, in a random walk": partial(wild_predictors, "walk"),
    "Regression, p = 2000, n = 500": partial(regression, 500, 2000, non_zero=5),
    "The same with 4 changes": partial(regression, 500, 2000, 4, non_zero=5),
}


def scenario(table: str, name: str, method: str, seed: int) -> dict:
    """Run one replicate."""
    sample = (NOISE if table == "noise" else CHANGES)[name](seed=seed)
    result, true = sample.model.fit(method, "native"), sample.truth.change_points
    if len(result.change_points) != len(true):
        return {"right": False, "covered": [], "widths": []}
    low, high = result.confidence_intervals(0.95).T
    covered = (low <= true) & (true <= high)
    return {"right": True, "covered": covered.tolist(), "widths": (high - low + 1).tolist()}


def main() -> None:
    options = parse_options(__doc__, replicates=50)
    cases = [("noise", name, method) for method in ("refined", "paper") for name in NOISE]
    done = replicate(scenario, cases + [("changes", name, "refined") for name in CHANGES], options)

    def summary(case: tuple, field: str, average: Callable = np.mean, factor: int = 100) -> str:
        values = np.hstack([outcome[field] for outcome in done[case]])
        return f"{factor * average(values):.0f}" if len(values) else ""

    noise = [
        {"Data with no change": name}
        | {method: summary(("noise", name, method), "right") for method in ("refined", "paper")}
        for name in NOISE
    ]
    changes = [
        {
            "Data": name,
            "Right count": summary(case := ("changes", name, "refined"), "right"),
            "Coverage": summary(case, "covered"),
            "Median width": summary(case, "widths", np.median, 1),
        }
        for name in CHANGES
    ]
    publish({"noise": markdown(noise), "changes": markdown(changes)}, "robustness", options.quick)


if __name__ == "__main__":
    main()
