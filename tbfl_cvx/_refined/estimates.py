"""What a result reports of an explanation: coefficients, their errors, strengths and intervals."""

from dataclasses import replace
from itertools import pairwise
from typing import Any

import numpy as np

from tbfl_cvx._core.linalg import pseudo_inverse
from tbfl_cvx._core.scaling import Scaling
from tbfl_cvx._core.types import Bools, Floats, Ints
from tbfl_cvx._refined.evidence import Criterion
from tbfl_cvx._refined.explanation import Explanation, shared_moments
from tbfl_cvx._refined.location import critical_value, profile
from tbfl_cvx._refined.screening import Screened
from tbfl_cvx._refined.search import Window, windows
from tbfl_cvx._refined.segments import Fit, Segments

# A line jumps at a bend only if it does so wherever the bend may be, at this level of confidence.
SURE = 0.999


def describe(best: Explanation, found: Explanation, seen: Screened, trend: bool) -> dict[str, Any]:
    """Return the fields of `Result` that follow from an explanation. This uses it up.

    Strengths and intervals are those that the search `found`, with any shared drifts set apart.
    In a `trend` the level counts as changed if the line jumps, whatever its value at time 0 does.
    """
    criterion, sample, scaling = best.criterion, best.criterion.sample, seen.scaling
    shape = (-1, len(sample.y), len(sample.x))
    changed, profiles, jumps = [], [], []
    for window in windows(best.points):
        changed.append(criterion.changed(criterion.weigh(*window)))
        profiles.append(seen.widened(window[1], *profile(found.criterion, *window)))
        jumps.append(np.diff(criterion.fits(*window)[0], axis=0)[0])
    strengths = found.own_strengths + found.credit
    coefficients, errors = _coefficients(best, _with_mild_outliers(best), scaling)
    sharp = replace(scaling, y_centre=0 * scaling.y_centre).to_user_units(
        np.reshape(jumps, shape)[..., :-1]
    )
    white = np.array([not each.phi - each.rho and not each.slope for each in best.wanders])[:, None]
    differences = np.diff(coefficients, axis=0)
    moved = np.reshape(changed, shape)[..., :-1].astype(bool)
    if sample.level >= 0 and scaling.x_centre.any():
        # The search sees the level at the predictors' means, which a slope alone can move.
        if trend:
            pairs = zip(windows(best.points), jumps, profiles, strict=True)
            clear = np.array([_line_jumps(criterion, *each) for each in pairs], bool)
        else:
            own, spread = coefficients[..., sample.level], errors[..., sample.level]
            clear = abs(np.diff(own, axis=0)) > criterion.listing_z * np.hypot(
                spread[1:], spread[:-1]
            )
        sloped = np.delete(moved, sample.level, axis=2).any(axis=2)
        moved[..., sample.level][sloped] = clear.reshape(sloped.shape)[sloped]
    return {
        "change_points": sample.rows[np.array(best.points[1:-1], int)],
        "strengths": strengths,
        "changed": moved,
        "profiles": tuple(profiles),
        "coefficients": coefficients,
        "standard_errors": errors,
        "jumps": np.where(white & (differences != 0), differences, sharp),
    }


def _line_jumps(
    criterion: Criterion, window: Window, change: Floats, ends: tuple[Ints, Floats]
) -> Bools:
    """Return the responses whose two lines are clearly apart at every row where the change may be.

    A misplaced bend looks like a jump. At its end, a fitted line has 4 times its mean's variance.
    """
    (start, split, stop), rows = window, ends[0][ends[1] <= critical_value(SURE)]
    apart = change @ criterion.sample.x[:, [rows[0] - 1, rows[-1]]]
    variance = criterion.weigh(*window).variance * (4 / (split - start) + 4 / (stop - split))
    least = criterion.listing_z * np.sqrt(variance)
    return (apart.min(axis=1) > least) | (apart.max(axis=1) < -least)


def _with_mild_outliers(best: Explanation) -> Segments:
    """Return the segments as reported coefficients see them: raw, but for wild values."""
    segments, found = best.criterion.segments, best.outliers
    mild = abs(found.offset) < 2 * found.reach
    if not mild.any():
        return segments
    segments.unfiltered[found.columns[mild], found.rows[mild]] -= found.pull[mild]
    return Segments(segments.sample, segments.unfiltered, segments.wanders)


def _coefficients(best: Explanation, segments: Segments, scaling: Scaling) -> tuple[Floats, Floats]:
    """Return each segment's sparse fit and its standard errors, in the user's units."""
    sample, level = segments.sample, segments.sample.level
    # The user's intercept is `origin` times the standardised coefficients, less `target`.
    is_level = np.arange(len(sample.x)) == level
    origin = np.append(-scaling.x_centre / scaling.x_scale, 0.0) + is_level
    target, common = -scaling.y_centre / scaling.y_scale, best.common * sample.shared
    known = {
        h: shared_moments(segments, best.points, h, sample.shared[h])[0]
        for h in np.flatnonzero(sample.shared.any(axis=1)).tolist()
    }
    has_level = level >= 0 and sample.free[:, level].any()
    wandering = np.flatnonzero(has_level & ((segments.group > 0) | (best.common[:, -1] != 0)))
    matrices, errors = [], []
    for start, stop in pairwise(best.points):
        fit = segments.select(start, stop)
        beta = fit.coefficients + common
        variances = np.zeros(common.shape)
        zeroed = np.zeros(len(common), bool)
        for h in wandering.tolist():
            # Under memory or a trend, a segment's level is still its plain mean.
            x = sample.x[:, start:stop].mean(axis=1)
            beta[h, level] += (
                segments.unfiltered[h, start:stop].mean()
                - fit.coefficients[h] @ x
                + best.common[h, -1] * x[-1]
            )
        # The level is always fitted, though on centred data it can come out as exactly zero.
        fitted = (fit.coefficients != 0) | sample.shared | (sample.free & is_level)
        for alike in _alike(segments, fitted, bool(known)):
            h, used = alike[0], np.flatnonzero(fitted[alike[0]])
            inverse, variances[alike] = _inverse(segments, fit, h, used, known.get(h))
            if level in used:
                direction = inverse @ origin[used]
                variances[alike, level] = spread = origin[used] @ direction
                # The user's intercept too must earn its place.
                excess, spare = beta[alike] @ origin - target[alike], fit.count - fit.size[alike]
                cost = (spare - 0.5) * np.log1p(excess**2 / spread / fit.rss[alike])
                drop = (
                    (spare >= 1)
                    & (cost < segments.price(fit.count))
                    & (segments.group[h] == 0)
                    & (h not in known)
                    & (best.common[alike, -1] == 0)
                )
                beta[np.array(alike)[:, None], used] -= np.outer(drop * excess / spread, direction)
                zeroed[alike] = drop
        matrices.append(scaling.to_user_units(beta[:, :-1]))
        matrices[-1][zeroed, level] = 0.0
        noise = np.where(
            sample.shared, best.criterion.noise.variance[:, None], fit.variance[:, None]
        )
        variances *= (noise * best.criterion.noise.inflation) * (sample.free | sample.shared)
        errors.append(np.sqrt(variances[:, :-1]) * scaling.y_scale[:, None] / abs(scaling.x_scale))
    return np.array(matrices), np.array(errors)


def _alike(segments: Segments, fitted: Bools, each_alone: bool) -> list[list[int]]:
    """Group the responses that have the same predictors and noise."""
    groups: dict[Any, list[int]] = {}
    for h, (g, used) in enumerate(zip(segments.group.tolist(), fitted, strict=True)):
        groups.setdefault(h if each_alone else (g, used.tobytes()), []).append(h)
    return list(groups.values())


def _inverse(
    segments: Segments, fit: Fit, h: int, used: Floats, known: Floats | None
) -> tuple[Floats, Floats]:
    """Return the inverse information of the `used` coefficients, and each coefficient's variance.

    One that is not used has the variance that it would have if it were added.
    """
    sample, g = segments.sample, segments.group[h]
    columns = segments.gram(fit, h, used, slice(None))
    gram, shared = columns[:, used], sample.shared[h, used]
    if g and sample.level in used:  # However slow the noise, a level is as certain as one row is.
        phi, rho, at = segments.phi[g], segments.rho[g], list(used).index(sample.level)
        gram[at, at] += 1 / (1 + (phi - rho) ** 2 / (1 - phi**2))
    if known is not None:  # The other segments know the shared coefficients too.
        across = gram[shared][:, ~shared]
        gram[np.ix_(shared, shared)] = (
            known + across @ pseudo_inverse(gram[~shared][:, ~shared], 1e-15) @ across.T
        )
    inverse = pseudo_inverse(gram, 1e-14)
    left = fit.side[1][g] - np.einsum("aj,aj->j", columns, inverse @ columns)
    variances = np.divide(1, left, out=np.full(len(left), np.nan), where=left > 1e-9 * fit.count)
    variances[used] = inverse.diagonal()
    return inverse, variances
