"""Research use: add a penalty, and compare it with (3.3) over replicates."""

import cvxpy as cp
import numpy as np

import tbfl_cvx as tb


def largest_jump(jumps, levels, lambda1, lambda2):
    """Charge each block for its largest jump alone, so that the other series may jump with it."""
    return lambda1 * cp.sum(cp.max(cp.abs(jumps), axis=1)) + lambda2 * cp.sum(cp.abs(levels))


penalties = {"(3.3)": tb.penalties.Fused(), "largest jump": largest_jump}
errors = {name: [] for name in penalties}
for seed in range(4):
    # A dense change: small in each of 12 series, and present in all of them.
    sample = tb.simulate.mean_shift(300, 12, [140], non_zero=12, size=0.25, seed=seed)
    for name, penalty in penalties.items():
        # Each penalty gets its own lambda1, by cross-validation.
        result = sample.model.fit(penalty=penalty, block_size=20, lambda2=0)
        truth = sample.truth.coefficients.repeat([7, 8], axis=0)  # For each block.
        errors[name].append(tb.metrics.relative_error(result.solution.levels, truth))

for name, each in errors.items():
    print(f"{name:>12}: mean relative error of the levels {np.mean(each):.2f}")

print(result)
tb.plots.three_steps(result)[0].figure.savefig("NewPenalty.png")
