"""Step II: keep the blocks whose jumps are large."""

from dataclasses import dataclass, field

import numpy as np

from tbfl_cvx._checks import non_negative
from tbfl_cvx._data import residuals
from tbfl_cvx._problem import Solution
from tbfl_cvx._types import Floats, Ints
from tbfl_cvx.steps._criteria import misfit


@dataclass(frozen=True, eq=False)
class Candidates:
    """The blocks that start with a jump above the threshold.

    Attributes
    ----------
    solution : Solution
    blocks : int array
        0-based, so never 0.
    threshold : float
        The paper's omega, on ``||Theta_i||_F``.
    """

    solution: Solution = field(repr=False)
    blocks: Ints
    threshold: float

    @property
    def rows(self) -> Ints:
        """The first row of each of these blocks."""
        return self.solution.problem.edges[self.blocks]


def hard_threshold(solution: Solution, threshold: float | None = None) -> Candidates:
    """Keep the blocks with ``||Theta_i||_F > threshold``.

    With no threshold given, two-means splits the squared norms into small and large. The large
    are kept if that lowers BIC, starting from the model with no jump, and the small are split
    again.
    """
    norms = solution.jump_norms
    if threshold is None:
        threshold, score = norms.max(), _bic(solution, norms.max())
        while threshold > 0:
            lower = norms[norms <= threshold]
            cut = lower[lower**2 <= two_means_cut(lower**2)].max()
            if (trial := _bic(solution, cut)) >= score:
                break
            threshold, score = cut, trial
    threshold = non_negative(threshold, "threshold")
    return Candidates(solution, np.flatnonzero(norms > threshold), threshold)


def two_means_cut(values: Floats) -> float:
    """Return the largest member of the lower group, in the exact best split into two."""
    ordered = np.sort(values)
    lower_count = np.arange(1, len(ordered))
    lower_excess = np.cumsum(ordered - ordered.mean())[:-1]
    between = lower_excess**2 / (lower_count * (len(ordered) - lower_count))
    return float(ordered[between.argmax()])


def _bic(solution: Solution, threshold: float) -> float:
    """Return the BIC of the fit that keeps ``Theta_1`` and the jumps above `threshold`."""
    data, blocks = solution.problem.data, np.flatnonzero(solution.jump_norms > threshold)
    kept = solution.theta[np.append(0, blocks)]
    residual = residuals(data, solution.problem.edges[blocks], kept.cumsum(axis=0))
    return misfit(residual, data.y) + np.log(data.y.size) * np.count_nonzero(kept)
