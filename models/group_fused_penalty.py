"""Research use: swap in a group fused penalty, and reuse the later steps.

The l1 penalty lets each coefficient jump alone. A group penalty makes them jump together, which
suits a change that is small in each series and present in all of them.
"""

import cvxpy as cp
import numpy as np

import tbfl_cvx as tb
from tbfl_cvx import steps

sample = tb.simulate.mean_shift(n=600, p=30, change_points=[210, 395], non_zero=30, size=0.5)
problem = sample.model.problem(lambda1=0.02, lambda2=0.0, block_size=20)

parts = problem.to_cvxpy(form="levels")
group_penalty = 0.15 * cp.sum(cp.norm(parts.jumps[1:], axis=1))
cp.Problem(cp.Minimize(parts.loss + group_penalty), parts.constraints).solve("CLARABEL")
solution = problem.adopt(parts.theta)

for name, each in (("l1", problem.solve()), ("group", solution)):
    print(f"Blocks that jump under the {name} penalty: {np.count_nonzero(each.jump_norms)}")

search = steps.local_search(steps.cluster(steps.hard_threshold(solution)))
print(f"The paper's Steps II and III find {search.breaks}; the truth is [210 395]\n")

result = steps.refine(solution)
print(result)
tb.plots.three_steps(result)[0].figure.savefig("GroupFused.png")
