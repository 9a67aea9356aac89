"""Notes on the noise: its memory, trend and season, and shifts in its size."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from itertools import pairwise
from math import log, pi, sqrt

import numpy as np

from tbfl_cvx._core.data import Data
from tbfl_cvx._core.display import cell
from tbfl_cvx._core.linalg import column_squares
from tbfl_cvx._core.text import name_some, printable
from tbfl_cvx._core.types import Ints
from tbfl_cvx._refined.contest import Contest
from tbfl_cvx._refined.evidence import THRESHOLD
from tbfl_cvx._refined.explanation import Explanation
from tbfl_cvx._refined.screening import Screened
from tbfl_cvx._refined.segments import ENOUGH_ROWS
from tbfl_cvx._refined.shared_drift import shared_drifts
from tbfl_cvx._refined.wander import WHITE, Wander

# Noise is worth a note if it beats white noise by this much log likelihood, after its price.
CLEAR = 3.0
# The noise level is checked on about this many rows, split in this many ways, and must change by
# this factor.
MOST_ROWS, SHIFTS_TRIED, LOUDER = 5000, 500, 1.5


class NoiseCommentary:
    """Writes the notes on one explanation's noise. `data` is the user's own."""

    def __init__(self, contest: Contest, best: Explanation, data: Data, seen: Screened) -> None:
        self.contest, self.best, self.data, self.seen = contest, best, data, seen
        self.scaling = seen.scaling
        self.sample, self.criterion = contest.sample, best.criterion
        self.threshold = THRESHOLD / contest.sensitivity

    def _noise(self, found: Explanation) -> Iterator[str]:
        kinds: dict[str, list[int]] = {}
        for h in self._dependent(self.best):
            if found.wanders[h] != WHITE:  # Otherwise its memory is all that of a shared drift.
                kinds.setdefault(kind_of(self._visible(h)), []).append(h)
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

    def _shared(self, found: Explanation) -> Iterator[str]:
        shared = "The series share noise that drifts or is autocorrelated"
        if len(shared_drifts(found)):
            yield f"{shared}, so some of these changes may be false."
        elif found is not self.best:
            yield (
                f"{shared}. The search allowed for that, so a small step that they take together "
                "would go unseen. The lists of changed variables do not allow for it."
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
        gain = wander.gain
        sharp = (1 - gain) ** 2 / (1 - wander.rho**2) + gain * (1 - gain) / (1 - wander.rho)
        worth = min(sharp + gain**2 * rows / (4 if wander.slope else 1), max(rows, 1))
        needed = (
            self.threshold + log(self.sample.n * self.criterion.segments.count / max(worth, 1)) - 2
        )
        return (
            sqrt(2 * max(needed, 1) * self.criterion.noise.variance[h] / worth)
            * self.scaling.y_scale[h]
        )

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
        spread = column_squares(sizes.T) / count - (sums[:, -1] / count) ** 2
        spread = (spread + 100 * self.sample.floor)[:, None]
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
        given, index = self.data.rows[np.unique(rows).astype(int)], self.data.index
        names = [
            str(row) if index is None or index[row] == row else f"{row} ({cell(index[row])})"
            for row in given[:6]
        ]
        return ("row " if len(given) == 1 else "rows ") + name_some(names + [""] * len(given[6:]))


def kind_of(wander: Wander) -> str:
    """Return what a noise does, as the end of a sentence."""
    memory = "drifts" if wander.phi > 0.95 else "is autocorrelated"
    parts = ["has a trend"] * bool(wander.slope) + ["is seasonal"] * bool(wander.cycles)
    return " and ".join(parts + [memory] * (wander.phi != wander.rho))
