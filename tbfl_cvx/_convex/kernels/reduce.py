"""Replace each long block by a triangular factor with the same sums of squares and products."""

import numpy as np

from tbfl_cvx._core.compiler import kernel
from tbfl_cvx._core.types import Floats, Ints
from tbfl_cvx._core.vectors import dot, subtract


@kernel
def reduce_blocks(
    x: Floats, y: Floats, steps: tuple[int, int], edges: Ints, starts: Ints
) -> tuple[Floats, Floats, Floats, Floats]:
    """Return the reduced predictors and responses, the unreachable squares, and column norms.

    A block that `starts` gives fewer rows than `edges` does is factored by modified Gram-Schmidt
    on ``[X_i, Y_i]``, which is backward stable for least squares and accepts collinear columns.
    Any other block is copied. `y` is flat, in either order, with `steps` between rows and columns.
    """
    p_x, p_y, blocks = x.shape[1], len(y) // len(x), len(edges) - 1
    reduced = np.zeros((p_x + p_y, starts[-1]))
    rest = np.zeros(p_y)
    norms = np.empty((p_x, blocks))
    longest = 0
    for i in range(blocks):
        longest = max(longest, edges[i + 1] - edges[i])
    work = np.empty((p_x + p_y, longest))
    for i in range(blocks):
        rows, start = edges[i + 1] - edges[i], starts[i]
        copied = starts[i + 1] - start == rows
        target, offset = (reduced, start) if copied else (work, 0)
        for t in range(rows):
            for j in range(p_x):
                target[j, offset + t] = x[edges[i] + t, j]
            for h in range(p_y):
                target[p_x + h, offset + t] = y[np.uint64((edges[i] + t) * steps[0] + h * steps[1])]
        for j in range(p_x):
            norms[j, i] = dot(target[j], target[j], offset, offset + rows)
        if copied:
            continue
        for j in range(p_x):
            square = dot(work[j], work[j], 0, rows)
            if square == 0.0:
                continue
            length = np.sqrt(square)
            reduced[j, start + j] = length
            for other in range(j + 1, p_x + p_y):
                product = dot(work[j], work[other], 0, rows)
                reduced[other, start + j] = product / length
                subtract(work[other], product / square, work[j], 0, rows)
        for h in range(p_y):
            rest[h] += dot(work[p_x + h], work[p_x + h], 0, rows)
    return reduced[:p_x], reduced[p_x:], rest, norms
