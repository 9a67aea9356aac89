"""Changes of spread and of correlation, beside ruptures' Gaussian cost."""

import warnings
from collections.abc import Callable
from dataclasses import dataclass
from importlib.util import find_spec
from time import perf_counter
from typing import Any

import numpy as np
from scipy.signal import lfilter

import tbfl_cvx as tb
from validation.study import markdown, parse_options, publish, replicate

Rng = np.random.Generator
Noise = Callable[[Rng, int, int], np.ndarray]


def gaussian(rng: Rng, n: int, p: int) -> np.ndarray:
    return rng.normal(size=(n, p))


def t4(rng: Rng, n: int, p: int) -> np.ndarray:
    return rng.standard_t(4, (n, p)) / np.sqrt(2)


def t5_rows(rng: Rng, n: int, p: int) -> np.ndarray:
    """Multivariate t: one factor scales the whole row."""
    return rng.normal(size=(n, p)) * np.sqrt(3 / rng.chisquare(5, (n, 1)))


def skewed(rng: Rng, n: int, p: int) -> np.ndarray:
    return rng.exponential(size=(n, p)) - 1


def autoregressive(rng: Rng, n: int, p: int) -> np.ndarray:
    """AR(1) at 0.6."""
    return lfilter([0.8], [1, -0.6], rng.normal(size=(n + 50, p)), axis=0)[50:]


def garch(alpha: float, beta: float) -> Noise:
    """GARCH(1, 1) with a variance of 1."""

    def draw(rng: Rng, n: int, p: int) -> np.ndarray:
        e, variance = rng.normal(size=(n + 200, p)), np.ones(p)
        for row in e:
            row *= np.sqrt(variance)
            variance = 1 - alpha - beta + alpha * row**2 + beta * variance
        return e[200:]

    return draw


def as_drawn(rng: Rng, y: np.ndarray) -> np.ndarray:
    return y


def rounded(rng: Rng, y: np.ndarray) -> np.ndarray:
    """Whole numbers, and a third of the days without a trade."""
    return np.round(y) * (rng.random(y.shape) > 1 / 3)


def shifted(size: float, share: float) -> Callable[[Rng, np.ndarray], np.ndarray]:
    return lambda rng, y: y + size * (np.arange(len(y)) >= share * len(y))[:, None]


def walk(rng: Rng, y: np.ndarray) -> np.ndarray:
    return y.cumsum(axis=0)


def random_network(rng: Rng, p: int) -> np.ndarray:
    """The correlations of a graph in which a series has about five weak edges."""
    edges = 0.3 * np.triu(rng.random((p, p)) < 5 / p, 1)
    edges += edges.T
    covariance = np.linalg.inv(edges + (0.1 - np.linalg.eigvalsh(edges)[0]) * np.eye(p))
    return covariance / np.sqrt(np.outer(covariance.diagonal(), covariance.diagonal()))


@dataclass(frozen=True)
class Case:
    """Series whose covariance changes after two fifths of the rows, if it changes at all.

    Their correlation is `common` or, without that, 0.6 to the power of the distance between them.
    """

    n: int
    p: int
    noise: Noise = gaussian
    ratio: float = 1.0  # of every standard deviation, after to before
    common: tuple[float, float] | None = None
    network: bool = False  # each side has a random sparse graph of its own
    pair: float = 0.0  # what is added to the first two series' correlation
    edit: Callable[[Rng, np.ndarray], np.ndarray] = as_drawn

    @property
    def truth(self) -> list[int]:
        moves = self.common is not None and self.common[0] != self.common[1]
        return [2 * self.n // 5] if moves or self.network or self.pair or self.ratio != 1 else []

    def correlations(self, side: int) -> np.ndarray:
        apart = abs(np.subtract.outer(np.arange(self.p), np.arange(self.p)))
        matrix = 0.6**apart if self.common is None else np.where(apart, self.common[side], 1.0)
        if side and self.pair:
            matrix[[0, 1], [1, 0]] += self.pair
        return matrix

    def draw(self, seed: int) -> np.ndarray:
        rng = np.random.default_rng(seed)
        before, after = np.split(self.noise(rng, self.n, self.p), [2 * self.n // 5])
        sides = [
            random_network(rng, self.p) if self.network else self.correlations(k) for k in (0, 1)
        ]
        roots = [np.linalg.cholesky(matrix).T for matrix in sides]
        return self.edit(rng, np.vstack([before @ roots[0], self.ratio * after @ roots[1]]))

    def model(self, y: np.ndarray) -> tb.Model:
        return tb.VarianceShift(y) if self.p == 1 else tb.CovarianceShift(y)


NONE = (0.0, 0.0)
CHANGES = {
    "1 series: the SD rises by half": Case(500, 1, ratio=1.5),
    "1 series: it doubles": Case(500, 1, ratio=2),
    "It doubles, with t(4) noise": Case(500, 1, t4, 2),
    "It doubles, with AR(1) noise at 0.6": Case(500, 1, autoregressive, 2),
    "It doubles, and the mean shifts by 1000 there": Case(500, 1, ratio=2, edit=shifted(1000, 0.4)),
    "It doubles, and the mean shifts by 3 elsewhere": Case(500, 1, ratio=2, edit=shifted(3, 0.7)),
    "It doubles, with GARCH(0.1, 0.8) noise": Case(500, 1, garch(0.1, 0.8), 2),
    "2 series: the correlation goes from 0 to 0.6": Case(500, 2, common=(0, 0.6)),
    "2 series: it goes from 0.9 to 0.98": Case(500, 2, common=(0.9, 0.98)),
    "50 series: every SD rises by a quarter": Case(500, 50, ratio=1.25),
    "50 series: all correlations go from 0.2 to 0.5": Case(500, 50, common=(0.2, 0.5)),
    "50 series: one correlation goes from 0 to 0.7": Case(500, 50, common=NONE, pair=0.7),
    "100 series, 200 rows: a new graph of weak edges": Case(200, 100, network=True),
}
QUIET = {
    "Gaussian": {},
    "t(4)": {"noise": t4},
    "t(5) rows": {"noise": t5_rows},
    "Skewed": {"noise": skewed},
    "AR(1) at 0.6": {"noise": autoregressive},
    "Rounded, and half zeros": {"edit": rounded},
    "Every mean shifts by 2": {"edit": shifted(2, 0.7)},
    "Random walks": {"edit": walk},
    "GARCH(0.1, 0.8)": {"noise": garch(0.1, 0.8)},
    "GARCH(0.08, 0.9)": {"noise": garch(0.08, 0.9)},
}
SIZES = (1, 20)
COVERAGE = {
    "Gaussian": gaussian,
    "t(5) rows": t5_rows,
    "Skewed": skewed,
    "AR(1) at 0.6": autoregressive,
    "GARCH(0.1, 0.8)": garch(0.1, 0.8),
}


def gaussian_cost(y: np.ndarray) -> list[int]:
    """ruptures' PELT with its normal cost and BIC's penalty, on a grid that holds the true row."""
    import ruptures

    n, p = y.shape
    with warnings.catch_warnings(action="ignore"):
        search = ruptures.Pelt("normal", min_size=max(20, 2 * p), jump=20).fit(y)
    return [int(row) for row in search.predict(pen=(p * (p + 3) / 2 + 1) * np.log(n))[:-1]]


def _judged(case: Case, seed: int) -> dict[str, bool]:
    """Return whether each method has the true count, with each change within n / 20 rows."""

    def right(found: Any) -> bool:
        misses = np.subtract(found, case.truth) if len(found) == len(case.truth) else np.inf
        return bool(np.all(np.abs(misses) <= case.n / 20))

    y = case.draw(seed)
    result = case.model(y).fit(solver="native")
    ours, warned = right(result.change_points), any("GARCH" in note for note in result.notes)
    outcome = {"tbfl-cvx": ours, "or warned": ours or warned}
    return outcome | ({"ruptures": right(gaussian_cost(y))} if find_spec("ruptures") else {})


def with_change(name: str, seed: int) -> dict[str, bool]:
    return {who: ok for who, ok in _judged(CHANGES[name], seed).items() if who != "or warned"}


def without_change(name: str, p: int, seed: int) -> dict[str, bool]:
    return _judged(Case(500, p, **QUIET[name]), seed)  # type: ignore[arg-type]


def covered(name: str, seed: int) -> dict[str, float]:
    """Return the shares of 95% intervals that cover: of SDs and correlations, and of changes."""
    case = Case(500, 4, COVERAGE[name], 2, (0.2, 0.6))
    result = case.model(case.draw(seed)).fit(solver="native", change_points=case.truth)
    truth = np.array([case.correlations(0), case.correlations(1) + np.eye(4)])
    table, (first, second) = result.segments(), np.triu_indices(4)
    true = truth[:, first, second].ravel()
    inside = ((table.lower <= true) & (true <= table.upper)).to_numpy().reshape(2, -1)
    errors = np.hypot(*result.standard_errors)[first, second]  # type: ignore[misc]
    near = abs(result.jumps - np.diff(truth, axis=0))[0, first, second] <= 1.96 * errors
    own = first == second
    return {
        "SD": inside[:, own].mean(),
        "Correlation": inside[:, ~own].mean(),
        "Change of SD": near[own].mean(),
        "Change of correlation": near[~own].mean(),
    }


def seconds() -> list[dict[str, Any]]:
    """Time the model and its fit, with the default arguments."""
    tb.CovarianceShift(Case(200, 5).draw(0)).fit()  # Compile first.
    rows = []
    for n, p in ((500, 50), (2000, 100), (1000, 300)):
        y, started = Case(n, p, common=(0.2, 0.5)).draw(0), perf_counter()
        tb.CovarianceShift(y).fit()
        rows.append({"Rows": n, "Series": p, "Seconds": f"{perf_counter() - started:.1f}"})
    return rows


def main() -> None:
    options = parse_options(__doc__, replicates=50)

    def table(function: Callable[..., dict], cases: list[tuple], *headings: str) -> list[dict]:
        """Return a row for each case, with the mean of each outcome as a percentage."""
        return [
            dict(zip(headings, case, strict=True))
            | {key: f"{100 * np.mean([each[key] for each in done]):.0f}" for key in done[0]}
            for case, done in replicate(function, cases, options).items()
        ]

    changes = table(with_change, [(name,) for name in CHANGES], "Data")
    quiet = table(without_change, [(name, p) for name in QUIET for p in SIZES], "Noise", "Series")
    coverage = table(covered, [(name,) for name in COVERAGE], "Noise")
    tables = {"changes": changes, "quiet": quiet, "coverage": coverage, "times": seconds()}
    publish({name: markdown(rows) for name, rows in tables.items()}, "spread", options.quick)


if __name__ == "__main__":
    main()
