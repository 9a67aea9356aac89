"""Observed errors against the theorems' rates, and the appendix's comparison of two estimates."""

from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import NullFormatter

import tbfl_cvx as tb
from tbfl_cvx import metrics, steps
from validation.study import ROOT, markdown, parse_options, publish, replicate

# One factor varies at a time around this mean shift, with two non-zero means and one change.
BASE = {"n": 4000, "b": 50, "p": 20, "jump": 1.0}
FACTORS = {
    "n": [1000, 2000, 4000, 8000, 16000],
    "b": [25, 50, 100, 200, 400],
    "p": [5, 20, 80, 320],
    "jump": [0.5, 0.7, 1.0, 1.4, 2.0],
}
THEOREMS = {"Theorem 2": "location error", "Theorem 3 error": "error of (3.4)"}
# The constants of assumption A5, large enough that noise alone leaves few jumps.
C1, C2 = 1.5, 0.5


def rate_case(factor: str, value: float, seed: int) -> dict:
    """Return each theorem's measured quantity and rate, with the lambdas of A5."""
    n, b, p, jump = (BASE | {factor: value}).values()
    point, means = n // 2 + int(np.random.default_rng([seed, 1]).integers(b)), np.zeros((2, p, 1))
    means[:, :2] = np.array([1.0, 1.0 + jump / np.sqrt(2)])[:, None, None]
    y = np.random.default_rng(seed).normal(size=(n, p)) + means[:, :, 0].repeat(
        [point, n - point], 0
    )
    unit = np.sqrt(b * np.log(max(n, p))) / n
    result = tb.MeanShift(y).fit("paper", "native", b, C1 * unit, C2 * unit)
    checks = tb.diagnose(result, ([point], means))
    outcome = {name: [checks[name].measured, checks[name].bound] for name in THEOREMS}
    return outcome | {"right": len(result.change_points) == 1}


def small_jumps(seed: int) -> list[list[float]] | None:
    """Return REE, TPR and FPR of Setting C.1 with the small jumps kept in (3.4), and zeroed."""
    sample = tb.simulate.setting("C.1", seed=seed)
    result = sample.model.fit("paper", "native", 40)
    if len(result.change_points) != 3:
        return None
    solution, kept = result.solution, [0, *result.candidates.blocks]
    theta = np.zeros(solution.theta.shape)
    theta[kept] = solution.theta[kept]
    candidates = steps.hard_threshold(solution.problem.adopt(theta, zero=0), 0)
    zeroed = steps.segment_coefficients(steps.cluster(candidates))
    zeroed = steps.threshold_coefficients(result.data, result.search.breaks, zeroed)[0]
    measures = metrics.relative_error, metrics.true_positive_rate, metrics.false_positive_rate
    return [
        [f(each, sample.truth.coefficients) for f in measures]
        for each in (result.coefficients, zeroed)
    ]


def slopes(done: dict, picture: Path) -> list[dict]:
    """Fit lines on log-log axes to the mean errors and to the rates, and draw them."""
    figure, rows = Figure((11, 5.2), layout="constrained"), []
    for (factor, values), column in zip(FACTORS.items(), figure.subplots(2, 4).T, strict=True):
        rows.append({"Varied": factor})
        right = [[o for o in done[factor, value] if o["right"]] for value in values]
        rows[-1]["Least right count"] = (
            f"{100 * min(map(len, right)) / len(done[factor, values[0]]):.0f}"
        )
        for (name, quantity), ax in zip(THEOREMS.items(), column, strict=True):
            observed, rate = np.array(
                [np.mean([o[name] for o in each], axis=0) for each in right]
            ).T
            observed = np.where(observed > 0, observed, np.nan)  # Zero has no log.
            for label, curve in (("observed", observed), ("rate", rate)):
                slope = np.polyfit(np.log(values), np.log(curve), 1)[0]
                rows[-1][f"{quantity.capitalize()}: {label}"] = f"{slope:+.2f}"
                ax.loglog(
                    values,
                    curve,
                    "o-" if label == "observed" else "--",
                    label=f"{label}, slope {slope:+.2f}",
                )
            ax.set(xlabel=factor, ylabel=quantity)
            ax.set_xticks(values, map(str, values), fontsize="x-small")
            ax.xaxis.set_minor_formatter(NullFormatter())
            ax.legend(frameon=False, fontsize="small")
    figure.savefig(picture, dpi=90)
    return rows


def main() -> None:
    options = parse_options(__doc__)
    done = replicate(rate_case, [(f, v) for f, values in FACTORS.items() for v in values], options)
    picture = options.runs / "rates.png" if options.quick else ROOT / "docs/images/rates.png"
    ours = np.mean([each for each in replicate(small_jumps, [()], options)[()] if each], axis=0)
    estimates = {
        "Kept": ours[0],
        "Zeroed": ours[1],
        "Kept, published": (0.098, 1, 0),
        "Zeroed, published": (0.288, 0.95, 0.0083),
    }
    comparison = [
        {"Small jumps": label, "REE": f"{ree:.3f}", "TPR": f"{tpr:.2f}", "FPR": f"{fpr:.4f}"}
        for label, (ree, tpr, fpr) in estimates.items()
    ]
    tables = {"slopes": markdown(slopes(done, picture)), "small-jumps": markdown(comparison)}
    publish(tables, "rates", options.quick)


if __name__ == "__main__":
    main()
