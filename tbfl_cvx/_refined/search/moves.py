"""Local search for a set of changes in which each is strong enough, and none can be added."""

from abc import ABC, abstractmethod
from collections.abc import Container
from functools import cache
from itertools import chain, pairwise
from math import inf

from tbfl_cvx._refined.constants import ENOUGH_ROWS
from tbfl_cvx._refined.evidence.placing import relocate
from tbfl_cvx._refined.evidence.split import SplitTests
from tbfl_cvx._refined.points import windows
from tbfl_cvx._refined.search.proposals import proposals

# A change is dropped only if it is the weakest of those within so many places of it in the list.
# Dropping one alters its neighbours' windows, and so their strengths.
NEIGHBOURS = 2
# Moving is dear, and seldom lifts a change from below this strength to the threshold.
WORTH_MOVING = 2.0
# A runner-up pays this for leaning on another, whose row was chosen too.
CHOSEN_NEIGHBOUR = 3.0


class Moves(ABC):
    """The moves that improve a list of points under some loss. The first and last points stay."""

    min_length: int

    @abstractmethod
    def strengths(self, points: list[int]) -> list[float]:
        """Return the strength of each change between its neighbours."""

    @abstractmethod
    def move(self, points: list[int], held: Container[int] = ()) -> list[int]:
        """Move each change that is not `held` to its best row between its neighbours."""

    @abstractmethod
    def runners_up(self, points: list[int]) -> list[tuple[float, int]]:
        """Return the strength and the row of the best further changes."""

    def prune(self, points: list[int], threshold: float) -> list[int]:
        """Drop what is hopeless. Then move, merge and drop until every change is strong enough."""
        while hopeless := self._weakest(points, min(threshold, 0.0)):
            points = [row for row in points if row not in hopeless]
        points = self.merge(self._move_promising(points), threshold)
        while weak := self._weakest(points, threshold):
            points = self._move_promising([row for row in points if row not in weak])
        return points

    def merge(self, points: list[int], threshold: float) -> list[int]:
        """Replace two close changes by one between them, if neither then has a reason to be."""
        return points

    def _move_promising(self, points: list[int]) -> list[int]:
        pairs = zip(points[1:-1], self.strengths(points), strict=True)
        return self.move(points, held={row for row, strength in pairs if strength < WORTH_MOVING})

    def _weakest(self, points: list[int], threshold: float) -> set[int]:
        """Return the changes that fail, and are weaker than their `NEIGHBOURS`.

        One that leaves too short a segment fails first.
        """
        fits = [min(b - a, c - b) >= self.min_length for a, b, c in windows(points)]
        order, weak = list(zip(fits, self.strengths(points), strict=True)), set()
        for i, rank in enumerate(order):
            near = range(max(i - NEIGHBOURS, 0), min(i + NEIGHBOURS + 1, len(order)))
            if rank <= (True, threshold) and i == min(near, key=order.__getitem__):
                weak.add(points[i + 1])
        return weak


class LocalSearch(Moves):
    """The moves under least squares. Without `propose`, no change is added."""

    def __init__(self, tests: SplitTests, min_length: int, propose: bool = True) -> None:
        self.tests, self.min_length, self._propose = tests, min_length, propose
        self._runners_up: dict[tuple[int, int], list[tuple[float, int]]] = {}

    def strengths(self, points: list[int]) -> list[float]:
        """Return the strength of each change between its neighbours."""
        return [self.tests.strength(*window) for window in windows(points)]

    def move(self, points: list[int], held: Container[int] = ()) -> list[int]:
        """Move each change in turn. A plain step stays where it is."""
        points, tests = list(points), self.tests
        for i, row in enumerate(points[1:-1], start=1):
            if row not in held and row not in tests.sample.plain:
                points[i] = relocate(tests, points[i - 1], row, points[i + 1], self.min_length)
        return points

    def merge(self, points: list[int], threshold: float) -> list[int]:
        """A change between two candidates makes both look strong, and each shields the other."""
        points, i, tests = list(points), 1, self.tests
        close = 2 * self.min_length + min(tests.sample.slopes, ENOUGH_ROWS)
        if tests.sample.slopes and tests.segments.needs_no_selection:
            close = points[-1]  # A bend can hide between distant points.
        while i + 2 < len(points):
            start, first, second, stop = points[i - 1 : i + 3]
            if second - first <= min(first - start, stop - second, close):
                _, split, _ = self.move([start, (first + second) // 2, stop])
                needless = (
                    min(row - low, high - row) < self.min_length
                    or tests.strength(low, row, high) <= threshold
                    for low, row, high in ((start, first, split), (split, second, stop))
                )
                if first <= split <= second and all(needless):
                    points[i : i + 2] = [split]
                    continue
            i += 1
        return points

    def settle(self, points: list[int], threshold: float) -> list[int]:
        """Prune, then add to each segment what survives pruning there, until a count recurs."""
        counts: list[int] = []
        additions = cache(self.additions)  # Most segments last from round to round.
        points = self.prune(points, threshold)
        while self._propose and len(points) not in counts:
            counts.append(len(points))
            added = [row for ends in pairwise(points) for row in additions(*ends, threshold)]
            points = self.prune(sorted(points + added), threshold)
        return self.divide(points, threshold)

    def divide(self, points: list[int], threshold: float) -> list[int]:
        """Replace a change by one on each side, if both pass. This is the reverse of `merge`.

        In a regression on few rows, a change between two true ones leaves too little of the middle
        segment on either side for a further change to show.
        """
        if not self._propose or not self.tests.sample.slopes:
            return points
        points, length = list(points), self.min_length
        for i in range(len(points) - 2, 0, -1):
            start, split, stop = points[i - 1 : i + 2]
            first, second = max(split - length, start + length), min(split + length, stop - length)
            is_short = min(split - start, stop - split) < ENOUGH_ROWS
            if is_short and second - first >= length and split not in self.tests.sample.plain:
                pair = self.move(self.move([start, first, second, stop]))
                if min(self.strengths(pair)) > threshold:
                    points[i : i + 1] = pair[1:-1]
        return points

    def additions(self, start: int, stop: int, threshold: float) -> list[int]:
        """Try each set of proposals together, so that changes which hide each other are found."""
        for trial in proposals(self.tests, start, stop, self.min_length):
            if kept := self.prune([start, *trial, stop], threshold)[1:-1]:
                return kept
        return []

    def runners_up(self, points: list[int]) -> list[tuple[float, int]]:
        """Return each segment's best split, and any others that show beside it."""
        for ends in pairwise(points):
            if ends not in self._runners_up:
                self._runners_up[ends] = self._runners_up_between(*ends)
        return [each for ends in pairwise(points) for each in self._runners_up[ends]]

    def _runners_up_between(self, start: int, stop: int) -> list[tuple[float, int]]:
        rows = self.additions(start, stop, 0.0)
        together = zip(rows, self.strengths([start, *rows, stop]), strict=True)
        strengths = {row: strength - CHOSEN_NEIGHBOUR for row, strength in together}
        trials = proposals(self.tests, start, stop, self.min_length)
        alone = [(self.tests.strength(start, row, stop), row) for row in rows or chain(*trials)]
        if alone:
            strength, best = max(alone)
            strengths[best] = max(strength, strengths.get(best, -inf))
        return [(strength, row) for row, strength in strengths.items()]
