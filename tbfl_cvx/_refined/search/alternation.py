"""Fit the noise given the changes, and the changes given the noise, in turn."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from math import inf

from tbfl_cvx._refined.constants import MIN_LENGTH, THRESHOLD, burst_of
from tbfl_cvx._refined.noise.process import WHITE, NoiseProcess
from tbfl_cvx._refined.sample import Sample
from tbfl_cvx._refined.search.cost import cheapest
from tbfl_cvx._refined.search.fitting import first_fit, next_fit
from tbfl_cvx._refined.search.moves import LocalSearch
from tbfl_cvx._refined.search.segmentation import Segmentation

# Noise and changes usually agree after two rounds.
MOST_ROUNDS = 8
# A predictor so correlated with time takes up much of a trend, which the residuals then hide.
TRENDING = 0.3

#: Returns a segmentation with the same changes, and a noise fitted around them.
NoiseStep = Callable[[Segmentation], Segmentation]


@dataclass(frozen=True, eq=False)
class Search:
    """One sample, and what the user asks of a search in it.

    Attributes
    ----------
    sample : Sample
    min_length, noise
        The options `min_segment_length` and `noise`.
    propose : bool
        Whether changes may be added to the sample's candidates.
    filter_outliers : bool
    """

    sample: Sample
    min_length: int = MIN_LENGTH
    noise: str = "auto"
    propose: bool = True
    filter_outliers: bool = True
    # A mean model's noise depends on the points alone, so it is fitted once for each list of them.
    _processes: dict[tuple[int, ...], list[NoiseProcess]] = field(default_factory=dict, init=False)

    @cached_property
    def blank(self) -> Segmentation:
        """The segmentation with white noise, and no change but the plain steps."""
        return first_fit(self.sample, [0, *sorted(self.sample.plain), self.sample.n], self._burst)

    def in_white_noise(self, points: list[int]) -> Segmentation:
        """Return the segmentation with these changes, and white noise."""
        if self.sample.only_level:  # Its outliers do not depend on the changes.
            return self.fit(self.blank, points, None)
        return first_fit(self.sample, points, self._burst)

    def fit(
        self, last: Segmentation, points: list[int], processes: Sequence[NoiseProcess] | None
    ) -> Segmentation:
        """Return the segmentation with these changes and noises, which are None for white."""
        return next_fit(last, points, processes, self._burst)

    def around(self, points: list[int]) -> Segmentation:
        """Return the segmentation with these changes, and a noise fitted afresh around them."""
        white = self.in_white_noise(points)
        if self.noise == "independent":
            return white
        found = [self.fit_noise(each) for each in (white, *self.with_trend(white))]
        if self.sample.slopes:  # Better slopes leave a truer noise.
            found = [self.fit_noise(each) for each in found]
        return cheapest(found)

    def with_trend(self, white: Segmentation) -> list[Segmentation]:
        """Return the same changes with a trend in the noise, if a predictor could hide one."""
        if not self.sample.may_trend or self.sample.like_time < TRENDING:
            return []
        sloped = [NoiseProcess(slope=1.0)] * len(self.sample.y)  # The fit replaces this slope.
        return [self.fit(white, white.points, sloped)]

    def fit_noise(self, last: Segmentation) -> Segmentation:
        """Return the segmentation with the same changes, and the noise that suits them."""
        processes = self._processes.get(tuple(last.points))
        if processes is None:
            processes = [each.process for each in last.best_processes(self.min_length)]
            if self.sample.only_level:
                self._processes[tuple(last.points)] = processes
        return self.fit(last, last.points, processes)

    def fit_white(self, last: Segmentation) -> Segmentation:
        """Do the same with white noise, in which all the series together may show some memory."""
        return self.fit(last, last.points, [WHITE] * len(self.sample.y))

    def fit_independent(self, last: Segmentation) -> Segmentation:
        """Do the same with independent noise."""
        return self.fit(last, last.points, None)

    def fit_changes(self, last: Segmentation, threshold: float = THRESHOLD) -> Segmentation:
        """Return the segmentation with the same noise, and the changes that suit it."""
        moves = LocalSearch(last.tests, self.min_length, self.propose)
        return replace(last, points=moves.settle(last.points, threshold))

    def alternate(
        self,
        found: Segmentation,
        fit_noise: NoiseStep,
        most: float = inf,
        needed: Callable[[Segmentation], float] = lambda _: THRESHOLD,
    ) -> Segmentation:
        """Fit the noise and the changes in turn, and give up at over `most` changes.

        They agree once a number of changes recurs. On rough data their rows may never come to rest.
        `needed` gives each round's threshold.
        """
        counts: list[int] = []
        while found.count <= most and found.count not in counts and len(counts) < MOST_ROUNDS:
            counts.append(found.count)
            found = fit_noise(found)
            found = self.fit_changes(found, needed(found))
        return found

    def resumed(self, points: list[int], most: float = inf) -> Segmentation:
        """Alternate from these points."""
        step = self.fit_independent if self.noise == "independent" else self.fit_noise
        return self.alternate(self.in_white_noise(points), step, most)

    @property
    def _burst(self) -> int:
        return burst_of(self.min_length) if self.filter_outliers else 0
