"""Wandering noise, many steps and single hard cases, beside the peers; and Step I's part."""

from argparse import Namespace
from functools import partial

import numpy as np

import tbfl_cvx as tb
from validation import peers, robustness
from validation.signals import MANY_STEPS, WANDERING, returning_regime
from validation.study import markdown, parse_options, publish, replicate

MARGIN = 5
SIGNALS = WANDERING | MANY_STEPS
# Among a thousand faint steps some are bound to lie further off, so only their count is judged.
MOST_PLACED = 100
# On so long a series, all but the default run on this many seeds.
FEW_SEEDS = 10
WITH_AND_WITHOUT = {
    "Setting A": lambda seed: tb.simulate.setting("A", seed=seed),
    "Setting C.1": lambda seed: tb.simulate.setting("C.1", seed=seed),
    "A regime that returns, p = 100, n = 300": returning_regime,
    "Regression, p = 500, 4 changes in 400 rows": lambda seed: tb.simulate.linear_regression(
        400, 500, 4, non_zero=5, seed=seed
    ),
    "Regression, p = 2000, 4 changes in 500 rows": robustness.CHANGES["The same with 4 changes"],
}


def is_right(found: list[int], true: list[int]) -> bool:
    same_count = len(found) == len(true)
    return same_count and (
        len(true) > MOST_PLACED or bool((abs(np.subtract(found, true)) <= MARGIN).all())
    )


def signal(name: str, method: str, seed: int) -> list[bool]:
    """Return whether the answer is right, and whether it is that or names a rival reading."""
    y, true = SIGNALS[name].draw(seed), list(SIGNALS[name].steps)
    if method in peers.for_one_series():
        return [is_right(peers.for_one_series()[method](y[:, None]), true)] * 2
    result = tb.MeanShift(y).fit(solver="native", noise=method)
    right = is_right(result.change_points.tolist(), true)
    return [right, right or any("Another reading" in note for note in result.notes)]


def _said(result: tb.Result, *words: str) -> bool:
    return any(all(word in note for word in words) for note in result.notes)


def _wild(rng: np.random.Generator) -> bool:
    y, rows = rng.normal(size=60) + 5 * (np.arange(60) >= 25), rng.choice(60, 2, replace=False)
    y[rows] = -9999
    result = tb.MeanShift(y).fit(solver="native")
    return is_right(result.change_points.tolist(), [25]) and _said(result, "wild", *map(str, rows))


def _late(rng: np.random.Generator) -> bool:
    result = tb.MeanShift(rng.normal(size=100) + 30 * (np.arange(100) >= 96)).fit(solver="native")
    return _said(result, "row 96", "min_segment_length")


def _tiny(rng: np.random.Generator) -> bool:
    model = tb.MeanShift(np.repeat([0, 10, 5], [3, 3, 5]) + 0.5 * rng.normal(size=11))
    return model.fit(solver="native", min_segment_length=3).change_points.tolist() == [3, 6]


def _returning(rng: np.random.Generator, excuse: bool = False) -> bool:
    result = returning_regime(int(rng.integers(2**31))).model.fit(solver="native")
    right = is_right(result.change_points.tolist(), [100, 200])
    return right or (excuse and _said(result, "few rows"))


SINGLE = {
    "100 correlated predictors, a regime that returns: both ends found": _returning,
    "The same: both ends, or a note that the fit is poor": partial(_returning, excuse=True),
    "60 rows, a step of 5, two values of -9999: the step, and a note on the two": _wild,
    "A jump of 30 in the last 4 of 100 rows: a note on it": _late,
    "Segments of 3, 3 and 5 rows, with `min_segment_length=3`: both changes": _tiny,
}


def single(name: str, seed: int) -> bool:
    return SINGLE[name](np.random.default_rng(seed))


def step_one(name: str, seed: int) -> list[bool]:
    """Return whether the count is right with Step I's solution, and with an all-zero one."""
    sample = WITH_AND_WITHOUT[name](seed=seed)
    result = sample.model.fit(solver="native")
    blind = tb.steps.refine(result.solution.problem.adopt(0 * result.solution.theta))
    return [len(each.change_points) == len(sample.truth.change_points) for each in (result, blind)]


def main() -> None:
    options, others = parse_options(__doc__, replicates=50), list(peers.for_one_series())
    methods = {name: ["auto", *["independent"] * (name in MANY_STEPS), *others] for name in SIGNALS}
    cases = [(name, m) for name, each in methods.items() for m in each]
    slow = [
        case for case in cases if len(SIGNALS[case[0]].steps) > MOST_PLACED and case[1] != "auto"
    ]
    few = Namespace(**vars(options) | {"seeds": options.seeds[:FEW_SEEDS]})
    done = replicate(signal, [case for case in cases if case not in slow], options)
    done |= replicate(signal, slow, few)
    labels = {"auto": "Default", "independent": '`noise="independent"`'}

    def percent(outcomes: list) -> list[str]:
        return [f"{share:.0f}" for share in np.atleast_1d(100 * np.mean(outcomes, axis=0))]

    def row(name: str) -> dict[str, str]:
        cells = {labels.get(m, m): percent(done[name, m])[0] for m in methods[name]}
        return (
            {"Series": name}
            | cells
            | {"Default right, or names a rival": percent(done[name, "auto"])[1]}
        )

    singles = replicate(single, [(name,) for name in SINGLE], options)
    ablation = replicate(step_one, [(name,) for name in WITH_AND_WITHOUT], options)
    tables = {
        "wandering": map(row, WANDERING),
        "many": map(row, MANY_STEPS),
        "single": ({"Case": name, "Right": percent(each)[0]} for (name,), each in singles.items()),
        "step-one": (
            dict(zip(("Data", "With", "Without"), (name, *percent(each)), strict=True))
            for (name,), each in ablation.items()
        ),
    }
    publish({name: markdown(rows) for name, rows in tables.items()}, "signals", options.quick)


if __name__ == "__main__":
    main()
