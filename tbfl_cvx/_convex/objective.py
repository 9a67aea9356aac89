"""Objective (3.3) as data: what the certificate, the solvers and the verdict work on."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Self

import numpy as np

from tbfl_cvx._convex.blocks import Reduced, block_edges, reduce, typical_size
from tbfl_cvx._core.checks import non_negative
from tbfl_cvx._core.data import Data, frozen
from tbfl_cvx._core.types import Ints


@dataclass(frozen=True, eq=False)
class Objective:
    """The data, blocks and lambdas of (3.3). `Problem` adds what a user can do with them."""

    data: Data = field(repr=False)
    edges: Ints = field(repr=False)
    lambda1: float
    lambda2: float

    def __post_init__(self) -> None:
        object.__setattr__(self, "edges", frozen(self.edges, np.int64))
        for name in ("lambda1", "lambda2"):
            object.__setattr__(self, name, non_negative(getattr(self, name), name))

    @property
    def shape(self) -> tuple[int, int, int]:
        """The shape of theta: (blocks, p_y, p_x)."""
        return len(self.edges) - 1, self.data.p_y, self.data.p_x

    @property
    def block_size(self) -> int:
        """The median block length."""
        return typical_size(self.edges)

    @cached_property
    def reduced(self) -> Reduced:
        """The blocks' sufficient statistics."""
        return reduce(self.data, self.edges)

    @property
    def weights(self) -> tuple[float, float]:
        """The lambdas as the kernels take them."""
        return self.data.n * self.lambda1 / 2, self.data.n * self.lambda2 / 2

    def with_lambdas(self, lambda1: float, lambda2: float) -> Self:
        """Return the same problem at other lambdas, sharing the block statistics."""
        other = replace(self, lambda1=lambda1, lambda2=lambda2)
        other.__dict__["reduced"] = self.reduced
        return other


def fit_arguments(problem: Objective) -> dict[str, Any]:
    """Return the arguments that make `Model.fit` pose this problem."""
    edges = problem.edges
    regular = np.array_equal(edges, block_edges(problem.data, int(edges[1])))
    blocks = {"block_size": int(edges[1])} if regular else {"edges": edges.tolist()}
    return blocks | {"lambda1": problem.lambda1, "lambda2": problem.lambda2}
