"""The same detector under any loss, which it sees only through scores.

Fit a stretch of rows with no change. The loss's slope at each row is its score, and a change in the
coefficients shows as a change in the regression of the scores on the predictors. So the search for
least squares runs on the scores. Each change then goes where the true loss is least, and is tested
on the scores of the stretch between its neighbours.

A score test has little power against a change so large that the fit without it is far off: a few
rows then outweigh the rest. So least squares on the responses themselves gives the start, and its
plain steps count here too, as do changes whose fits lie far apart. A likelihood shows such a change
as overdispersion, and is then also given Wald's test, which uses the fit with the change.
"""

from collections.abc import Container
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from tbfl_cvx._data.data import Data
from tbfl_cvx._data.weights import typical_weights
from tbfl_cvx._numerics.types import Floats, Ints
from tbfl_cvx._refined.constants import ENOUGH_ROWS, THRESHOLD, burst_of
from tbfl_cvx._refined.evidence.corrections import APART
from tbfl_cvx._refined.evidence.placing import likelihood_median
from tbfl_cvx._refined.evidence.split import SplitTests
from tbfl_cvx._refined.noise.outliers import find_outliers
from tbfl_cvx._refined.noise.screening import Screened, screenings
from tbfl_cvx._refined.points import Window, windows
from tbfl_cvx._refined.search.alternation import Search
from tbfl_cvx._refined.search.fitting import MOST_REFITS
from tbfl_cvx._refined.search.moves import LocalSearch, Moves
from tbfl_cvx._refined.search.plain import with_plain_steps
from tbfl_cvx._refined.search.segmentation import Segmentation
from tbfl_cvx._refined.search.selection import select
from tbfl_cvx._scores.refit import Refit, losses, refit
from tbfl_cvx._scores.working import is_overdispersed, score_regression, wald_regression

# Searching and pruning usually settle in two rounds, and placing in two moves. These stop a cycle.
MOST_ROUNDS, MOST_MOVES = 6, 4
# A step of the loss below this share of the mean step is rounding.
EXACT = 1e-6
# A count is not wild within this many standard deviations of Poisson noise.
WILD_COUNT = 6.0


@dataclass(frozen=True, eq=False)
class Scored:
    """The scores of a fit, as the detector sees them."""

    screened: Screened
    search: Search


@dataclass(frozen=True, eq=False)
class LossSearch(Moves):
    """Finds and weighs changes in `data` under `loss`.

    `plain` is as in `Sample`. The counts in the rows `wild` have been replaced.
    """

    data: Data
    loss: Any
    min_length: int
    noise: str = "auto"
    plain: dict[int, float] = field(default_factory=dict)
    wild: Ints = field(default_factory=lambda: np.zeros(0, int))
    _fits: dict[tuple[int, ...], Refit] = field(default_factory=dict, init=False)
    _tests: dict[tuple[int, ...], list[SplitTests]] = field(default_factory=dict, init=False)

    def settle(self, points: list[int], candidates: list[int], propose: bool) -> list[int]:
        """Add what the scores of the segments show, and prune, until nothing changes."""
        tried: list[list[int]] = []
        points = self.prune(self.move(points), THRESHOLD)
        while points not in tried and len(tried) < MOST_ROUNDS:
            tried.append(points)
            search = self.scored(points).search
            sample = replace(search.sample, candidates=candidates)
            found = select(replace(search, sample=sample, propose=propose)).best.points
            new = [row for row in found if abs(np.subtract(points, row)).min() >= self.min_length]
            if not new and propose and self.data.likelihood:  # It may hide in the noise of scores.
                new = [row for _, row in sorted(self.runners_up(points))[-1:]]
            points = self.prune(self.move(sorted(points + new)), THRESHOLD)
        return points

    def screened(self, points: list[int]) -> "LossSearch":
        """Return the search with each wild count replaced by what its neighbours suggest.

        They are judged by their square roots, whose variance is a quarter at any rate.
        """
        search, counts = self, self.data.y[:, 0]
        for _ in range(MOST_REFITS if self.data.likelihood == "poisson" else 0):
            means = search.data.y[:, 0] - search._fit(points).scores[:, 0]
            roots = np.sqrt(means.clip(min=0.0))
            wild = find_outliers(
                2 * (np.sqrt(counts) - roots)[None], burst_of(self.min_length)
            ).wild
            wild = wild.only(abs(wild.offset) > WILD_COUNT)
            if not len(wild.rows):
                return self
            y = self.data.y.copy()
            y[wild.rows, 0] = np.round(np.square((roots[wild.rows] + wild.centre / 2).clip(min=0)))
            search = replace(self, data=replace(self.data, y=y), wild=wild.rows)
        return search

    def scored(self, points: list[int]) -> Scored:
        """Return the scores of the fit that changes at these points."""
        return self._laid_out(score_regression(self.data, self._fit(points)))

    def tests_of_each(self, points: list[int]) -> list[SplitTests]:
        """Return the tests of each change: on the scores of a fit that does not have it, or Wald's.

        Every second change is left out at once, since their windows do not overlap.
        """
        if tuple(points) not in self._tests:
            by_parity = []
            for first in range(1, min(len(points) - 1, 3)):
                others = [row for row in points if row not in points[first:-1:2]]
                tests = [self._score_tests(others, points)]
                if is_overdispersed(self._fit(others)):
                    wald = self._laid_out(wald_regression(self.data, self._fit(points)))
                    tests.append(wald.search.around(points).tests)
                by_parity.append(tests)
            self._tests[tuple(points)] = [
                _strongest(by_parity[i % 2], window) for i, window in enumerate(windows(points))
            ]
        return self._tests[tuple(points)]

    def strengths(self, points: list[int]) -> list[float]:
        """Return the strength of each change."""
        pairs = zip(self.tests_of_each(points), windows(points), strict=True)
        return [max(tests.strength(*at), self.plain.get(at[1], -np.inf)) for tests, at in pairs]

    def runners_up(self, points: list[int]) -> list[tuple[float, int]]:
        """Return the best further changes, by the scores of the fit that has the `points`."""
        tests = self.scored(points).search.around(points).tests
        return LocalSearch(tests, self.min_length).runners_up(points)

    def move(self, points: list[int], held: Container[int] = ()) -> list[int]:
        """Move each change to where the true loss under its two sides' fits puts it, and refit."""
        for _ in range(MOST_MOVES if len(points) > 2 else 0):
            fits, moved = self._fit(points).coefficients, list(points)
            for i in range(1, len(points) - 1):
                start, split, stop = moved[i - 1 : i + 2]
                if split in held or split in self.plain:
                    continue
                rows = slice(start, stop)
                left, right = (self.data.x[rows] @ fit.T for fit in fits[i - 1 : i + 1])
                steps = losses(self.data, self.loss, left, rows)
                steps -= losses(self.data, self.loss, right, rows)
                moved[i] = start + _median_place(steps, split - start, self.min_length)
            if moved == points:
                break
            points = moved
        return points

    def _laid_out(self, regression: Data) -> Scored:
        """No outlier filter is run: the loss has dealt with those."""
        screened = next(screenings(regression, burst=0))
        search = Search(screened.sample, self.min_length, self.noise, filter_outliers=False)
        return Scored(screened, search)

    def _score_tests(self, null: list[int], points: list[int]) -> SplitTests:
        """Return the tests of `points` on the scores of the fit that changes only at `null`.

        Bounded scores can be constant on both sides of a change, so each window's variance borrows
        from that of the scores with no change: the score test's own. A likelihood that fits states
        the variance itself.
        """
        scored = self.scored(null)
        search, unit = scored.search, scored.screened.scaling.y_scale
        best = search.around(points)
        variance = search.fit(best, null, best.processes).tests.noise.variance
        if self.data.likelihood and not is_overdispersed(self._fit(points)):
            stated = 1 / typical_weights(self.data) / unit**2
            variance = np.minimum(variance, np.maximum(best.tests.noise.variance, stated))
        noise = replace(best.tests.noise, variance=variance, prior_rows=ENOUGH_ROWS)
        return SplitTests(best.segments, noise, best.tests.information)

    def _fit(self, points: list[int]) -> Refit:
        if tuple(points) not in self._fits:
            self._fits[tuple(points)] = refit(self.data, np.array(points), self.loss)
        return self._fits[tuple(points)]


def search_under_loss(
    given: LossSearch, candidates: list[int], propose: bool
) -> tuple[LossSearch, list[int]]:
    """Return the search that sets the wild counts aside, and its points."""
    points = [0, given.data.n]
    if propose:
        given, points = _started(given)
    search = given.screened(points)
    points = search.settle(points, candidates, propose)
    if len(search.wild):  # A change that was still missing can make its rows look wild.
        search = given.screened(points)
        points = search.settle(points, candidates, propose)
    return search, points


def _started(given: LossSearch) -> tuple[LossSearch, list[int]]:
    """Return the search with the plain steps that least squares finds, and all that it finds."""
    data, y = given.data, given.data.y
    if data.likelihood == "poisson":  # The log rate, with half a count added at the mean exposure.
        exposure = np.ones(1) if data.offset is None else np.exp(data.offset)
        y = np.log(y / exposure + 0.5 / exposure.mean())
    squares = replace(data, y=y, likelihood=None, offset=None)
    sample = next(screenings(squares, burst_of(given.min_length))).sample
    search = Search(sample, given.min_length, given.noise)
    if given.noise != "independent":
        search, _ = with_plain_steps(search)
    plain = search.sample.plain
    if plain and data.offset is not None:  # Where counts are few, the exposure can feign a step.
        independent, points = replace(given, noise="independent"), search.blank.points
        pairs = zip(points[1:-1], independent.strengths(points), strict=True)
        plain = {row: plain[row] for row, strength in pairs if strength > THRESHOLD}
    best = select(search).best
    if not data.likelihood:
        plain = _far_apart(best) | plain
    return replace(given, plain=plain), best.points


def _far_apart(found: Segmentation) -> dict[int, float]:
    """Return, by row, the strength of each change whose two fits lie far apart for their noise."""
    strengths = {}
    for (start, split, stop), strength in zip(windows(found.points), found.strengths, strict=True):
        left, right = found.segments.fit(start, split), found.segments.fit(split, stop)
        distances = (right.coefficients - left.coefficients) @ found.sample.x[:, start:stop]
        sides = np.split(np.square(distances), [split - start], axis=1)
        least = np.minimum(*(side.mean(axis=1) for side in sides))
        if (least > APART**2 * np.maximum(left.variance, right.variance)).any():
            strengths[split] = float(strength)
    return strengths


def _strongest(tests: list[SplitTests], window: Window) -> SplitTests:
    return max(tests, key=lambda each: each.strength(*window))


def _median_place(steps: Floats, split: int, margin: int) -> int:
    """Return the median of a change's likelihood, which errs less than the row of least loss.

    `steps` is what the loss gains as each row moves to the left side. Away from the true row their
    sum is a random walk that rises. Times the f with ``mean(exp(-f step)) = 1``, which is
    Lundberg's exponent, it is minus a log likelihood.
    """
    from scipy.optimize import brentq
    from scipy.special import logsumexp

    total = np.append(0.0, np.cumsum(steps))[margin : len(steps) + 1 - margin]
    away = np.append(-steps[:split], steps[split:])
    if not len(total) or away.mean() <= 0:
        return split

    def growth(f: float) -> float:
        """Return ``log mean(exp(-f step)) / f``, which rises with f from minus the drift."""
        return float(logsumexp(-f * away) - np.log(len(away))) / f if f else -away.mean()

    if away.min() >= -EXACT * away.mean():  # No row speaks against this one.
        return margin + int(total.argmin())
    exponent = brentq(growth, 0.0, 2 * np.log(len(away) + 1) / -away.min(), rtol=1e-3)
    return margin + likelihood_median(exponent * total)
