"""Where each built-in part earns its place, with the paper's method."""

import numpy as np

import tbfl_cvx as tb
from tbfl_cvx import metrics
from tbfl_cvx.losses import Huber, Quantile
from tbfl_cvx.penalties import Fused, GroupFused
from validation.study import markdown, parse_options, publish, replicate

N, BLOCK, POINTS, MARGIN = 600, 20, [190, 410], 10


def regression(seed: int, outliers: int = 0) -> tuple[tb.Model, np.ndarray]:
    sample, rng = (
        tb.simulate.linear_regression(N, 10, POINTS, seed=seed),
        np.random.default_rng([seed, 1]),
    )
    y = sample.y.copy()
    y[rng.choice(N, outliers, replace=False), 0] += 30 * rng.choice([-1, 1], outliers)
    return tb.LinearRegression(y, sample.x, intercept=False), sample.truth.coefficients


def spread(seed: int) -> tuple[tb.Model, None]:
    sizes = np.repeat([1, 4, 1], np.diff([0, *POINTS, N]))
    return tb.MeanShift(sizes * np.random.default_rng(seed).normal(size=N)), None


def dense(seed: int) -> tuple[tb.Model, np.ndarray]:
    sample = tb.simulate.mean_shift(N, 20, POINTS, non_zero=20, size=0.2, seed=seed)
    return sample.model, sample.truth.coefficients


def adaptive(first: tb.Result) -> dict:
    """Weigh each coefficient by the inverse of its largest size in a first fit."""
    size = abs(first.solution.levels).max(axis=0)
    weights = 1 / (size / (size.max() or 1.0) + 0.01) ** 2
    return {"penalty": Fused(weights, weights)}


CASES = {
    "Regression, 5% of errors at ±30": (
        lambda s: regression(s, N // 20),
        "Huber",
        lambda _: {"loss": Huber()},
    ),
    "The spread alone changes, 1 to 4": (
        spread,
        "Quantile(0.9)",
        lambda _: {"loss": Quantile(0.9)},
    ),
    "20 means, each changing by 0.4": (dense, "GroupFused", lambda _: {"penalty": GroupFused()}),
    "Regression, 3 of 10 in use": (regression, "Adaptive weights", adaptive),
}


def compare(name: str, seed: int) -> list[list[float]]:
    """Return right, recall, REE and FPR, for (3.3) and for the part."""
    make, _, parts = CASES[name]
    model, truth = make(seed)
    plain, rows = model.fit("paper", "native", BLOCK), []
    for result in (plain, model.fit(block_size=BLOCK, **parts(plain))):
        near = abs(result.change_points[:, None] - POINTS) <= MARGIN
        rows.append(
            [
                float(len(near) == 2 and near.any(axis=0).all()),
                near.any(axis=0).mean(),
                np.nan,
                np.nan,
            ]
        )
        if truth is not None:
            by_block = truth[
                np.searchsorted(POINTS, np.arange(N // BLOCK) * BLOCK + BLOCK // 2, "right")
            ]
            levels = result.solution.levels
            rows[-1][2:] = (
                metrics.relative_error(levels, by_block),
                metrics.false_positive_rate(levels, by_block),
            )
    return rows


def main() -> None:
    options = parse_options(__doc__, replicates=30)
    rows = []
    for (name,), outcomes in replicate(compare, [(name,) for name in CASES], options).items():
        for label, (right, *rest) in zip(
            ("(3.3)", CASES[name][1]), np.mean(outcomes, axis=0), strict=True
        ):
            figures = ["" if np.isnan(value) else f"{value:.2f}" for value in rest]
            row = {
                "Data": name * (label == "(3.3)"),
                "Objective": label,
                "Right": f"{100 * right:.0f}",
            }
            rows.append(row | dict(zip(("Recall", "REE", "FPR"), figures, strict=True)))
    publish({"study": markdown(rows)}, "parts", options.quick)


if __name__ == "__main__":
    main()
