"""What a result says about each change point, whichever method found it."""

from typing import Any

import numpy as np

from tbfl_cvx._refined.evidence import Criterion
from tbfl_cvx._refined.location import profile


def describe(criterion: Criterion, breaks: list[int]) -> dict[str, Any]:
    """Return the fields of `Result` that hold one entry for each change point."""
    data = criterion.segments.data
    points = [0, *breaks, data.n]
    strengths, changed, profiles = [], [], []
    for start, split, stop in zip(points, points[1:], points[2:], strict=False):
        evidence = criterion.weigh(start, split, stop)
        strengths.append(evidence.strength)
        changed.append(criterion.changed(evidence))
        profiles.append(profile(criterion, start, split, stop))
    return {
        "change_points": data.rows[np.array(breaks, int)],
        "strengths": np.array(strengths),
        "changed": np.array(changed, bool).reshape(-1, data.p_y, data.p_x),
        "profiles": tuple(profiles),
    }
