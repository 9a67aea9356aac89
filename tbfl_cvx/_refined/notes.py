"""What a careful statistician would add to the change points. Clean data gets no note."""

from collections.abc import Iterable, Iterator
from itertools import pairwise
from math import ceil

import numpy as np

from tbfl_cvx._core.text import counted, name_some, printable
from tbfl_cvx._core.types import Ints
from tbfl_cvx._refined.contest import Rival
from tbfl_cvx._refined.evidence import ROWS_PER_COEFFICIENT, THRESHOLD
from tbfl_cvx._refined.explanation import MIN_LENGTH, Explanation
from tbfl_cvx._refined.location import relocate
from tbfl_cvx._refined.noise_notes import CLEAR, NoiseCommentary, kind_of
from tbfl_cvx._refined.outliers import OUTLIER_LIMIT, step_scale
from tbfl_cvx._refined.search import Search, windows
from tbfl_cvx._refined.segments import ENOUGH_ROWS
from tbfl_cvx._refined.wander import WHITE

# A rival reading is close if it trails by less than this for each change that it disputes.
CLOSE = 3.0
# A split is a near miss from this share of the threshold on.
NEAR = 0.75
# A selection that leaves more than this share of the variance may have missed what matters.
MOSTLY = 0.5


class Commentary(NoiseCommentary):
    """Writes the notes on one explanation: those on its changes, and those on its noise."""

    def on_search(self, found: Explanation, rival: Rival | None, noise: str | None) -> list[str]:
        """Return the notes on the answer that the refined method `found`."""
        ends = dict(self._ends())
        notes = [
            *self._swamped(),
            *self._shared(found),
            *self._noise(found),
            *self._rival(rival),
            *self._near_miss(found),
            *self._weak(found),
            *self._unexplained(),
            *ends.values(),
        ]
        if noise == "independent" and (names := self._names(self._doubted())):
            notes.append(
                f"The noise in {names} does not look independent, so some of these changes may be "
                'false. noise="auto" allows for that.'
            )
        return [*notes, *self._binding(), *self._wild(ends), *self._loudness()]

    def on_given(self) -> list[str]:
        """Return the notes on the answer of the paper's method."""
        names = self._names(self._dependent(self.best))
        wild = np.r_[self._set_aside()[1], self.seen.levers.rows]
        notes = [
            f"The noise in {names} is not independent, as the paper's method assumes, so it can "
            "find false changes or miss real ones. The strengths allow for that noise."
        ] * bool(names)
        if len(wild):
            notes.append(
                f"There are wild values at {self._rows(wild)}, which can mislead the paper's "
                "method."
            )
        notes += self._shared(self.best)
        return [*self._swamped(), *notes, *self._weak(self.best), *self._loudness()]

    def _rival(self, rival: Rival | None) -> Iterator[str]:
        if rival is None:
            return
        count = len(rival.explanation.points) - 2
        disputed = abs(count - len(self.best.points) + 2)
        # White noise is the simpler account, so doubt is cast on a change or two only if it is
        # real.
        if (
            rival.margin < CLOSE * (disputed - 2 * (rival.noise == "dependent")) + CLEAR / 2
            and disputed
        ):
            found = counted(count, "change") + (
                f" (at {self._rows(rival.explanation.points[1:-1])})" * (0 < count < 4)
            )
            kinds = [kind_of(each) for each in rival.explanation.wanders if each != WHITE]
            noise = kinds[0] if kinds else "is independent"
            yield (
                f"Another reading fits nearly as well: {found} if the noise {noise}. "
                f'noise="{rival.noise}" selects it.'
            )

    def _near_miss(self, found: Explanation) -> Iterator[str]:
        if self.contest.count is not None or not self.contest.propose:
            return
        search = Search(found.criterion, self.contest.min_length)
        strength, split = max(search.best_split(*ends) for ends in pairwise(self.best.points))
        if NEAR * self.threshold < strength < self.threshold:
            sensitivity = ceil(10.5 * THRESHOLD / strength) / 10
            yield (
                f"A change at {self._rows([split])} just missed, with a strength of {strength:.1f} "
                f"where {self.threshold:.3g} is needed. sensitivity={sensitivity:g} admits it."
            )

    def _weak(self, found: Explanation) -> Iterator[str]:
        weak = np.array(found.points[1:-1])[found.own_strengths + found.credit < self.threshold]
        if len(weak):
            yield (
                f"The evidence at {self._rows(weak)} is below the usual strength of "
                f"{self.threshold:.3g}, and may be chance."
            )

    def _unexplained(self) -> Iterator[str]:
        """Say where the search rests on a selection of predictors, and that selection did poorly.

        With enough rows to fit every predictor in both halves, the dense test needs no selection.
        """
        segments, firsts = self.criterion.segments, []
        for start, stop in pairwise([] if segments.few else self.best.points):
            if stop - start < 2 * ROWS_PER_COEFFICIENT * segments.most_free:
                total = (stop - start) * segments.y[:, start:stop].var(axis=1).sum()
                if segments.fit(start, stop).rss.sum() > MOSTLY * total > self.sample.floor.sum():
                    firsts.append(start)
        if firsts:
            yield (
                f"The {'segment' if len(firsts) == 1 else 'segments'} from {self._rows(firsts)} "
                f"{'has' if len(firsts) == 1 else 'have'} few rows for {self.sample.slopes} "
                "predictors, and the fit there explains under half of the variance. A change in "
                "predictors that matter only together could be missed or misplaced."
            )

    def _ends(self) -> Iterator[tuple[range, str]]:
        """Yield the rows of each jump that is too close to an end to count, and the note on it."""
        n, length, data = self.sample.n, self.contest.min_length, self.data
        for ends, rows in (
            (self.best.points[:2], np.arange(min(ENOUGH_ROWS + length, self.best.points[1]))),
            (
                self.best.points[-2:],
                np.arange(n - 1, max(n - 1 - ENOUGH_ROWS - length, self.best.points[-2] - 1), -1),
            ),
        ):
            fit = self.criterion.segments.fit(ends[0], ends[1]).coefficients + self.best.common
            y = self.sample.y[:, rows]
            if self.sample.only_level:  # Its outliers have been pulled in.
                y = ((data.y[rows] - self.scaling.y_centre) / self.scaling.y_scale).T
            e = y - fit @ self.sample.x[:, rows]
            for count in range(min(length - 1, len(rows) - 3), 1, -1):
                near, rest = e[:, :count], e[:, count:]
                apart = np.maximum(
                    near.min(axis=1) - rest.max(axis=1), rest.min(axis=1) - near.max(axis=1)
                )
                noise = np.maximum(
                    step_scale(rest),
                    np.sqrt(self.criterion.noise.variance) / 2 * (np.ptp(rest, axis=1) > 0),
                )
                if (apart > OUTLIER_LIMIT * noise + 1e-6).any() and np.ptp(
                    near[apart.argmax()]
                ) < apart.max():
                    split = max(rows[count - 1 : count + 1])
                    yield (
                        range(rows[:count].min(), rows[:count].max() + 1),
                        (
                            f"There is a jump at {self._rows([split])}, too close to the "
                            f"{'end' if rows[0] else 'start'} "
                            f"to count as a change. min_segment_length={count} allows it."
                        ),
                    )
                    break

    def _binding(self) -> Iterator[str]:
        length = self.contest.min_length
        for start, split, stop in windows(self.best.points):
            if length > 1 and min(split - start, stop - split) == length:
                free = relocate(self.criterion, start, split, stop, 1)
                gain = self.criterion.strength(start, free, stop) - self.criterion.strength(
                    start, split, stop
                )
                if (shorter := min(free - start, stop - free)) < length and gain > CLEAR:
                    yield (
                        f"The change at {self._rows([split])} would be at {self._rows([free])} "
                        "but for the "
                        f"minimum length of a segment. min_segment_length={shorter} allows that."
                    )
                    return

    def _swamped(self) -> Iterator[str]:
        predictors, responses = self.seen.swamped(self.data)
        names = [self.data.predictors[j] for j in predictors]
        names += [self.data.responses[h] for h in responses]
        if names:
            yield (
                f"Some values of {name_some([printable(name) for name in dict.fromkeys(names)])} "
                "lie so far from the rest that they can hide a change or feign one. If they stand "
                'for missing values, set them to NaN and use missing="drop".'
            )

    def _set_aside(self) -> Ints:
        """Return the columns and the rows of the wild responses."""
        return np.unique(
            np.hstack([self.best.outliers.wild.where, self.seen.extremes.where]), axis=1
        )

    def _wild(self, ends: Iterable[range]) -> Iterator[str]:
        (columns, rows), levers = self._set_aside(), self.seen.levers
        told = ~np.isin(rows, [row for each in ends for row in each])
        if told.any():
            yield (
                f"{counted(told.sum(), 'wild value').capitalize()} in "
                f"{self._names(np.unique(columns[told]))} "
                f"{'was' if told.sum() == 1 else 'were'} set aside, at {self._rows(rows[told])}."
            )
        if len(levers.rows):
            names = name_some(
                [printable(self.data.predictors[j]) for j in np.unique(levers.columns)]
            )
            yield (
                f"Wild values in {names} were given little weight, at {self._rows(levers.rows)}."
            ) + (
                " If they are real, a change that shows only in them is missed. "
                "min_segment_length=1 keeps them."
            ) * int(np.bincount(levers.columns).max() >= MIN_LENGTH)
