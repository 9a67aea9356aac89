"""Changes and estimates with missing="skip", beside those of the same data with no gap."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

import tbfl_cvx as tb
from validation.study import markdown, parse_options, publish, replicate

Rng = np.random.Generator
# A change is in its place if it is within this share of the rows, or so many rows.
NEAR_SHARE, NEAR_ROWS = 0.02, 3


@dataclass(frozen=True)
class Case:
    """Complete series, the cells to remove from them, and the truth."""

    model: Callable[..., tb.Model]
    y: np.ndarray
    gaps: np.ndarray
    points: tuple[int, ...] = ()
    coefficients: np.ndarray | None = None
    by_interval: bool = False  # The place cannot be known, so the interval must cover it.

    def posed(self, complete: bool) -> tb.Model:
        return self.model(np.where(self.gaps & (not complete), np.nan, self.y), missing="skip")


def ragged(rng: Rng, n: int, p: int) -> np.ndarray:
    """In turn, a series starts late, ends early, pauses or is whole. Gaps are 10% to 40% long."""
    gaps = np.zeros((n, p), bool)
    for h, length in enumerate(rng.integers(n // 10, 2 * n // 5, p)):
        start = [0, n - length, rng.integers(1, n - length), n][h % 4]
        gaps[start : start + length, h] = True
    return gaps


def short_and_wide(rng: Rng) -> Case:
    truth = np.zeros((2, 40, 1))
    truth[1] = 1.0
    y = rng.normal(size=(51, 40)) + truth[..., 0].repeat([25, 26], axis=0)
    return Case(tb.MeanShift, y, rng.random(y.shape) < 0.3, (25,), truth)


def simulated(maker: Callable[..., tb.simulate.Sample], share: float, rng: Rng) -> Case:
    sample = maker(seed=int(rng.integers(2**31)))
    gaps, truth = rng.random(sample.y.shape) < share, sample.truth
    model: Callable[..., tb.Model] = type(sample.model)
    if model is tb.VectorAutoregression:  # As in the sample's own.
        model = partial(model, intercept=False)
    return Case(model, sample.y, gaps, tuple(truth.change_points), truth.coefficients)


def walks(drift: float, rng: Rng) -> Case:
    steps = rng.normal(size=(300, 8)) + drift * rng.choice([-1, 1], 8)
    return Case(tb.MeanShift, steps.cumsum(axis=0) + 100 * rng.normal(size=8), ragged(rng, 300, 8))


def steady(model: Callable[..., tb.Model], rng: Rng) -> Case:
    y = rng.normal(size=(300, 8)) + rng.normal(size=(300, 1)) + 100 * rng.normal(size=8)
    return Case(model, y, ragged(rng, 300, 8))


def inside_a_gap(pausing: int, rng: Rng) -> Case:
    """The first of 3 series steps at some row of a pause, which the first `pausing` share."""
    y, gaps, point = rng.normal(size=(200, 3)), np.zeros((200, 3), bool), rng.integers(81, 120)
    y[point:, 0] += 3
    gaps[80:120, :pausing] = True
    return Case(tb.MeanShift, y, gaps, (int(point),), by_interval=True)


def louder(rng: Rng) -> Case:
    y = rng.normal(size=(400, 5))
    y[200:] *= 2
    return Case(tb.VarianceShift, y, rng.random(y.shape) < 0.15, (200,))


def correlated(rng: Rng) -> Case:
    case, common = louder(rng), rng.normal(size=(200, 1))
    y = rng.normal(size=(400, 5))
    y[200:] = 0.5 * y[200:] + np.sqrt(0.75) * common
    return replace(case, model=tb.CovarianceShift, y=y)


GRAPH, VAR = tb.simulate.gaussian_graphical, tb.simulate.vector_autoregression
WITH_COEFFICIENTS: dict[str, Callable[[Rng], Case]] = {
    "51 rows of 40 series that all rise by 1 SD, 30% missing": short_and_wide,
    "Graph of 10 series, 15% missing": partial(simulated, GRAPH, 0.15),
    "VAR of 10 series, 15% missing": partial(simulated, VAR, 0.15),
    "Graph of 10 series, 30% missing": partial(simulated, GRAPH, 0.3),
    "VAR of 10 series, 30% missing": partial(simulated, VAR, 0.3),
}
CASES = WITH_COEFFICIENTS | {
    "5 spreads double, 15% missing": louder,
    "5 series become correlated at 0.75, 15% missing": correlated,
    "A step inside a gap in all series: the interval covers it": partial(inside_a_gap, 3),
    "A step inside its own series' pause: the interval covers it": partial(inside_a_gap, 1),
    "No change: 8 ragged walks": partial(walks, 0.0),
    "No change: 8 ragged walks with drift": partial(walks, 0.5),
    "No change: 8 ragged series at different levels": partial(steady, tb.MeanShift),
    "No change: the same, as a graph": partial(steady, tb.GaussianGraphical),
    "No change: the same, by `CovarianceShift`": partial(steady, tb.CovarianceShift),
}


def found(name: str, complete: bool, seed: int) -> bool:
    """Return whether the fit is right."""
    case = CASES[name](np.random.default_rng(seed))
    result = case.posed(complete).fit(solver="native")
    if len(result.change_points) != len(case.points):
        return False
    if case.by_interval:
        low, high = result.confidence_intervals().T
        return bool(((low <= case.points) & (case.points <= high)).all())
    near = max(NEAR_SHARE * len(case.y), NEAR_ROWS)
    return bool((abs(result.change_points - case.points) <= near).all())


def covered(name: str, complete: bool, seed: int) -> list[float]:
    """Return the coverage of the coefficients that are not zero, and of those that are."""
    case = CASES[name](np.random.default_rng(seed))
    result = case.posed(complete).fit(solver="native", change_points=list(case.points))
    table, true = result.segments(), case.coefficients[:, result.data.mask].ravel()
    covers = ((table.lower <= true) & (true <= table.upper)).to_numpy()
    return [covers[true != 0].mean(), covers[true == 0].mean()]


def main() -> None:
    options = parse_options(__doc__, replicates=50)
    kinds = {"With gaps": False, "Complete": True}
    right = replicate(found, [(name, each) for name in CASES for each in kinds.values()], options)
    changes = [
        {f"Right, of {len(options.seeds)}": name}
        | {kind: sum(right[name, each]) for kind, each in kinds.items()}
        for name in CASES
    ]
    cases = [(name, each) for name in WITH_COEFFICIENTS for each in kinds.values()]
    shares, coverage = replicate(covered, cases, options), []
    for name in WITH_COEFFICIENTS:
        row = {"Coverage, %": name}
        for kind, each in kinds.items():
            others, zeros = 100 * np.mean(shares[name, each], axis=0)
            row |= {f"{kind}: not zero": f"{others:.1f}", f"{kind}: zero": f"{zeros:.1f}"}
        coverage.append(row)
    publish({"changes": markdown(changes), "coverage": markdown(coverage)}, "gaps", options.quick)


if __name__ == "__main__":
    main()
