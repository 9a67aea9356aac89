"""Default fits of public data sets. FOLDER holds them, and their change points in truth.json."""

import argparse
import json
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from matplotlib import pyplot

import tbfl_cvx as tb
from validation import eeg, peers
from validation.study import RUNS, markdown, publish

MARGIN, SKAB_MARGIN = 5, 30
# 10 brings this 160 Hz recording to the paper's 16 rows a second. The others show the spread.
THINNINGS = (2, 4, 8, 10, 16)


def matches(true: set[int], found: set[int], margin: int = MARGIN) -> int:
    """Count the true points that have an estimate of their own within the margin."""
    unused = set(found)
    for point in sorted(true):
        if near := [(abs(point - each), each) for each in unused if abs(point - each) <= margin]:
            unused.remove(min(near)[1])
    return len(found) - len(unused)


def annotated_f1(found: list[int], annotations: list[list[int]]) -> tuple[float, float]:
    """Return van den Burg and Williams' F1 and recall against annotators. Row 0 is in every set."""
    estimates, sets = {0, *found}, [{0, *each} for each in annotations]
    precision = matches(set().union(*sets), estimates) / len(estimates)
    recall = np.mean([matches(each, estimates) / len(each) for each in sets])
    return float(2 * precision * recall / (precision + recall)), float(recall)


def tcpd(folder: Path, truth: dict) -> Iterator[dict]:
    scores = {}
    for name, facts in truth.items():
        if "published_default_f1" not in facts or (y := tb.read_table(folder / name)).shape[1] > 1:
            continue
        fits = {"refined": tb.MeanShift(y).fit(), "paper": tb.MeanShift(y).fit("paper")}
        fits["LinearTrend"] = tb.LinearTrend(y.to_numpy()).fit()
        found = {method: fit.change_points.tolist() for method, fit in fits.items()} | {"never": []}
        found |= {peer: detect(y.to_numpy()) for peer, detect in peers.available().items()}
        annotations = list(facts["change_points"].values())
        scores[Path(name).stem] = {m: annotated_f1(each, annotations) for m, each in found.items()}
    others = [each for name, each in scores.items() if name != "bank"]
    scores["**Mean, without bank**"] = {
        m: np.mean([each[m] for each in others], axis=0) for m in others[0]
    }
    for name, row in scores.items():
        yield {"Series": name} | {m: f"{f1:.2f} ({recall:.2f})" for m, (f1, recall) in row.items()}


def skab(folder: Path, truth: dict) -> Iterator[dict]:
    files = {name: set(facts["change_points"]) for name, facts in truth.items() if "skab" in name}
    models = {name: tb.MeanShift(tb.read_table(folder / name)) for name in files}
    for noise in ("auto", "dependent", "independent"):
        found = {
            name: set(model.fit(noise=noise).change_points.tolist())
            for name, model in models.items()
        }
        hits = sum(matches(files[name], found[name], SKAB_MARGIN) for name in files)
        count, labels = (sum(map(len, each.values())) for each in (found, files))
        yield {
            "`noise`": noise,
            "Found": count,
            "Labels": labels,
            "Recall": f"{hits / labels:.2f}",
            "F1": f"{2 * hits / (count + labels):.2f}",
        }
    models["skab/other_1.csv"].fit().plot().figure.savefig(RUNS / "skab.png")


def classics(folder: Path, truth: dict) -> Iterator[dict]:
    for name in ("nile.csv", "realint.csv", "seatbelt.csv", "tcpd/run_log.csv", "acgh.csv"):
        table = tb.read_table(folder / name, columns=["Pace"] if "run_log" in name else None)
        model = tb.LinearRegression(table.pop("y"), table) if "y" in table else tb.MeanShift(table)
        result, reference = model.fit(), truth[name].get("strucchange")
        result.plot().figure.savefig(RUNS / f"{Path(name).stem}.png")
        found = result.change_points.tolist()
        if reference:
            intervals = ", ".join(f"{low} to {high}" for low, high in reference["ci95"])
            known = f"strucchange: {intervals}; its BIC keeps {reference['n_breaks_by_BIC']}"
        else:
            stages = truth[name].get("app_stage_change_points")
            known = f"{len(stages)} changes of stage" if stages else "none"
        shown = f"{len(found)} changes" if len(found) > 8 else ", ".join(map(str, found)) or "none"
        yield {"Data": Path(name).stem, "Found": shown, "Reference": known}


def brain(folder: Path, thinnings: tuple[int, ...]) -> Iterator[dict]:
    recording = tb.read_table(folder / "eeg_physionet_21ch.csv")
    for every in thinnings:
        result, networks = eeg.analyse(recording, every)
        row = {"One row in": every, "Changes": len(result.labels)}
        if networks:
            tb.plots.network_difference(*networks).figure.savefig(RUNS / f"eeg-{every}.png")
            row["Strongest, at row"] = result.labels[result.strengths.argmax()]
            row["Edges before, after"] = ", ".join(str(len(each.edges())) for each in networks)
            row["Largest changes of degree"] = ", ".join(
                networks[0].degree_changes(networks[1]).index[:4]
            )
        yield row


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, metavar="FOLDER")
    parser.add_argument("--quick", action="store_true", help="one EEG fit; docs unchanged")
    options = parser.parse_args()
    truth = json.loads((options.folder / "truth.json").read_text())
    RUNS.mkdir(exist_ok=True)
    pyplot.switch_backend("Agg")
    tables = {
        "classics": classics(options.folder, truth),
        "tcpd": tcpd(options.folder, truth),
        "skab": skab(options.folder, truth),
        "eeg": brain(options.folder, (10,) if options.quick else THINNINGS),
    }
    publish({name: markdown(rows) for name, rows in tables.items()}, "real", options.quick)
    print(f"Pictures are in {RUNS}")


if __name__ == "__main__":
    main()
