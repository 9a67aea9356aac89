"""Local search for a set of changes in which each is strong enough, and none can be added."""

from bisect import bisect_left, insort
from math import inf

from tbfl_cvx._core.data import segments
from tbfl_cvx._refined.evidence import Criterion
from tbfl_cvx._refined.location import escape, proposals, relocate

# The moves usually settle in two or three rounds; this only stops a cycle.
MOST_ROUNDS = 30


class Search:
    """A sorted list of `breaks`, and the moves that improve it: move, drop, merge and add."""

    def __init__(self, criterion: Criterion, breaks: list[int], min_length: int) -> None:
        self.criterion, self.breaks, self.min_length = criterion, list(breaks), min_length
        self._n = criterion.segments.data.n
        self._places: dict[tuple[int, int, int], int] = {}
        self._proposals: dict[tuple[int, int], list[int]] = {}

    def settle(self, threshold: float, keep: int = 0, most: float = inf) -> None:
        """Apply all the moves until none changes anything, or only `keep` breaks are left.

        No break is added once there are `most`.
        """
        seen: list[list[int]] = []
        while len(seen) < MOST_ROUNDS:
            self.move_all()
            self._merge(threshold)
            self._drop((True, threshold), keep)
            if self.breaks in seen or 0 < len(self.breaks) <= keep or len(self.breaks) >= most:
                return
            seen.append(list(self.breaks))
            for bounds in list(segments(self.breaks, self._n)):
                strength, split = self._best_split(*bounds, threshold)
                if strength > threshold and len(self.breaks) < most:
                    insort(self.breaks, split)
        self._drop((True, threshold), keep)

    def screen(self, doubtful_first: list[int], threshold: float) -> None:
        """Test each break once, in the order given, and drop it if it is below `threshold`.

        The likeliest breaks come last, and so are judged on the widest windows.
        """
        for split in doubtful_first:
            i = bisect_left(self.breaks, split)
            if self._rank(*self.window(i)) <= (True, threshold):
                del self.breaks[i]

    def move_all(self) -> None:
        """Move each break to its best row between its neighbours."""
        for i in range(len(self.breaks)):
            self._move(i)

    def escape_all(self) -> None:
        """Let each break leave a local optimum. This costs more than a move, so it comes last."""
        for i in range(len(self.breaks)):
            self.breaks[i] = escape(self.criterion, *self.window(i), self.min_length)

    def force_count(self, count: int) -> None:
        """Drop the weakest breaks, or add the strongest, until there are `count`."""
        self._drop((True, inf), count)
        while len(self.breaks) < count:
            bounds = segments(self.breaks, self._n)
            strength, split = max(self._best_split(*each, -inf) for each in bounds)
            if strength == -inf:  # Every segment is too short to split: start afresh.
                self.breaks = [j * self._n // (count + 1) for j in range(1, count + 1)]
            else:
                insort(self.breaks, split)
            self.move_all()

    def window(self, i: int) -> tuple[int, int, int]:
        """Return break i between its neighbours."""
        start = self.breaks[i - 1] if i else 0
        return start, self.breaks[i], self.breaks[i + 1] if i + 1 < len(self.breaks) else self._n

    def _rank(self, start: int, split: int, stop: int) -> tuple[bool, float]:
        """Order breaks by strength, with any that leave too short a segment below all others."""
        long_enough = min(split - start, stop - split) >= self.min_length
        return long_enough, self.criterion.strength(start, split, stop)

    def _place(self, start: int, split: int, stop: int) -> int:
        if (start, split, stop) not in self._places:
            best = relocate(self.criterion, start, split, stop, self.min_length)
            self._places[start, split, stop] = self._places[start, best, stop] = best
        return self._places[start, split, stop]

    def _move(self, i: int) -> None:
        if 0 <= i < len(self.breaks):
            self.breaks[i] = self._place(*self.window(i))

    def _drop(self, limit: tuple[bool, float], keep: int) -> None:
        """Drop the lowest break and move its neighbours, while its rank is at most `limit`."""
        ranks = [self._rank(*self.window(i)) for i in range(len(self.breaks))]
        while len(ranks) > keep and (lowest := min(ranks)) <= limit:
            i = ranks.index(lowest)
            del self.breaks[i], ranks[i]
            self._move(i - 1)
            self._move(i)
            for j in range(max(i - 2, 0), min(i + 2, len(ranks))):
                ranks[j] = self._rank(*self.window(j))

    def _merge(self, threshold: float) -> None:
        """Replace two close breaks by one between them, if it leaves neither with a reason to be.

        A change inside a block yields a candidate at each edge, and each shields the other.
        """
        i = 0
        while i + 1 < len(self.breaks):
            (start, first, second), stop = self.window(i), self.window(i + 1)[2]
            if second - first <= min(first - start, stop - second):
                split = self._place(start, (first + second) // 2, stop)
                windows = (start, first, split), (split, second, stop)
                if first <= split <= second and all(
                    len(set(each)) < 3 or self._rank(*each) <= (True, threshold) for each in windows
                ):
                    self.breaks[i : i + 2] = [split]
                    continue
            i += 1

    def _best_split(self, start: int, stop: int, threshold: float) -> tuple[float, int]:
        if (start, stop) not in self._proposals:
            self._proposals[start, stop] = proposals(self.criterion, start, stop, self.min_length)
        strength, splits = self.criterion.strength, self._proposals[start, stop]
        if not splits:
            return -inf, start
        best, split = max((strength(start, split, stop), split) for split in splits)
        if best > min(threshold, 0.0):  # Promising enough to place exactly.
            split = self._place(start, split, stop)
        return strength(start, split, stop), split
