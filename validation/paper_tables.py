"""The paper's simulation tables, for both methods, beside the published figures."""

from collections.abc import Iterator

import numpy as np

import tbfl_cvx as tb
from tbfl_cvx import metrics
from validation import peers, published
from validation.study import markdown, parse_options, publish, replicate

# The paper's block sizes for Setting A. It gives none for F, which is to be like D.2.
BLOCKS_A, BLOCK_F = [30, 40, 50, 60, 70], 50
# Setting C.4 has one block of 120 rows at each end.
EDGES_C4 = [0, *range(120, 860, 30), 880, 1000]
# In these settings the block size is the subject, so the refined method is given it too.
ABOUT_BLOCKS = ("B.4", "C.3")


def paper_setting(name: str, m0: int | None, method: str, size: int | None, seed: int) -> dict:
    """Run one replicate."""
    sample = tb.simulate.setting(name, m0, seed=seed)
    true, n = sample.truth, len(sample.y)
    if method in peers.available():
        return {"right": len(peers.available()[method](sample.y)) == len(true.change_points)}
    blocks: dict = {"block_size": size}
    if method == "paper" and name in ("A", "C.4"):
        blocks = {"block_size": BLOCKS_A} if name == "A" else {"edges": EDGES_C4}
    result = sample.model.fit(method, "native", **blocks)
    outcome = {
        "right": len(result.change_points) == len(true.change_points),
        "errors": metrics.location_errors(result.change_points, true.change_points, n).tolist(),
    }
    if outcome["right"]:
        measures = metrics.relative_error, metrics.true_positive_rate, metrics.false_positive_rate
        outcome["fit"] = [measure(result.coefficients, true.coefficients) for measure in measures]
    return outcome


def count_tables() -> dict[str, dict[str, list[tuple]]]:
    """Return, for each table of right counts, the cases in each row."""

    def row(name: str, method: str, size: int | None = None) -> list[tuple]:
        counts = range(1, 9) if name == "E" else published.RIGHT_COUNT[name]["TBFL"]
        return [(name, m0, method, size) for m0 in counts]

    return {
        "A": {method: row("A", method) for method in ["refined", "paper", *peers.available()]},
        "E": {"refined": row("E", "refined")}
        | {f"paper, b = {size}": row("E", "paper", size) for size in published.SETTING_E},
        "F": {"refined": row("F", "refined"), "paper": row("F", "paper", BLOCK_F)},
    }


def estimation_cases(name: str, size: int) -> list[tuple]:
    return [
        (name, None, "refined", size if name in ABOUT_BLOCKS else None),
        (name, None, "paper", size),
    ]


def percent_right(outcomes: list[dict]) -> str:
    return f"{100 * np.mean([outcome['right'] for outcome in outcomes]):.0f}"


def count_rows(name: str, rows: dict[str, list[tuple]], done: dict) -> Iterator[dict]:
    for label, cases in rows.items():
        yield {"m0": label} | {str(case[1]): percent_right(done[case]) for case in cases}
    by_size = {f"b = {b}": dict(enumerate(row, 1)) for b, row in published.SETTING_E.items()}
    for label, counts in published.RIGHT_COUNT.get(name, by_size).items():
        yield {"m0": f"published, {label}"} | {str(m0): count for m0, count in counts.items()}


def estimation_rows(done: dict) -> Iterator[dict]:
    def line(errors: list[str], rates: list, ree: float, tpr: float, fpr: float) -> dict:
        return {
            "Mean error of each break (s.e.)": ", ".join(errors),
            "Least selection rate": f"{min(rates):.2f}",
            "REE": f"{ree:.3f}",
            "TPR": f"{tpr:.3f}",
            "FPR": f"{fpr:.4f}",
        }

    for (name, size), (errors, *rest) in published.ESTIMATION.items():
        head = {"Setting": f"{name}, b = {size}", "Method": "published", "Right count": ""}
        yield head | line([f"{error:.2f}" for error in errors], *rest)
        for case in estimation_cases(name, size):
            found = np.ma.masked_invalid([outcome["errors"] for outcome in done[case]]).T
            means = [f"{e.mean():.2f} ({e.std() / np.sqrt(e.count()):.2f})" for e in found]
            fits = [outcome["fit"] for outcome in done[case] if outcome["right"]] or [[np.nan] * 3]
            head = {"Method": case[2], "Right count": percent_right(done[case])}
            yield head | line(means, found.count(axis=1) / found.shape[1], *np.mean(fits, axis=0))


def main() -> None:
    options, counts = parse_options(__doc__), count_tables()
    cases = [case for rows in counts.values() for row in rows.values() for case in row]
    cases += [case for key in published.ESTIMATION for case in estimation_cases(*key)]
    done = replicate(paper_setting, sorted(cases, key=lambda case: case[2] == "paper"), options)
    tables = {name: markdown(count_rows(name, rows, done)) for name, rows in counts.items()}
    publish(tables | {"estimation": markdown(estimation_rows(done))}, "paper", options.quick)


if __name__ == "__main__":
    main()
