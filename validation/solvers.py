"""The five built-in solvers on the suite, by their raw answers."""

from matplotlib import pyplot

import tbfl_cvx as tb
from validation.study import ROOT, markdown, publish


def main() -> None:
    pyplot.switch_backend("Agg")
    compared = tb.testing.compare_solvers()
    print(compared)
    rows = [
        {
            "Solver": row.solver,
            "Optimal": f"{row.optimal} of {row.problems}",
            "Median time": f"{row.median_seconds * 1e3:.2g} ms",
            "Median gap": f"{row.median_gap:.0e}",
            "Worst gap": f"{row.worst_gap:.0e}",
        }
        for row in compared.by_solver().itertuples()
    ]
    compared.plot().figure.savefig(ROOT / "docs/images/solvers.png", dpi=90)
    publish({"suite": markdown(rows)}, "solvers", quick=False)


if __name__ == "__main__":
    main()
