"""The appendix's two tables on Setting A: the weight gamma in HBIC, and the block size chosen."""

from collections.abc import Iterator

import numpy as np

import tbfl_cvx as tb
from validation import published
from validation.paper_tables import BLOCKS_A
from validation.study import markdown, parse_options, publish, replicate


def chosen_blocks(m0: int, seed: int) -> list[tuple[int, int]]:
    """Return, for each gamma, the block size of least HBIC and the error in its count."""
    model = tb.simulate.setting("A", m0, seed=seed).model
    fits = [model.fit("paper", "native", size) for size in BLOCKS_A]
    best = [
        min(fits, key=lambda f: tb.steps.hbic(f.data, f.change_points, f.coefficients, gamma))
        for gamma in published.BY_GAMMA
    ]
    return [(fit.tuning["block_size"], abs(len(fit.change_points) - m0)) for fit in best]


def gamma_rows(done: dict) -> Iterator[dict]:
    for place, ((m0,), outcomes) in enumerate(done.items()):
        row = {"m0": m0}
        for (gamma, theirs), ours in zip(
            published.BY_GAMMA.items(), np.transpose(outcomes, (1, 2, 0)), strict=True
        ):
            counts = np.bincount(np.minimum(ours[1], 3), minlength=4) * 100 // len(outcomes)
            row[f"gamma {gamma}: median b"] = f"{np.median(ours[0]):.0f} ({theirs[0][place]})"
            rest = ", ".join(map(str, counts[1:]))
            row[f"gamma {gamma}: counts"] = f"{counts[0]} ({theirs[1][place]}), {rest}"
        yield row


def frequency_rows(done: dict) -> Iterator[dict]:
    for (m0,), outcomes in done.items():
        sizes = np.array(outcomes)[:, list(published.BY_GAMMA).index(1.5), 0]
        pairs = zip(BLOCKS_A, published.CHOSEN_BLOCKS[m0], strict=True)
        yield {"m0": m0} | {f"b = {b}": f"{100 * np.mean(sizes == b):.0f} ({n})" for b, n in pairs}


def main() -> None:
    options = parse_options(__doc__)
    done = replicate(chosen_blocks, [(m0,) for m0 in published.CHOSEN_BLOCKS], options)
    tables = {"gamma": markdown(gamma_rows(done)), "chosen": markdown(frequency_rows(done))}
    publish(tables, "blocks", options.quick)


if __name__ == "__main__":
    main()
