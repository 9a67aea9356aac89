"""Estimate responses that share a design and a mask, and gather all such groups."""

from collections.abc import Iterator
from dataclasses import dataclass, fields, replace

import numpy as np

from tbfl_cvx._data.data import only_time_varies
from tbfl_cvx._data.noise import Disturbances
from tbfl_cvx._estimation.design import designs
from tbfl_cvx._estimation.levels import LONG_MEMORY, Levels, time_columns
from tbfl_cvx._estimation.listing import t_ratios
from tbfl_cvx._estimation.records import NoiseFit
from tbfl_cvx._estimation.slopes import SlopeFitter, Slopes
from tbfl_cvx._estimation.sparse import drop_intercepts, sparse_slopes
from tbfl_cvx._numerics.types import Bools, Floats, Ints
from tbfl_cvx._scores.working import Working

# With so many rows for each predictor, all are fitted. Their errors are then within 1.7 times those
# of a fit that knew the right ones, and hold whether or not the truth is sparse.
ENOUGH = 1.5
# Two lines are plainly apart at so many standard deviations: of the noise, and of their distance.
APART = 3.0


@dataclass(frozen=True, eq=False)
class Coefficients:
    """What is known of some responses' coefficients. The second axis of each array is theirs."""

    # For each segment, response and predictor.
    estimates: Floats
    variances: Floats
    fitted: Floats  # see `Slopes`
    sparse: Floats
    # For each change, response and predictor. `Sizes` describes the first three.
    before: Floats
    after: Floats
    change_variances: Floats
    t: Floats  # the ratio by which a change is listed
    x_means: Floats  # of the two segments together
    # For each change and response: the change of the fit at `x_means`.
    shifts: Floats
    shift_variances: Floats
    # For each segment and response.
    df: Floats
    scarce: Bools


@dataclass(frozen=True, eq=False)
class Group:
    """The outcome for the responses `members`. Any `drift` and `cycles` are (n, r)."""

    members: list[int]
    coefficients: Coefficients
    noise: list[NoiseFit]
    drift: Floats | None
    cycles: Floats | None


def fit_groups(
    working: Working,
    breaks: Ints,
    noise: Disturbances,
    spans: Ints,
    responses: list[int],
    rows_per_predictor: float = ENOUGH,
) -> Iterator[Group]:
    """Yield the fits of the `responses`. Row i of `spans` has the ends of change i's interval."""
    data = working.data
    count = max(int((data.mask & ~data.held).sum()), 1)
    for design, served in designs(working, breaks, noise, responses):
        fitter = SlopeFitter(design, count, rows_per_predictor)
        seen = np.isin(breaks, design.breaks)
        alike: dict[bytes, list[int]] = {}
        for h in served:
            alike.setdefault(data.mask[h].tobytes(), []).append(h)
        for members in alike.values():
            own, common = design.columns_of(members[0])
            selects = fitter.scarce(len(own)).any()  # Each response has its own choice.
            for part in [[h] for h in members] if selects else [members]:
                y = design.on_kept_rows(data.y if len(part) == data.p_y else data.y[:, part])
                levels = Levels(design, y, fitter.fit(y, own, common))
                group = _group(part, fitter, levels, own, spans[seen], count)
                yield replace(group, coefficients=_in_every_segment(group.coefficients, seen))


def gathered(groups: list[Group]) -> Coefficients:
    """Join the groups' coefficients, in the order of the responses."""
    order = np.argsort(np.concatenate([group.members for group in groups]))
    joined = {
        name: np.concatenate([getattr(group.coefficients, name) for group in groups], axis=1)
        for name in (each.name for each in fields(Coefficients))
    }
    return Coefficients(**{name: values.take(order, axis=1) for name, values in joined.items()})


def _in_every_segment(found: Coefficients, seen: Bools) -> Coefficients:
    """Spread what was `found` at the breaks that are `seen` over all the segments.

    A segment with no cell repeats its neighbour, and nothing changes at the other breaks.
    """
    if seen.all():
        return found
    source = np.append(0, np.cumsum(seen))

    def at_changes(values: Floats, elsewhere: Floats | float) -> Floats:
        every = np.array(np.broadcast_to(elsewhere, (len(seen), *values.shape[1:])))
        every[seen] = values
        return every

    return Coefficients(
        estimates=found.estimates[source],
        variances=found.variances[source],
        fitted=found.fitted[source],
        sparse=found.sparse[source],
        before=at_changes(found.before, found.estimates[source[1:]]),
        after=at_changes(found.after, found.estimates[source[1:]]),
        change_variances=at_changes(found.change_variances, np.nan),
        t=at_changes(found.t, 0.0),
        x_means=at_changes(found.x_means, 0.0),
        shifts=at_changes(found.shifts, 0.0),
        shift_variances=at_changes(found.shift_variances, 0.0),
        df=found.df[source],
        scarce=found.scarce[source],
    )


def _group(
    members: list[int], fitter: SlopeFitter, levels: Levels, own: Ints, spans: Ints, count: int
) -> Group:
    design, slopes, p_x = levels.design, levels.slopes, levels.design.data.p_x
    drift, cycles, noise = _noise_parts(levels)
    # Whitening for a long memory leaves little of time, so selection would flatten a plain rise.
    keeps_slope = only_time_varies(design.data) and not design.noise.white
    sparse = slopes.fitted.copy() if keeps_slope else sparse_slopes(fitter, slopes, own)
    found = _of_slopes(slopes, sparse)
    if design.level is not None:
        _add_intercepts(found, levels, own, count)
        _add_steps(found, levels, own, spans, drift)
    trimmed = {
        name: values[..., :p_x] if values.ndim == 3 else values
        for name, values in vars(found).items()
    }
    return Group(members, Coefficients(**trimmed), noise, drift, cycles)


def _noise_parts(levels: Levels) -> tuple[Floats | None, Floats | None, list[NoiseFit]]:
    """Return the drift, the cycles, and each response's figures. A slow cycle joins a drift."""
    design, slopes, model = levels.design, levels.slopes, levels.design.noise
    drift = levels.drift() if design.level is not None and levels.drifts else None
    fitted, span = slopes.fitted[0, :, design.data.p_x :], np.ptp(design.data.rows)
    cycles, amplitudes = None, np.zeros((len(fitted), len(model.frequencies)))
    for c, frequency in enumerate(model.frequencies):
        cosine = 2 * c + (1 if model.trend else 0)  # Any trend has the first column.
        pair = [cosine, cosine + 1]
        wave = design.noise_columns[:, pair] @ fitted[:, pair].T
        amplitudes[:, c] = abs(wave).max(axis=0)
        if drift is not None and 2 * np.pi / frequency > LONG_MEMORY * span:
            drift += wave
        else:
            cycles = wave if cycles is None else cycles + wave
    scales = np.sqrt(design.lengths @ slopes.noise / design.lengths.sum())
    trends = fitted[:, 0] if model.trend else np.zeros(len(fitted))
    figures = zip(
        scales.tolist(),
        trends.tolist(),
        map(tuple, amplitudes.tolist()),
        slopes.misweighted.tolist(),
        strict=True,
    )
    return drift, cycles, [NoiseFit(*each) for each in figures]


def _of_slopes(slopes: Slopes, sparse: Floats) -> Coefficients:
    """Return new arrays that hold all but the intercepts."""
    estimates, own = slopes.estimates, slopes.own_variances
    changes = np.diff(estimates, axis=0)
    variances = own[:-1] + own[1:] + slopes.common_variance_of(np.diff(slopes.loadings, axis=0))
    return Coefficients(
        estimates=estimates.copy(),
        variances=own + slopes.common_variance_of(slopes.loadings),
        fitted=slopes.fitted.copy(),
        sparse=sparse,
        before=estimates[:-1].copy(),
        after=estimates[1:].copy(),
        change_variances=variances,
        t=t_ratios(changes, np.sqrt(variances)),
        x_means=np.zeros(changes.shape),
        shifts=np.zeros(changes.shape[:2]),
        shift_variances=np.zeros(changes.shape[:2]),
        df=slopes.df,
        scarce=np.broadcast_to(slopes.scarce[:, None], slopes.df.shape),
    )


def _add_intercepts(found: Coefficients, levels: Levels, own: Ints, count: int) -> None:
    """Fill in each segment's intercept."""
    design, j = levels.design, levels.design.level
    constant = design.x[0, j]  # A model of one's own may have another than 1.
    if design.noise.white and not design.data.shared and design.weights is None:
        found.sparse[:] = drop_intercepts(levels, found.sparse, count)
    else:
        found.sparse[..., j] = levels.through_means(found.sparse)
    found.sparse[..., j] /= constant
    found.estimates[..., j] = levels.through_means(levels.slopes.fitted) / constant
    found.fitted[..., j] = found.estimates[..., j]
    found.variances[..., j] = levels.variances() / constant**2
    found.variances[levels.confounded(own), :, j] = np.nan


def _add_steps(
    found: Coefficients, levels: Levels, own: Ints, spans: Ints, drift: Floats | None
) -> None:
    """Fill in the intercept's changes.

    A line's value at time 0 says little, so it is given at the change. A misplaced bend looks like
    a jump, so its t ratio is the least over the rows where the change may be, unless the two lines
    are plainly apart.
    """
    design, data, j = levels.design, levels.design.data, levels.design.level
    constant, fitted = design.x[0, j], levels.slopes.fitted

    def only(columns: Ints, x: Floats) -> Floats:
        at = np.zeros((len(x), design.x.shape[1]))
        at[:, columns] = x[:, columns]
        return at

    time = np.flatnonzero(time_columns(data))
    at = only(time, data.x[design.breaks])
    sizes, variances = levels.steps(at)
    intercepts = levels.through_means(fitted)
    before = intercepts[:-1] + np.einsum("kj,khj->kh", at, fitted[:-1])
    after = intercepts[1:] + np.einsum("kj,khj->kh", at, fitted[1:])
    if drift is not None:
        before, after = before + drift[design.breaks - 1], after + drift[design.breaks]
        if design.noise.trend:  # Both levels are those at the change's row.
            time_steps = np.diff(design.noise_columns[:, 0])[design.breaks - 1]
            before += np.outer(time_steps, fitted[0, :, data.p_x])
        # The step's estimate draws on further rows too. The noisier side gives way to it.
        noise = levels.slopes.noise + np.finfo(float).tiny
        before -= (sizes - (after - before)) * noise[:-1] / (noise[:-1] + noise[1:])
        after = before + sizes
    variances[np.isnan(found.variances[:-1, :, j] + found.variances[1:, :, j])] = np.nan
    found.before[..., j], found.after[..., j] = before / constant, after / constant
    found.change_variances[..., j] = variances / constant**2
    found.t[..., j] = t_ratios(sizes, np.sqrt(variances))
    if len(time):
        least = _least_apart(levels, *(only(time, data.x[rows]) for rows in spans.T))
        uncrossed = _least_apart(levels, only(time, data.x[design.breaks - 1]), at) > APART
        noise = np.minimum(levels.slopes.noise[:-1], levels.slopes.noise[1:])
        found.t[..., j] = np.where(
            uncrossed & (sizes**2 > APART**2 * noise), found.t[..., j], least
        )
    elif len(own):
        sums, rows = levels.x_means * design.totals[:, None], design.totals[:-1] + design.totals[1:]
        means = only(own, (sums[:-1] + sums[1:]) / rows[:, None])
        found.x_means[:] = means[:, None]
        found.shifts[:], found.shift_variances[:] = levels.steps(means)


def _least_apart(levels: Levels, first: Floats, last: Floats) -> Floats:
    """Return the least t ratio of the steps between two times: 0 if the lines cross."""
    ends = [levels.steps(at) for at in (first, last)]
    early, late = (t_ratios(size, np.sqrt(variance)) for size, variance in ends)
    return np.where(early * late > 0, np.minimum(abs(early), abs(late)), 0.0)
