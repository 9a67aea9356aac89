"""The data on which the detector's parts are switched off: the other studies', and a few more.

Each case takes a seed, and returns whether the default fit is right.
"""

from collections.abc import Callable
from functools import partial

import numpy as np

import tbfl_cvx as tb
from validation import gaps, hard_signals, misleading, plain_changes, rivals, robustness
from validation.rival_settings import SETTINGS
from validation.signals import Rng, ar

WIDE = "Regression, p = 2000, 4 changes in 500 rows"
LAGGING = "0 and 6 by turns every 40 rows, through a sensor that lags by 0.75"

Case = Callable[[int], bool]
#: A model, its true changes, and how many rows off each may be found.
Posed = tuple[tb.Model, list[int], int]


def _after(n: int, row: int) -> np.ndarray:
    return 1.0 * (np.arange(n) >= row)


def louder_end(rng: Rng) -> Posed:
    return tb.MeanShift(rng.normal(size=(400, 10)) * (1 + 3 * _after(400, 350))[:, None]), [], 0


def noise_with_predictor(rng: Rng) -> Posed:
    x = rng.normal(size=(400, 3))
    return tb.MultivariateRegression(x[:, :1] * rng.normal(size=(400, 10)), x), [], 0


def louder_walks(rng: Rng) -> Posed:
    spread = 1 + 3 * (_after(400, 200) - _after(400, 240))
    return tb.MeanShift(np.cumsum(spread[:, None] * rng.normal(size=(400, 10)), axis=0)), [], 0


def faint_memory(rng: Rng) -> Posed:
    return tb.MeanShift(np.column_stack([ar(rng, 150, 0.15) for _ in range(60)])), [], 0


def correlated(rng: Rng) -> Posed:
    return tb.MeanShift(rng.normal(size=(200, 8)) + 3 * rng.normal(size=(200, 1))), [], 0


def short_memory(rng: Rng) -> Posed:
    return tb.MeanShift(0.25 * ar(rng, 200, 1) + rng.normal(size=200)), [], 0


def trend_and_predictor(rng: Rng) -> Posed:
    t = np.arange(300) / 300
    x = 4 * t + rng.normal(size=300)
    return tb.LinearRegression(x + 4 * t + rng.normal(size=300), x), [], 0


def flipping_slope(rng: Rng) -> Posed:
    x = np.sign(rng.normal(size=(500, 4)))
    y = 30 * x[:, 0] * (1 - 2 * _after(500, 260)) + rng.normal(size=500)
    return tb.LinearRegression(y, x), [260], 0


def early_slope(rng: Rng) -> Posed:
    x = rng.choice([-1.0, 1.0], (240, 3)) * rng.uniform(1, 2, (240, 3))
    y = x.sum(axis=1) + 100 * x[:, 0] * _after(240, 14) + rng.normal(size=240)
    return tb.LinearRegression(y, x), [14], 0


def lagging_switch(rng: Rng) -> Posed:
    y = rng.normal(size=plain_changes.N) + 6 * plain_changes.lagged(plain_changes.SWITCH, 0.75)
    return tb.MeanShift(y), plain_changes.POINTS.tolist(), plain_changes.MARGIN + 1


def long_pause(rng: Rng) -> Posed:
    y = np.c_[ar(rng, 300, 0.8) + 15 * _after(300, 150), ar(rng, 300, 0.8)]
    y[100:200, 0] = np.nan
    return tb.MeanShift(y, missing="skip"), [], 0


def _judge(pose: Callable[[Rng], Posed], seed: int) -> bool:
    model, true, margin = pose(np.random.default_rng(seed))
    return misleading.near(model.fit(solver="native").change_points, true, margin)


OWN = {
    "No change: 10 series get 4 times louder for the last 50 of 400 rows": louder_end,
    "No change: 10 responses whose noise is in proportion to a predictor": noise_with_predictor,
    "No change: the steps of 10 walks are 4 times larger for 40 of 400 rows": louder_walks,
    "No change: 60 AR(1) series at 0.15, n = 150": faint_memory,
    "No change: 8 series correlated at 0.9, n = 200": correlated,
    "No change: a faint walk plus white noise, n = 200": short_memory,
    "No change: a trend in the noise, and one in the predictor": trend_and_predictor,
    "No change: an AR(1) at 0.8 resumes 15 higher after 100 rows": long_pause,
    "A slope flips from 30 to -30: at its row": flipping_slope,
    "A slope of 100 appears at row 14 of 240: at its row": early_slope,
    LAGGING: lagging_switch,
}


def _robust(table: str, name: str, seed: int) -> bool:
    return robustness.scenario(table, name, "refined", seed)["right"]


def _signal(name: str, seed: int) -> bool:
    return hard_signals.signal(name, "auto", seed)[0]


def _rival(name: str, seed: int) -> bool:
    return bool(rivals.ours(name, seed)[0])


CASES: dict[str, Case] = {
    **{name: partial(_judge, pose) for name, pose in OWN.items()},
    **{f"No change: {name}": partial(_robust, "noise", name) for name in robustness.NOISE},
    **{name: partial(_robust, "changes", name) for name in robustness.CHANGES},
    WIDE: partial(_robust, "changes", "The same with 4 changes"),
    **{name: partial(_signal, name) for name in hard_signals.SIGNALS},
    **{name: partial(hard_signals.single, name) for name in hard_signals.SINGLE},
    **{name: partial(misleading.outcome, name) for name in misleading.CASES},
    **{name: partial(gaps.found, name, False) for name in gaps.CASES},
    **{f"Setting {name}": partial(_rival, name) for name in SETTINGS},
}
