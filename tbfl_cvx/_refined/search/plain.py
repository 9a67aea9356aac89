"""Steps that anyone can see: a move of the level that dwarfs the other moves of its width.

A model of the noise can explain away any step: as a shock, or as drift if it takes a few rows. So
these steps are found first, with no such model. The move over w rows from row t is

    m = e[t + w] - e[t], less the median of all such moves.

Its z score is ``(|m| - jump / 2) / s``. The jump, its largest single row's, could be a shock and so
counts half. The scale s is that of all such moves, or of those just before or just after it,
whichever is largest. So a spike, a loud stretch and a smooth wave have no plain step.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from math import ceil, log, sqrt

import numpy as np

from tbfl_cvx._numerics.types import Floats, Ints
from tbfl_cvx._refined.constants import MIN_LENGTH, THRESHOLD
from tbfl_cvx._refined.noise.outliers import MAD_TO_SD, SAMPLE_ROWS, step_scale
from tbfl_cvx._refined.noise.tails import ONE_ROW_CREDIT
from tbfl_cvx._refined.sample import Sample
from tbfl_cvx._refined.search.alternation import Search
from tbfl_cvx._refined.search.segmentation import Segmentation

# Each width is this many times the last, up to this share of the rows.
WIDTH_RATIO, WIDEST_SHARE = 1.3, 1 / 6
# A move goes on while each row adds this many standard deviations. It is gradual if a step would
# leave this many variances, and it is one or two steps if one or two rows make this share of it.
BEYOND_NOISE, GRADUAL, MOST_OF_IT = 3.0, 4 * THRESHOLD, 0.75
# A few rows can be this much louder than the rest by chance.
LOUD = 1.5


@dataclass(frozen=True, eq=False)
class PlainStep:
    """A step in one response's `levels`, whose rows `way` are at neither level."""

    response: int
    row: int
    strength: float
    way: range
    levels: Floats


def with_plain_steps(search: Search) -> tuple[Search, list[PlainStep]]:
    """Return the search with its sample's plain steps marked and made abrupt, and those steps.

    They are sought in what the fit with no change leaves. But a lag among the predictors makes a
    step look like an outlier, so the responses themselves are tried too. If neither shows any, a
    season may hide them, and is taken out.
    """
    sample, blank = search.sample, search.blank
    if sample.level < 0 or sample.n < 2 * MIN_LENGTH:
        return search, []
    levels = blank.segments.unfiltered
    if sample.slopes:
        levels = levels - blank.segments.fit(0, sample.n).coefficients @ sample.x
    moving = _moving_far(levels, sample)
    steps = _steps_in(search, moving)
    if sample.slopes and (own := _moving_far(sample.y, sample)):
        unfiltered = _steps_in(replace(search, filter_outliers=False), own)
        steps = max(steps, unfiltered, key=lambda steps: sum(step.strength for step in steps))
    if moving and not steps:
        noises = {h: blank.residual(h).best(sample.may_trend, MIN_LENGTH).process for h in moving}
        seasons = {h: noise.season(sample.rows) for h, noise in noises.items() if noise.cycles}
        steps = _steps_in(search, {h: moving[h] - season for h, season in seasons.items()})
    if not steps:
        return search, []
    y, passing = sample.y.copy(), set[tuple[int, int]]()
    for step in filter(lambda step: step.way, steps):
        h, way = step.response, np.array(step.way)
        # Each row on the way becomes the mirror image of one on its side.
        mirrors = np.where(way < step.row, 2 * way[0] - 1, 2 * way[-1] + 1) - way
        y[h, way] += step.levels[mirrors.clip(0, sample.n - 1)] - step.levels[way]
        passing |= {(h, row) for row in range(way[0] - MIN_LENGTH, way[-1] + MIN_LENGTH + 2)}
    plain = {step.row: step.strength for step in sorted(steps, key=lambda step: step.strength)}
    return replace(search, sample=replace(sample, y=y, plain=plain, passing=passing)), steps


def _steps_in(search: Search, levels: dict[int, Floats]) -> list[PlainStep]:
    """Return the plain steps in some responses' `levels`."""
    found = [step for h, each in levels.items() for step in _steps_of(search.blank, h, each)]
    return _joined(found, search.sample.n, search.min_length)


def _moving_far(levels: Floats, sample: Sample) -> dict[int, Floats]:
    """Return, by response, the `levels` that range widely enough for a plain step. Few do."""
    count, n = levels.shape
    means = levels[:, : n - n % MIN_LENGTH].reshape(count, -1, MIN_LENGTH) @ np.ones(MIN_LENGTH)
    least_z = sqrt(2 * (THRESHOLD - ONE_ROW_CREDIT + log(count / WIDEST_SHARE)))
    least_z += sqrt(2 * log(means.shape[1]) / MIN_LENGTH)  # What the noise adds on one side.
    narrow = np.ptp(means, axis=1) / MIN_LENGTH <= least_z * step_scale(levels)
    return {h: levels[h] for h in np.flatnonzero(sample.free[:, sample.level] & ~narrow).tolist()}


def _steps_of(blank: Segmentation, h: int, levels: Floats) -> Iterator[PlainStep]:
    """Yield the plain steps of response h, the strongest first."""
    sample = blank.sample
    rows = np.arange(sample.n)[sample.own_rows(h)]
    if len(rows) < 2 * MIN_LENGTH:
        return
    slope, noise = np.median(np.diff(levels[rows])), step_scale(levels[None])[0]
    if abs(slope) * sqrt(len(rows)) > 2 * BEYOND_NOISE * noise:  # Take out a clear trend.
        levels = levels - slope * np.arange(sample.n)
    e, taken = levels[rows], np.zeros(len(rows), bool)
    steps = np.diff(e)
    # The size of a move from row to row, but for the largest tenth, which may be steps.
    squares = np.sort(np.square(steps[:: len(e) // SAMPLE_ROWS + 1]))
    usual = sqrt(np.minimum(squares, squares[9 * len(squares) // 10]).mean() + sample.floor[h])
    noise = step_scale(e[None])[0] or usual / sqrt(2)
    for strength, first, last in sorted(_far_moves(e, usual, len(sample.y)), reverse=True):
        if taken[first:last].any() or not (passage := _passage(e, first, last, noise)):
            continue
        first, middle, last = passage
        taken[max(first - MIN_LENGTH, 0) : last + MIN_LENGTH] = True
        if np.diff(sample.rows[rows[first - 1 : last + 1]]).max() > MIN_LENGTH:
            continue  # Noise may wander far in a gap.
        row, side = int(rows[middle]), 2 * (last - first + MIN_LENGTH)
        start, stop = max(row - side, 0), min(row + side, sample.n)
        # A lag explains all of a gradual step but its first row.
        windows = ((start, split, stop) for split in (row, int(rows[first])))
        if sample.slopes and not any(_is_unexplained(blank, h, each) for each in windows):
            continue
        way = range(rows[first], rows[last]) if first < last else range(row, row)
        yield PlainStep(h, row, strength, way, levels)


def _far_moves(e: Floats, usual: float, series: int) -> Iterator[tuple[float, int, int]]:
    """Yield the strength, and the first and the last row, of each move that passes.

    There are n / w places for a move of width w in each of the `series`, and their scale has about
    twice as many degrees of freedom. No scale is below the `usual` one from row to row. A wide
    move is measured between running means, which have less of that noise.
    """
    n, width, steps = len(e), 2, np.diff(e)
    means = (
        np.convolve(np.pad(e, MIN_LENGTH // 2, "edge"), np.ones(MIN_LENGTH), "valid") / MIN_LENGTH
    )
    while width <= max(WIDEST_SHARE * n, 2):
        stride = max(min(width // 4, n // SAMPLE_ROWS), 1)
        level, least = (e, usual) if width < 2 * MIN_LENGTH else (means, usual / sqrt(MIN_LENGTH))
        moves = level[width::stride] - level[:-width:stride]
        some = moves[:: len(moves) // SAMPLE_ROWS + 1]
        sizes = abs(moves - (typical := np.median(some)))
        scale = max(MAD_TO_SD * np.median(abs(some - typical)), least)
        df, price = 2 * n / width, log(series * n / width) - ONE_ROW_CREDIT
        least_z = sqrt(df * np.expm1(2 * (THRESHOLD + price) / df))
        if len(at := np.flatnonzero(sizes > least_z * scale)):
            loudness = _nearby(steps, at * stride, 1, width) / usual / LOUD
            apart = ceil(width / stride)
            scales = np.maximum(_nearby(sizes, at, apart, apart), scale * loudness.clip(min=1))
            passing = sizes[at] > least_z * scales
            for i, own in zip(at[passing].tolist(), scales[passing].tolist(), strict=True):
                first, last = i * stride, i * stride + width
                z = (sizes[i] - abs(steps[first:last]).max() / 2) / own
                if z > least_z:
                    yield float(df / 2 * np.log1p(z**2 / df) - price), first, last
        width = ceil(WIDTH_RATIO * width)


def _nearby(moves: Floats, at: Ints, before: int, after: int) -> Floats:
    """Return the larger root mean square: of the moves up to ``at - before``, or from ``after``."""
    sums, count = np.append(0.0, np.square(moves).cumsum()), max(after, MIN_LENGTH)
    firsts = np.array([at + 1 - before - count, at + after])
    lows, highs = firsts.clip(0, len(moves)), (firsts + count).clip(0, len(moves))
    means = np.where(highs > lows, (sums[highs] - sums[lows]) / (highs - lows).clip(min=1), np.inf)
    return np.sqrt(means.max(axis=0))


def _passage(e: Floats, first: int, last: int, noise: float) -> tuple[int, int, int] | None:
    """Return the first rows off the old level, past half way, and at the new level.

    The move from `first` to `last` is followed for as long as it goes on clearly. It is abrupt
    unless a step leaves far more than the `noise`. If it is two steps, return None.
    """
    sign = np.sign(size := e[last] - e[first])
    shares = np.diff(e[first : last + 1]) / (size or np.inf)
    if shares.max() > MOST_OF_IT:
        first += int(shares.argmax())
        last = first + 1
    while first > 0 and sign * (e[first] - e[first - 1]) > BEYOND_NOISE * noise:
        first -= 1
    while last + 1 < len(e) and sign * (e[last + 1] - e[last]) > BEYOND_NOISE * noise:
        last += 1
    side = max(last - first, MIN_LENGTH)
    old, new = np.median(e[max(first + 1 - side, 0) : first + 1]), np.median(e[last : last + side])
    gone, to_go = sign * (e[first + 1 : last] - old), sign * (new - e[first + 1 : last])
    middle = int(np.append(0.0, (gone - to_go).cumsum()).argmin())
    start = middle - int(np.append(gone[:middle][::-1] <= noise, True).argmax())
    stop = middle + int(np.append(to_go[middle:] <= noise, True).argmax())
    if np.square(np.minimum(gone, to_go)[start:stop] / noise).sum() < GRADUAL:
        start = stop = middle
    rises = sign * np.diff(e[first + start : first + stop + 2])
    two = rises.argsort()[-2:]
    if np.ptp(two) >= MIN_LENGTH and rises[two].sum() > MOST_OF_IT * abs(new - old):
        return None
    return first + 1 + start, first + 1 + middle, first + 1 + stop


def _is_unexplained(blank: Segmentation, h: int, window: tuple[int, int, int]) -> bool:
    """Is the step still there if the rows around it are fitted afresh? A predictor may step too."""
    start, split, stop = window
    pieces = (start, stop), (start, split), (split, stop)
    both, left, right = (blank.segments.fit(*ends).rss[h] for ends in pieces)
    return bool((stop - start) / 2 * log(both / (left + right)) > 2 * THRESHOLD)


def _joined(found: list[PlainStep], n: int, length: int) -> list[PlainStep]:
    """Let steps that meet be one change, at the row of the most abrupt."""
    steps: dict[tuple[int, int], PlainStep] = {}
    is_change = np.zeros(n + 1, bool)
    for step in sorted(found, key=lambda step: (len(step.way), -step.strength)):
        h, row, way = step.response, step.row, step.way
        if not length <= row <= n - length:
            continue
        reach = slice(min(way.start, row - length + 1), max(way.stop + 1, row + length))
        if len(others := reach.start + np.flatnonzero(is_change[reach])):
            row = int(others[abs(others - row).argmin()])
        if abs(row - step.row) < max(len(way), MIN_LENGTH) and (h, row) not in steps:
            is_change[row] = True
            steps[h, row] = replace(
                step, row=row, way=range(min(way.start, row), max(way.stop, row))
            )
    return list(steps.values())
