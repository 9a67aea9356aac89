"""What a careful statistician would add to the change points. Clean data gets no note."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from itertools import pairwise
from math import ceil, log, pi, sqrt

import numpy as np

from tbfl_cvx._core.data import Data
from tbfl_cvx._core.scaling import Scaling
from tbfl_cvx._core.text import counted, name_some, printable
from tbfl_cvx._core.types import Ints
from tbfl_cvx._refined.contest import Contest, Rival
from tbfl_cvx._refined.evidence import THRESHOLD
from tbfl_cvx._refined.explanation import Explanation
from tbfl_cvx._refined.location import relocate
from tbfl_cvx._refined.outliers import OUTLIER_LIMIT, Outliers, step_scale
from tbfl_cvx._refined.search import Search, windows
from tbfl_cvx._refined.segments import ENOUGH_ROWS
from tbfl_cvx._refined.wander import WHITE, Wander

# Noise is worth a note if it beats white noise by this much log likelihood, after its price.
CLEAR = 3.0
# A rival reading is close if it trails by less than this for each change that it disputes.
CLOSE = 3.0
# A split is a near miss from this share of the threshold on.
NEAR = 0.75
# The noise level is checked on about this many rows, split in this many ways, and must change by
# this factor.
MOST_ROWS, SHIFTS_TRIED, LOUDER = 5000, 500, 1.5


class Commentary:
    """Writes the notes on one explanation."""

    def __init__(self, contest: Contest, best: Explanation, data: Data, scaling: Scaling) -> None:
        self.contest, self.best, self.data, self.scaling = contest, best, data, scaling
        self.sample, self.criterion = contest.sample, best.criterion
        self.threshold = THRESHOLD / contest.sensitivity

    def on_search(self, rival: Rival | None, levers: Outliers, noise: str | None) -> list[str]:
        """Return the notes on the refined method's own answer."""
        ends = dict(self._ends())
        notes = [
            *self._noise(),
            *self._rival(rival),
            *self._near_miss(),
            *self._weak(),
            *ends.values(),
        ]
        if noise == "independent" and (names := self._names(self._doubted())):
            notes.append(
                f"The noise in {names} does not look independent, so some of these changes may be "
                'false. noise="auto" allows for that.'
            )
        return [*notes, *self._binding(), *self._wild(levers, ends), *self._loudness()]

    def on_given(self) -> list[str]:
        """Return the notes on the answer of the paper's method."""
        names, wild = self._names(self._dependent(self.best)), self.best.outliers.wild
        notes = [
            f"The noise in {names} is not independent, as the paper's method assumes, so it can "
            "find false changes or miss real ones. The strengths allow for that noise."
        ] * bool(names)
        if len(wild.rows):
            notes.append(
                f"There are wild values at {self._rows(wild.rows)}, which can mislead the paper's "
                "method."
            )
        return [*notes, *self._weak(), *self._loudness()]

    def _noise(self) -> Iterator[str]:
        kinds: dict[str, list[int]] = {}
        for h in self._dependent(self.best):
            kinds.setdefault(_kind(self._visible(h)), []).append(h)
        for kind, members in kinds.items():
            first, one = members[0], len(members) == 1
            wander, about = self._visible(first), "" if one else f"In {self._names([first])}, "
            details = ", and ".join(self._details(wander, first))
            hidden = f"a step smaller than about {self._hidden(first):.2g} would go unseen"
            yield (
                f"The noise in {self._names(members)} {kind}. "
                + (
                    f"{about}{details}; {hidden}."
                    if about
                    else f"{details[0].upper()}{details[1:]}; {hidden}."
                )
            )
        bending = [
            h
            for kind, members in kinds.items()
            for h in members
            if "trend" in kind or "drift" in kind
        ]
        if bending and self.sample.only_level:
            yield (
                "A change of slope does not count as a change here. To look for those, try "
                "LinearTrend."
            )

    def _visible(self, h: int) -> Wander:
        """Return a response's noise, without cycles that are tiny beside its memory."""
        wander, least = self.best.wanders[h], np.sqrt(self.criterion.noise.variance[h]) / 4
        cycles = tuple(c for c in wander.cycles if np.hypot(*c[1:]) > least or not wander.phi)
        return replace(wander, cycles=cycles)

    def _doubted(self) -> list[int]:
        """Return the responses whose noise is not white, around the changes or without them."""
        blank = self.contest.refit(self.contest.fit([0, self.sample.n], None, self.best))
        instead = blank.costs(1.0).sum() < self.best.costs(1.0).sum()
        return self._dependent(blank if instead else self.contest.refit(self.best))

    def _dependent(self, explanation: Explanation) -> list[int]:
        """Return the responses whose noise is clearly not white."""
        return [
            h
            for h, wander in enumerate(explanation.wanders)
            if wander != WHITE
            and (left := explanation.residual(h)).reading().restricted
            > left.reading(wander).restricted + CLEAR
        ]

    def _details(self, wander: Wander, h: int) -> Iterator[str]:
        unit = self.scaling.y_scale[h]
        if wander.slope:
            slope = wander.slope * unit / self.sample.rows.std()
            yield f"it {'rises' if slope > 0 else 'falls'} by {abs(slope):.2g} a row"
        if wander.cycles:
            frequency, a, b = max(wander.cycles, key=lambda cycle: np.hypot(*cycle[1:]))
            yield (
                f"its main cycle is {2 * pi / frequency:.3g} rows long, with amplitude "
                f"{np.hypot(a, b) * unit:.2g}"
            )
        if phi := wander.phi - wander.rho:
            lag_one = phi * (1 - wander.phi * wander.rho) / (1 - wander.phi**2 + phi**2)
            yield f"its correlation from row to row is {min(lag_one, 0.99):.2f}"

    def _hidden(self, h: int) -> float:
        """Return the step in the middle of the longest segment that is found half of the time."""
        wander, rows = self.best.wanders[h], np.diff(self.best.points).max() / 4
        gain = (1 - wander.phi) / (1 - wander.rho)
        sharp = (1 - gain) ** 2 / (1 - wander.rho**2) + gain * (1 - gain) / (1 - wander.rho)
        worth = min(sharp + gain**2 * rows / (4 if wander.slope else 1), max(rows, 1))
        needed = (
            self.threshold + log(self.sample.n * self.criterion.segments.count / max(worth, 1)) - 2
        )
        return (
            sqrt(2 * max(needed, 1) * self.criterion.noise.variance[h] / worth)
            * self.scaling.y_scale[h]
        )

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
            kinds = [_kind(each) for each in rival.explanation.wanders if each != WHITE]
            noise = kinds[0] if kinds else "is independent"
            yield (
                f"Another reading fits nearly as well: {found} if the noise {noise}. "
                f'noise="{rival.noise}" selects it.'
            )

    def _near_miss(self) -> Iterator[str]:
        if self.contest.count is not None or not self.contest.propose:
            return
        search = Search(self.criterion, self.contest.min_length)
        strength, split = max(search.best_split(*ends) for ends in pairwise(self.best.points))
        if NEAR * self.threshold < strength < self.threshold:
            sensitivity = ceil(10.5 * THRESHOLD / strength) / 10
            yield (
                f"A change at {self._rows([split])} just missed, with a strength of {strength:.1f} "
                f"where {self.threshold:.3g} is needed. sensitivity={sensitivity:g} admits it."
            )

    def _weak(self) -> Iterator[str]:
        weak = np.array(self.best.points[1:-1])[
            self.best.own_strengths + self.best.credit < self.threshold
        ]
        if len(weak):
            yield (
                f"The evidence at {self._rows(weak)} is below the usual strength of "
                f"{self.threshold:.3g}, and may be chance."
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
            raw = (data.y[rows] - self.scaling.y_centre) / self.scaling.y_scale
            e = raw.T - fit @ self.sample.x[:, rows]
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

    def _wild(self, levers: Outliers, ends: Iterable[range]) -> Iterator[str]:
        wild, near_ends = self.best.outliers.wild, [row for rows in ends for row in rows]
        told = ~np.isin(wild.rows, near_ends)
        if told.any():
            yield (
                f"{counted(told.sum(), 'wild value').capitalize()} in "
                f"{self._names(np.unique(wild.columns[told]))} "
                f"{'was' if told.sum() == 1 else 'were'} set aside, at "
                f"{self._rows(wild.rows[told])}."
            )
        if len(levers.rows):
            names = name_some(
                [printable(self.data.predictors[j]) for j in np.unique(levers.columns)]
            )
            yield f"Wild values in {names} were given little weight, at {self._rows(levers.rows)}."

    def _loudness(self) -> Iterator[str]:
        """Test the innovations' sizes for one shift, by a CUSUM."""
        s, n = self.criterion.segments, self.sample.n
        stride, pieces, rows = max(n * min(len(s.y), 10) // (10 * MOST_ROWS), 1), [], []
        for start, stop in pairwise(self.best.points):
            fit = s.fit(start, stop)
            for first in range(
                start, stop if fit.count > 2 * len(self.sample.x) else start, 100 * stride
            ):
                last = min(first + 100, stop) if stride > 1 else stop
                e = s.innovations(fit, first, last)
                pieces.append(abs(e) * np.sqrt(fit.count / (fit.count - fit.size))[:, None])
                rows.append(np.arange(first, last))
                if stride == 1:
                    break
        if sum(map(len, rows)) < ENOUGH_ROWS:
            return
        sizes, count = np.hstack(pieces), sum(map(len, rows))
        firsts = np.arange(0, count, count // SHIFTS_TRIED + 1)
        sums, before = np.add.reduceat(sizes, firsts, axis=1).cumsum(axis=1), firsts[1:]
        early, late = sums[:, :-1] / before, (sums[:, -1:] - sums[:, :-1]) / (count - before)
        worth = (
            before
            * (count - before)
            / count
            * (np.minimum(before, count - before) >= ENOUGH_ROWS // 3)
        )
        spread = sizes.var(axis=1)[:, None] + 100 * self.sample.floor[:, None]
        strengths = (early - late) ** 2 * worth / spread / 2 - np.log(
            count * len(sizes) / np.maximum(worth, 1)
        )
        strengths[np.maximum(early, late) < LOUDER * np.minimum(early, late)] = 0.0
        h, t = np.unravel_index(strengths.argmax(), strengths.shape)
        if strengths[h, t] > THRESHOLD:
            sizes_of = (
                "result.residuals"
                if self.best.wanders[h] == WHITE
                else "np.diff(result.residuals, axis=0)"
            )
            yield (
                f"The noise in {self._names([int(h)])} gets "
                f"{'louder' if late[h, t] > early[h, t] else 'quieter'} near "
                f"{self._rows(np.hstack(rows)[before[[t]]])}, which does not count as a change "
                "here. "
                "To find such "
                f'changes, try MeanShift(abs({sizes_of}), missing="drop").'
            )

    def _names(self, responses: Iterable[int]) -> str:
        return name_some([printable(self.data.responses[h]) for h in responses])

    def _rows(self, rows: Ints | list[int]) -> str:
        """Name rows as the input counts them, with their labels."""
        from tbfl_cvx._core.display import cell

        given, index = self.data.rows[np.unique(rows).astype(int)], self.data.index
        names = [
            str(row) if index is None or index[row] == row else f"{row} ({cell(index[row])})"
            for row in given[:6]
        ]
        return ("row " if len(given) == 1 else "rows ") + name_some(names + [""] * len(given[6:]))


def _kind(wander: Wander) -> str:
    memory = "drifts" if wander.phi > 0.95 else "is autocorrelated"
    parts = ["has a trend"] * bool(wander.slope) + ["is seasonal"] * bool(wander.cycles)
    return " and ".join(parts + [memory] * (wander.phi != wander.rho))
