"""How often the intervals of estimates and of changes' sizes cover the truth."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

import tbfl_cvx as tb
from validation.signals import ar
from validation.study import markdown, parse_options, publish, replicate

Rng = np.random.Generator
# A slope below this is weak: about two or three standard errors in these designs.
WEAK = 0.5


@dataclass(frozen=True)
class Regression:
    """One change, in the middle, at which the first slope goes from 1 to 3."""

    n: int = 400
    p: int = 3
    others: tuple[float, ...] = (0.3, 0.3)
    correlation: float = 0.0
    neighbours_only: bool = False  # The correlation fades with distance, as in an AR(1).
    mean: float = 0.0
    noise: Callable[[Rng, np.ndarray], np.ndarray] = lambda rng, x: rng.normal(size=len(x))

    def __call__(self, rng: Rng) -> tuple[tb.Model, np.ndarray]:
        apart = abs(np.subtract.outer(range(self.p), range(self.p)))
        covariance = self.correlation ** (apart if self.neighbours_only else np.minimum(apart, 1))
        x = rng.normal(size=(self.n, self.p)) @ np.linalg.cholesky(covariance).T + self.mean
        truth = np.zeros((2, 1, self.p + 1))
        truth[..., 1 : len(self.others) + 1], truth[:, 0, 0], truth[..., -1] = (
            self.others,
            (1, 3),
            2,
        )
        by_row = truth[:, 0].repeat(self.n // 2, axis=0)
        y = (x * by_row[:, :-1]).sum(axis=1) + by_row[:, -1] + self.noise(rng, x)
        return tb.LinearRegression(y, x), truth


def means(phi: float, p: int, step: float) -> Callable[[Rng], tuple[tb.Model, np.ndarray]]:
    """Series of 400 rows in AR(1) noise. The first steps in the middle."""

    def make(rng: Rng) -> tuple[tb.Model, np.ndarray]:
        truth = np.full((2, p, 1), 5.0)
        truth[1, 0] += step
        noise = np.column_stack([ar(rng, 400, phi) for _ in range(p)])
        return tb.MeanShift(truth[..., 0].repeat(200, axis=0) + noise), truth

    return make


def simulated(maker: Callable[..., tb.simulate.Sample]) -> Callable[[Rng], tuple]:
    def make(rng: Rng) -> tuple[tb.Model, np.ndarray]:
        sample = maker(n=600, p=5, change_points=1, seed=int(rng.integers(2**31)))
        return sample.model, sample.truth.coefficients

    return make


def _ar(phi: float) -> Callable[[Rng, np.ndarray], np.ndarray]:
    return lambda rng, x: ar(rng, len(x), phi)


WIDE = Regression(n=200, p=300, others=(1.0, -1.0, 0.3, 0.3))
CASES = {
    "3 independent predictors": Regression(),
    "Correlated at 0.8": Regression(correlation=0.8),
    "Means of 10, weak slopes of 0.15": Regression(mean=10, others=(0.15, 0.15)),
    "40 predictors, correlated at 0.5": Regression(p=40, correlation=0.5, others=(1, 0.3, 0.3)),
    "AR(1) noise at 0.3": Regression(noise=_ar(0.3)),
    "AR(1) noise at 0.7": Regression(noise=_ar(0.7)),
    "t noise, 3 degrees of freedom": Regression(noise=lambda rng, x: rng.standard_t(3, len(x))),
    "Noise that grows with a predictor": Regression(
        noise=lambda rng, x: rng.normal(size=len(x)) * (0.3 + abs(x[:, 1]))
    ),
    "300 predictors, n = 200": WIDE,
    "The same, neighbours correlated at 0.6": replace(WIDE, correlation=0.6, neighbours_only=True),
    "The same, all correlated at 0.5": replace(WIDE, correlation=0.5),
    "The same, independent, in AR(1) noise at 0.7": replace(WIDE, noise=_ar(0.7)),
    "5 means, AR(1) at 0.7": means(0.7, 5, 4),
    "5 means, AR(1) at 0.9": means(0.9, 5, 12),
    "50 means, AR(1) at 0.2": means(0.2, 50, 2),
    "VAR of 5 series": simulated(tb.simulate.vector_autoregression),
    "Graph of 5 series": simulated(tb.simulate.gaussian_graphical),
}
KINDS = ("Strong", "Weak", "Zero", "Intercept", "Size")


def coverage(name: str, seed: int) -> dict[str, list[float]] | None:
    """Return which intervals cover, by kind, or None if the fit has the wrong count."""
    model, truth = CASES[name](np.random.default_rng(seed))
    result, data = model.fit(solver="native"), model.data
    if len(result.change_points) != 1:
        return None
    table, true = result.segments(), truth[:, data.mask].ravel()
    covers = ((table.lower <= true) & (true <= table.upper)).to_numpy()
    level = np.resize(np.nonzero(data.mask)[1] == data.intercept, len(true))
    kinds = {
        "Strong": ~level & (abs(true) >= WEAK),
        "Weak": ~level & (true != 0) & (abs(true) < WEAK),
        "Zero": ~level & (true == 0),
        "Intercept": level,
    }
    outcome = {kind: [covers[among].sum(), among.sum()] for kind, among in kinds.items()}
    first = table[table.segment == 0]
    sizes = dict(zip(first.variable, np.diff(truth, axis=0)[0][data.mask], strict=True))
    listed = result.changes().assign(true=lambda each: each.variable.map(sizes))
    real = listed[listed.true != 0]
    outcome["Size"] = [
        (abs(real.change - real.true) <= 1.96 * real.standard_error).sum(),
        len(real),
    ]
    outcome["Unchanged listed"] = [len(real) < len(listed), 1]
    return {kind: list(map(float, counts)) for kind, counts in outcome.items()}


def main() -> None:
    options = parse_options(__doc__)
    rows = []
    for (name,), outcomes in replicate(coverage, [(name,) for name in CASES], options).items():
        right = [each for each in outcomes if each is not None]
        row = {"Data": name, "Replicates": len(right)}
        for kind in (*KINDS, "Unchanged listed"):
            hits, count = np.sum([[0, 0], *(each[kind] for each in right)], axis=0)
            row[kind] = f"{100 * hits / count:.{int(kind not in KINDS)}f}" if count else ""
        rows.append(row)
    publish({"coverage": markdown(rows)}, "estimates", options.quick)


if __name__ == "__main__":
    main()
