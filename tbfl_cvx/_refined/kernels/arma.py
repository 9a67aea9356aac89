"""ARMA(1, 1) noise, ``e_t = phi e_(t-1) + w_t - rho w_(t-1)``, with white innovations w."""

import math

import numpy as np

from tbfl_cvx._core.compiler import kernel, vector_kernel
from tbfl_cvx._core.types import Floats, Ints


@kernel
def whiten(values: Floats, phi: float, rho: float) -> Floats:
    """Return the innovations of each row of `values`, as if it were zero before its start."""
    out = np.empty(values.shape)
    for j in range(len(values)):
        before = innovation = 0.0
        for t in range(values.shape[1]):
            innovation = values[j, t] - phi * before + rho * innovation
            before, out[j, t] = values[j, t], innovation
    return out


@vector_kernel
def likelihoods(e: Floats, edges: Ints, phi: Floats, rho: Floats) -> Floats:
    """Fit a level to each segment of `e` by generalised least squares, under many noises at once.

    Returns each one's sum of squared innovations, and the log determinant of its restricted
    likelihood. Whitened, a unit step is ``gain + (1 - gain) rho^j`` after j rows. All that a
    segment passes to the next is a multiple of ``rho^j``, with a `mean` and a `variance`.
    """
    count = len(phi)
    out, state = np.zeros((2, count)), np.zeros((7, count))
    w, squares, total, tail, power = state[0], state[1], state[2], state[3], state[4]
    mean, variance, before = state[5], state[6], 0.0
    memory = 0.0  # After this many rows every power of rho is lost in rounding.
    for k in range(count):
        variance[k] = (phi[k] - rho[k]) ** 2 / (1 - phi[k] ** 2)
        memory = max(memory, 40 / (1 - abs(rho[k])))
    for i in range(len(edges) - 1):
        for k in range(count):
            squares[k], total[k], tail[k], power[k] = 0.0, 0.0, 0.0, 1.0
        t = edges[i]
        while t < edges[i + 1]:
            if t - edges[i] > memory and t + 4 <= edges[i + 1]:  # Four rows a load and store.
                e0, e1, e2, e3 = e[t], e[t + 1], e[t + 2], e[t + 3]
                for k in range(count):
                    w0 = e0 - phi[k] * before + rho[k] * w[k]
                    w1 = e1 - phi[k] * e0 + rho[k] * w0
                    w2 = e2 - phi[k] * e1 + rho[k] * w1
                    w[k] = w3 = e3 - phi[k] * e2 + rho[k] * w2
                    squares[k] += w0 * w0 + w1 * w1 + w2 * w2 + w3 * w3
                    total[k] += w0 + w1 + w2 + w3
                before, t = e3, t + 4
                continue
            now = e[t]
            for k in range(count):
                w[k] = new = now - phi[k] * before + rho[k] * w[k]
                squares[k] += new * new
                total[k] += new
            for k in range(count):
                tail[k] += w[k] * power[k]
                power[k] = power[k] * rho[k] if abs(power[k]) > 1e-30 else 0.0
            before, t = now, t + 1
        for k in range(count):
            gain, last = (1 - phi[k]) / (1 - rho[k]), power[k]
            ones, twos = (1 - last) / (1 - rho[k]), (1 - last * last) / (1 - rho[k] ** 2)
            overlap = gain * ones + (1 - gain) * twos
            share, left = variance[k] / (1 + variance[k] * twos), tail[k] - mean[k] * twos
            information = gain * gain * (edges[i + 1] - edges[i]) + (1 - gain) * (
                gain * ones + overlap
            )
            information -= share * overlap**2
            score = gain * total[k] + (1 - gain) * tail[k] - (mean[k] + share * left) * overlap
            level, carried = score / information, (gain - 1) * (1 - last) - last * share * overlap
            out[0, k] += squares[k] - mean[k] * (tail[k] + left) - share * left**2 - level * score
            out[1, k] += math.log((1 + variance[k] * twos) * information)
            mean[k] = last * (mean[k] + share * left) + carried * level
            variance[k] = last * last * share + carried**2 / information
    return out
