"""The default fit against specialists, on high-dimensional settings in the style of theirs."""

from argparse import Namespace
from importlib.util import find_spec

import numpy as np

from validation import peers
from validation.rival_settings import SETTINGS, draw, is_right
from validation.study import markdown, parse_options, publish, replicate

#: Each setting in words, and the best of the R packages there, in per cent of 10 or 20 seeds.
DESCRIBED = {
    "R1": ("600 x 200: no coefficient is zero, and three change", "charcoal 70"),
    "R2": ("600 x 400: the same", "charcoal 100"),
    "R3": ("300 x 400: small dense coefficients, and four change", "50"),
    "R4": ("300 x 900: four correlated predictors flip twice", "40"),
    "R5": ("300 x 600: five equicorrelated predictors flip twice", "50"),
    "R6": ("400 x 100: three flips, with dependent t(5) rows", "90"),
    "R7": ("400 x 100: no change but in the predictors' covariance", ""),
    "R8": ("R1 with no change", ""),
    "R9": ("R3 with a fainter change, and larger coefficients", "McScan 30"),
    "M1": ("300 x 2000: three means change", "0"),
    "M2": ("400 x 1000: all means change, three times", "Inspect 30"),
    "M3": ("400 x 1000: 30 means change", "Inspect 85"),
    "M4": ("400 x 500: 50 means change beneath three factors", "Inspect 20"),
    "M5": ("M4 with no change", ""),
    "M6": ("M3 with no change", ""),
    "V1": ("600 x 20: a band of 0.15 flips twice", "0"),
    "V2": ("600 x 50: a sparse matrix flips twice", "fvarseg 20"),
    "V3": ("800 x 50: the same, stronger, beneath two factors", "0"),
    "V4": ("V3 with no change", ""),
    "G1": ("300 x 50: three new graphs", "60"),
    "G2": ("200 x 100: many weak edges change", "hdcd 40"),
    "G3": ("600 x 50: three edges appear", "0"),
    "G4": ("500 x 50: every standard deviation rises by a quarter", "hdcd 40"),
    "G5": ("500 x 50: a common correlation goes from 0.2 to 0.5", ""),
    "G6": ("500 x 50: a graph with no change", ""),
}
#: The Python peers: the package that each needs, and the letters of the settings that it suits.
LIVE = {
    "KernelCPD": (peers.kernel_cpd, "ruptures", "M"),
    "ESAC": (peers.esac, "skchange", "M"),
    "changeforest": (peers.changeforest, "changeforest", "G"),
}
# The peers take up to several seconds a fit.
PEER_SEEDS = 20


def ours(name: str, seed: int) -> list[int]:
    """Return whether the fit is right, and how many of how many intervals cover their change."""
    drawn = draw(name, seed)
    result = drawn.posed().fit(solver="native")
    covers = np.zeros(0)
    if len(result.change_points) == len(drawn.points):
        low, high = result.confidence_intervals().T
        covers = (low <= drawn.points) & (high >= drawn.points)
    return [is_right(result.change_points.tolist(), drawn), int(covers.sum()), len(covers)]


def theirs(name: str, peer: str, seed: int) -> bool:
    drawn = draw(name, seed)
    return is_right(LIVE[peer][0](drawn.y), drawn)


def main() -> None:
    options = parse_options(__doc__, replicates=20)
    found = replicate(ours, [(name,) for name in SETTINGS], options)
    cases = [
        (name, peer)
        for name in SETTINGS
        for peer, (_, package, suited) in LIVE.items()
        if name[0] in suited and find_spec(package)
    ]
    few = Namespace(**vars(options) | {"seeds": options.seeds[:PEER_SEEDS]})
    live = replicate(theirs, cases, few)

    def row(name: str) -> dict[str, str]:
        right, covered, intervals = np.sum(found[name,], axis=0)
        scores = [f"{peer} {100 * np.mean(live[at, peer]):.0f}" for at, peer in cases if at == name]
        return {
            "Setting": f"{name}. {DESCRIBED[name][0]}",
            "Right": f"{100 * right / len(options.seeds):.0f}",
            "Intervals cover": f"{100 * covered / intervals:.0f}" if intervals else "",
            "Python peers": ", ".join(scores),
            "Best quoted peer": DESCRIBED[name][1],
        }

    publish({"settings": markdown(map(row, SETTINGS))}, "rivals", options.quick)


if __name__ == "__main__":
    main()
