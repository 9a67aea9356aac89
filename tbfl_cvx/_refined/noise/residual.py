"""Choose one response's noise process, given the changes, by penalised restricted likelihood.

A memory, a trend or a cycle is kept only if it raises the likelihood by more than its price. Among
p responses some look odd by chance, so each price includes log p:

    a parameter of the memory   log(n) / 2 + log p
    a trend                     three such parameters
    a cycle                     log n + log p + CYCLE_PRICE
"""

from dataclasses import dataclass, replace
from functools import cached_property
from math import log, log1p

import numpy as np

from tbfl_cvx._numerics.linalg import pseudo_inverse
from tbfl_cvx._numerics.types import Floats, Ints
from tbfl_cvx._refined.kernels.records import Series
from tbfl_cvx._refined.noise.periodogram import clear_peak
from tbfl_cvx._refined.noise.process import WHITE, Cycle, NoiseProcess
from tbfl_cvx._refined.noise.whitening import covariance_of
from tbfl_cvx._refined.sample import EQUAL, ROUNDING_FLOORS, Sample

# With fewer spare rows than this, the noise is taken to be white.
LEAST_ROWS = 12
# A trend is priced as this many parameters, so that it does not explain away a faint step.
TREND_PARAMETERS = 3
# A season has at most this many cycles.
MOST_CYCLES = 8
# A cycle must beat the highest peak that noise is likely to give, about log n, by this much.
CYCLE_PRICE = 5.0
# Two levels explain 0.81 of a sinusoid's variance. A season of which they explain this is steps.
TWO_LEVELS = 0.86
# Noise whose memory lasts for more than this share of the rows has no mean to speak of.
WALK_SHARE = 0.1
# This multiple of phi and rho keeps their ratio, and leaves no memory.
INSTANT = 1e-6


@dataclass(frozen=True)
class ProcessFit:
    """A noise process, and minus its log likelihood plus its price.

    The `restricted` likelihood integrates the segments' levels out, and chooses the process. The
    plain one, `cost`, compares different sets of changes.
    """

    process: NoiseProcess
    restricted: float
    cost: float
    variance: float  # of the innovations


def centre(values: Floats, edges: Ints, weights: Floats = EQUAL) -> Floats:
    """Take out each segment's mean."""
    lengths = edges[1:] - edges[:-1]
    sums = np.add.reduceat(values * weights if len(weights) else values, edges[:-1], -1)
    totals = np.add.reduceat(weights, edges[:-1]) if len(weights) else lengths
    means = (sums / totals).repeat(lengths, -1)
    return np.subtract(values, means, out=means)


class ResidualSeries:
    """One response's residual, with a free level in each segment between the `edges`.

    It has the values `e` at the `rows` of the input, which are `time` in standard units. `floor` is
    the smallest meaningful sum of squares, and `log_p` the log of the number of responses.
    """

    def __init__(
        self,
        e: Floats,
        edges: Ints,
        rows: Ints,
        time: Floats,
        floor: float,
        log_p: float,
        weights: Floats = EQUAL,
    ) -> None:
        self.edges, self.lengths = edges, edges[1:] - edges[:-1]
        self.weights, self.totals = weights, self.lengths
        if len(weights):
            self.totals = np.add.reduceat(weights, edges[:-1])
        self.e, self.n = centre(e, edges, weights), len(e)
        self.rows, self.time = rows, time
        self.floor, self.log_p = floor, log_p
        self.price = log(self.n) / 2 + log_p
        self._known_waves: dict[float, Floats] = {}

    @classmethod
    def of(cls, sample: Sample, h: int, e: Floats, points: list[int]) -> "ResidualSeries":
        """Return what is left of response h, `e`, on its own rows."""
        own, edges = sample.own_rows(h), np.array(points)
        if not isinstance(own, slice):
            edges = np.unique(np.searchsorted(own, edges))
        rows, time = sample.rows[own], sample.time[own]
        return cls(
            e[own], edges, rows, time, sample.floor[h], log(len(sample.y)), sample.own_weights(h)
        )

    def weighed(self, values: Floats) -> Floats:
        """Multiply `values` by the roots of the weights."""
        return values * np.sqrt(self.weights) if len(self.weights) else values

    @property
    def varies(self) -> bool:
        """Whether it is more than rounding error."""
        return bool(self.e @ self.e > ROUNDING_FLOORS * self.floor)

    def under(self, process: NoiseProcess = WHITE) -> ProcessFit:
        """Return the fit of a given process."""
        return self._fit(self._detrended(process), process)

    def without_memory(self, process: NoiseProcess) -> float:
        """Return the restricted cost of white noise.

        The slow part of `process` is what weights do not divide. It may be there only to make up
        for weights that are wrong, so white noise with such a part is tried too.
        """
        white = self.under(WHITE).restricted
        if not len(self.weights) or not process.has_memory:
            return white
        instant = NoiseProcess(INSTANT * process.phi, INSTANT * process.rho)
        return min(white, self.under(instant).restricted - self._price_of(instant))

    def best_memory(self) -> ProcessFit:
        """Return the best process that has no trend or cycle."""
        return self._with_memory(self.e, WHITE)

    def best(self, may_trend: bool, min_length: int) -> ProcessFit:
        """Return the best process: try a memory, then a trend, then one cycle after another."""
        if self.n - len(self.edges) < LEAST_ROWS or not self.varies:
            return self.under(WHITE)
        best = self.best_memory()
        if may_trend and (best.process != WHITE or self._may_slope()):
            best = self._improved(best, trend=True, frequencies=[])
        seasonal = self._with_cycles(best)
        if not seasonal.process.cycles or self._is_square_wave(seasonal.process, min_length):
            return best
        # The season may have hidden a trend, or feigned one.
        frequencies = [each.frequency for each in seasonal.process.cycles]
        return self._improved(seasonal, may_trend and not seasonal.process.slope, frequencies)

    def _may_slope(self) -> bool:
        """Could a trend come near its price in white noise? This quick look spares a long fit."""
        if len(self.weights):
            return True
        sums = np.add.reduceat(self.time, self.edges[:-1])
        squares = self.time @ self.time - sums @ (sums / self.lengths)
        return bool(self.n * (self.e @ self.time) ** 2 > self.price * squares * (self.e @ self.e))

    def _with_cycles(self, best: ProcessFit) -> ProcessFit:
        """Add the clearest cycle in the innovations, for as long as that pays."""
        frequencies: list[float] = []
        while len(frequencies) < MOST_CYCLES:
            w = self._whitened(self._detrended(best.process)[None], best.process)[0]
            frequency = clear_peak(w, self.rows, self.floor, self.log_p + CYCLE_PRICE / 2)
            if frequency is None:
                break
            frequencies.append(frequency)
            trial = self._improved(best, bool(best.process.slope), frequencies)
            if trial is best:
                break
            best = trial
        return best

    def _improved(self, best: ProcessFit, trend: bool, frequencies: list[float]) -> ProcessFit:
        """Fit a trend and cycles, then the memory of what they leave. Keep that if it is better."""
        columns = [self._waves(each) for each in frequencies]
        if trend:
            columns.append(self._trend[None])
        stacked = np.concatenate([*columns, self.e[None]])
        white = self._whitened(stacked, best.process)
        design, x, y = stacked[:-1], white[:-1], white[-1]
        cross = x @ y
        sizes = pseudo_inverse(x @ x.T, 1e-10) @ cross
        deviance = self.n * (sizes @ cross) / (y @ y + self.floor)
        if best.process == WHITE and deviance < self.price:  # Far from paying for itself.
            return best
        cycles = tuple(
            Cycle(each, float(sizes[2 * i]), float(sizes[2 * i + 1]))
            for i, each in enumerate(frequencies)
        )
        shape = NoiseProcess(slope=float(sizes[-1]) if trend else 0.0, cycles=cycles)
        trial = self._with_memory(self.e - sizes @ design, shape)
        return trial if trial.restricted < best.restricted else best

    def _is_square_wave(self, process: NoiseProcess, min_length: int) -> bool:
        """Does the season dwell at two levels, or do jumps fit better? Those are changes.

        The likelihood alone would keep as a season any jumps that are large and a little rounded.
        """
        season = process.season(self.rows)
        high = season > (season.max() + season.min()) / 2
        runs = np.diff(np.flatnonzero(np.diff(high)))
        if len(runs) < 2 or min(np.median(runs[::2]), np.median(runs[1::2])) < min_length:
            return False
        if np.corrcoef(season, high)[0, 1] ** 2 > TWO_LEVELS:
            return True
        e, wave = (
            self._detrended(replace(process, cycles=())),
            centre(1.0 * high, self.edges, self.weights),
        )
        along = self.weighed(wave)
        e = e - wave * (along @ self.weighed(e)) / max(along @ along, 1.0)
        square = self._with_memory(e, replace(process, cycles=process.cycles[:1]))
        smooth = self._with_memory(self._detrended(process), process)
        return square.restricted < smooth.restricted

    def _detrended(self, process: NoiseProcess) -> Floats:
        """Return the residual without the trend and cycles of `process`."""
        e = self.e - process.slope * self._trend if process.slope else self.e
        for cycle in process.cycles:
            e = e - (cycle.cosine, cycle.sine) @ self._waves(cycle.frequency)
        return e

    @cached_property
    def _trend(self) -> Floats:
        """Time, less each segment's mean."""
        return centre(self.time, self.edges, self.weights)

    def _waves(self, frequency: float) -> Floats:
        """Return a cycle's cosine and sine, less each segment's mean, as (2, n)."""
        if frequency not in self._known_waves:
            angles = frequency * self.rows
            waves = np.array([np.cos(angles), np.sin(angles)])
            self._known_waves[frequency] = centre(waves, self.edges, self.weights)
        return self._known_waves[frequency]

    def _whitened(self, values: Floats, process: NoiseProcess) -> Floats:
        """Return the innovations of each row of `values`, under the memory of `process`."""
        if not process.has_memory:
            return self.weighed(values)
        # Each segment starts where the last ended, so that the levels leave no transient.
        starts = self.edges[:-1]
        jumps = values[:, starts]
        jumps[:, 1:] -= values[:, starts[1:] - 1]
        joined = values - jumps.cumsum(axis=1).repeat(self.lengths, axis=1)
        white = (
            covariance_of((process.phi, process.rho), self.rows, self.weights).whiten(joined.T).T
        )
        if (1 - process.phi) * WALK_SHARE * self.n <= 1:
            return white
        return centre(white, self.edges)

    def _with_memory(self, e: Floats, shape: NoiseProcess) -> ProcessFit:
        """Return `shape` with the best of no memory, an AR(1) and an ARMA(1, 1) for `e`."""
        from tbfl_cvx._refined.kernels.memory import likeliest_memory

        white = self._fit(e, replace(shape, phi=0.0, rho=0.0))
        to_beat = white.restricted - self._price_of(white.process)
        phi, rho = likeliest_memory(self._series(e), self.price, to_beat)
        return white if phi == rho else self._fit(e, replace(shape, phi=phi, rho=rho))

    def _fit(self, e: Floats, process: NoiseProcess) -> ProcessFit:
        """Return the fit of `process` to `e`, from which its trend and cycles are taken already.

        With m segments, minus twice the restricted log likelihood is ``(n - m) log(rss)`` plus the
        log determinants of the noise's covariance and of the levels' information.
        """
        from tbfl_cvx._refined.kernels.memory import sums_and_determinants

        if process.has_memory:
            phi, rho = np.array([process.phi]), np.array([process.rho])
            rss, determinants = sums_and_determinants(self._series(e), phi, rho)[:, 0].tolist()
        else:
            e = self.weighed(e)
            rss, determinants = float(e @ e + self.floor), float(np.log(self.totals).sum())
        price = self._price_of(process)
        return ProcessFit(
            process,
            restricted=((self.n - len(self.lengths)) * log(rss) + determinants) / 2 + price,
            cost=(self.n * log(rss) + self._log_determinant(process)) / 2 + price,
            variance=rss / max(self.n - len(self.edges), 1),
        )

    def _log_determinant(self, process: NoiseProcess) -> float:
        """Return that of the noise's covariance: what the unknown start and the gaps add."""
        if not process.has_memory:
            return 0.0
        phi, rho = process.phi, process.rho
        start = (phi - rho) ** 2 / (1 - phi**2) * (1 - rho ** (2 * self.n)) / (1 - rho**2)
        if self.rows[-1] - self.rows[0] < self.n and not len(self.weights):
            return log1p(start)
        scale = covariance_of((phi, rho), self.rows, self.weights).scale
        return log1p(start) + float(np.log(self.weights).sum() - 2 * np.log(scale).sum())

    def _price_of(self, process: NoiseProcess) -> float:
        parameters = int(process.has_memory) + int(process.rho != 0)
        if process.slope:
            parameters += TREND_PARAMETERS
        cycle = log(self.n) + self.log_p + CYCLE_PRICE
        return self.price * parameters + cycle * len(process.cycles)

    def _series(self, e: Floats) -> Series:
        return Series(e, self.rows, self.edges, self.floor, self.weights)
