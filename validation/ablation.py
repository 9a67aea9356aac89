"""What each part of the refined method buys: the same data, with the part and without it.

Each part is tried on the simulation that needs it most, and on the gate's development files.
"""

from argparse import Namespace
from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple
from unittest.mock import patch

import numpy as np

from tbfl_cvx._refined.evidence.corrections import Corrections
from tbfl_cvx._refined.noise.correlation import Correlation
from tbfl_cvx._refined.noise.screening import screenings
from validation import gate
from validation.ablation_cases import CASES, LAGGING, WIDE
from validation.study import markdown, parse_options, publish, replicate

# A part that is slow to study runs on this many seeds.
FEW_SEEDS = 5


class Part(NamedTuple):
    """The case that shows a part, and what replaces some names in `tbfl_cvx._refined`."""

    case: str
    switch: dict[str, Any]
    slow: bool = False


def always(value: Any) -> Callable[..., Any]:
    return lambda *arguments, **named: value


def none_marked(outliers: Any, *others: Any) -> np.ndarray:
    return np.zeros(len(outliers.rows), bool)


CORRECTION, TEST = "evidence.corrections.Corrections.", "evidence.split.SplitTests."
SERIES, SEARCH = "noise.residual.ResidualSeries.", "search.alternation.Search."
FLIP = "A slope flips from 30 to -30: at its row"

NOISE = {
    "Memory": Part(
        "AR(1) at 0.9, no step",
        {SERIES + "_with_memory": lambda self, e, shape: self.under(shape)},
    ),
    "A trend": Part("Slope 1, SD 10, no step", {"noise.residual.TREND_PARAMETERS": 1e6}),
    "Cycles": Part("Season of 12 rows, a step of 3", {"noise.residual.MOST_CYCLES": 0}),
    "Square waves count as changes": Part(LAGGING, {SERIES + "_is_square_wave": always(False)}),
    "Winsorising": Part(
        "60 rows, a step of 5, two values of -9999: the step, and a note on the two",
        {"search.alternation.burst_of": always(0)},
    ),
    "A second pass for frequent outliers": Part(
        "n = 400, a step of 3, and 15% of rows raised by 20: found",
        {"noise.outliers.LEAST_WILD": np.inf},
    ),
    "No outlier suits a neighbouring segment": Part(
        "A slope of 100 appears at row 14 of 240: at its row",
        {"search.fitting.suit_a_neighbour": none_marked},
    ),
    "No outlier is a lasting jump": Part(
        "n = 400, a VAR of an AR(1) at 0.6 whose level jumps by 8 every 50 rows: all found",
        {"search.fitting.level_shifts": none_marked},
    ),
    "Weights for wild predictors": Part(
        "A predictor with 3 values of 999999, n = 400", {"method.burst_of": always(0)}
    ),
    "Their neighbours' mean, under memory": Part(
        "A predictor with 3 values of 999999, in a random walk",
        {"method.screenings": lambda *arguments: [next(screenings(*arguments))]},
    ),
}
TESTS = {
    "The sparse test": Part("Setting R6", {TEST + "sparse_test": always((0.0, np.inf))}, slow=True),
    "The dense test": Part(
        "Dense: 0.17 in all 30 slopes, at row 120 of 500", {TEST + "dense_test": always(0.0)}
    ),
    "The mixture test": Part("Setting M3", {TEST + "mixture_test": always(0.0)}, slow=True),
    "The score test": Part(
        "Setting R9", {"evidence.window_tests.score_test": always(None)}, slow=True
    ),
    "The covariance test": Part(
        "Setting G5", {"evidence.window_tests.covariance_test": always(None)}, slow=True
    ),
    "Correlated responses": Part(
        "No change: 8 series correlated at 0.9, n = 200",
        {"noise.innovations.measure_correlation": lambda e, free, _: Correlation(np.ones(free))},
    ),
    "Moderated variances": Part(
        "`stairs10`",
        {
            "evidence.split.Corrections": lambda s, noise: Corrections(
                s, replace(noise, prior_rows=0)
            )
        },
    ),
    "Unequal sides": Part(
        "No change: 10 series get 4 times louder for the last 50 of 400 rows",
        {CORRECTION + "for_unequal_sides": lambda self, before, *_: np.ones(len(before))},
    ),
    "Skewness": Part(
        "n = 200, noise 10 times louder for 15 rows: no change, and a note",
        {CORRECTION + "for_skewness": always(1.0)},
    ),
    "Nearby noise": Part(
        "No change: the steps of 10 walks are 4 times larger for 40 of 400 rows",
        {CORRECTION + "for_nearby_noise": always(1.0)},
    ),
    "Heavy tails": Part(
        "n = 300, 1 walk(s) with t(4) steps: no change", {CORRECTION + "for_tails": always(1.0)}
    ),
    "Feedback": Part(
        "No change: VAR of 10 series at 0.95, n = 600",
        {CORRECTION + "for_feedback": always(1.0)},
        slow=True,
    ),
    "Uneven noise": Part(
        "No change: 10 responses whose noise is in proportion to a predictor",
        {"noise.innovations.unevenness": lambda segments, *_: np.ones(segments.sample.free.shape)},
        slow=True,
    ),
    "Faint memory": Part(
        "No change: 60 AR(1) series at 0.15, n = 150",
        {"noise.innovations.faint_memory": always(1.0)},
        slow=True,
    ),
}
SELECTION = {
    "Faint changes need less": Part("`teeth10`", {"search.selection.FAINT_POWER": 0.0}),
    "Regular places are cheaper": Part(
        "`stairs10`", {"search.cost.regular_place": lambda points, irregular: irregular}
    ),
    "Irregular places are dearer": Part(
        "No change: a faint walk plus white noise, n = 200", {"search.cost.IRREGULAR": 0.0}
    ),
    "Tails and a factor in the cost": Part(
        "n = 100, 40 walk(s) with t(4) steps: no change",
        {"search.cost.shock_saving": always(0.0)},
        slow=True,
    ),
}
MOVES = {
    "The start in white noise": Part(
        "0 and 2.5 by turns every 20 rows",
        {"search.starts.thinned": lambda search, crowd: search.around([0, search.sample.n])},
    ),
    "Its crowd of changes": Part(
        "0 and 2.5 by turns every 20 rows",
        {"search.starts.oversegmented": lambda search: search.blank},
    ),
    "The start from no change": Part(
        "Slope 1, SD 10, no step", {"search.selection.from_no_change": lambda search: search.blank}
    ),
    "The start from a trend": Part(
        "No change: a trend in the noise, and one in the predictor",
        {SEARCH + "with_trend": always([])},
    ),
    "The convex solve's proposals": Part(
        WIDE, {"search.proposals.from_step_one": always([])}, slow=True
    ),
    "The score test's proposals": Part(
        "Setting R2", {"search.proposals.from_score_test": always([])}, slow=True
    ),
    "Merging": Part(FLIP, {"search.moves.LocalSearch.merge": lambda self, points, _: points}),
    "Dividing": Part(
        "Three predictors, segments of (14, 10, 26) rows: both changes",
        {"search.moves.LocalSearch.divide": lambda self, points, _: points},
    ),
    "Climbing a change's own test": Part(
        "Setting R2", {TEST + "test_at_any_row": always(None)}, slow=True
    ),
    "The start from the clearest": Part(
        "No change: a faint walk plus white noise, n = 200",
        {"search.selection.from_the_clearest": lambda search, many: many},
    ),
    "Shared drifts": Part(
        "No change: Mean, 30 series with one drift, n = 600",
        {"search.selection.shared_drifts": always([])},
        slow=True,
    ),
    "Noise factors": Part("Setting M4", {"search.selection.noise_factors": always([])}, slow=True),
    "Long pauses": Part(
        "No change: an AR(1) at 0.8 resumes 15 higher after 100 rows",
        {"search.selection.resumptions": always({})},
        slow=True,
    ),
    "Plain steps": Part(
        "n = 200, AR(1) at 0.8, a fall of 20 over 8 rows: one change, whose interval spans it",
        {"method.with_plain_steps": lambda search: (search, [])},
    ),
}
PARTS = NOISE | TESTS | SELECTION | MOVES
# Parts can stand in for each other, so those that buy least alone are also switched off together.
LEAST = ("Skewness", "Merging", "Tails and a factor in the cost", "Moderated variances")
PARTS[f"Together: {'; '.join(LEAST).lower()}"] = Part(
    PARTS["Skewness"].case, {name: by for part in LEAST for name, by in PARTS[part].switch.items()}
)


def switched_off(switch: dict[str, Any]) -> ExitStack:
    stack = ExitStack()
    for target, replacement in switch.items():
        stack.enter_context(patch(f"tbfl_cvx._refined.{target}", replacement))
    return stack


def with_all(case: str, seed: int) -> bool:
    return bool(CASES[case](seed))


def without(name: str, seed: int) -> bool:
    with switched_off(PARTS[name].switch):
        return with_all(PARTS[name].case, seed)


def on_real_data(folder: Path, switch: dict[str, Any]) -> dict[str, str]:
    with switched_off(switch):
        rows = {name: gate.ours(y) for name, y in gate.series(folder, aside=False).items()}
    return gate.accuracy(rows, gate.labels(folder))


def main() -> None:
    options = parse_options(__doc__, replicates=10, folder=True)
    rows = {"None": {"Without": "Nothing"} | on_real_data(options.folder, {})}
    few = Namespace(**vars(options) | {"seeds": options.seeds[:FEW_SEEDS]})
    for slow, chosen in ((False, options), (True, few)):
        parts = {name: part for name, part in PARTS.items() if part.slow == slow}
        whole = replicate(with_all, list({(part.case,): 0 for part in parts.values()}), chosen)
        lacking = replicate(without, [(name,) for name in parts], chosen)
        for name, part in parts.items():
            lost = sum(whole[part.case,]) - sum(lacking[name,])
            rows[name] = {
                "Without": name,
                **on_real_data(options.folder, part.switch),
                "Simulation": part.case,
                "Right answers lost": f"{lost} of {len(chosen.seeds)}",
            }
    table = markdown(rows[name] for name in ("None", *PARTS))
    publish({"parts": table}, "ablation", options.quick)


if __name__ == "__main__":
    main()
