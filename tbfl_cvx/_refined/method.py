"""Find: the refined method from end to end, and the evidence for changes found in other ways."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from math import log
from typing import Any, NamedTuple

import numpy as np

from tbfl_cvx._convex.objective import fit_arguments
from tbfl_cvx._convex.parts import SQUARED
from tbfl_cvx._convex.solution import Solution
from tbfl_cvx._convex.solvers import Solving
from tbfl_cvx._data.data import Data, centred
from tbfl_cvx._data.filling import completed
from tbfl_cvx._data.noise import Cells
from tbfl_cvx._data.scaling import Scaling
from tbfl_cvx._data.settings import Settings
from tbfl_cvx._machine.parallel import announce
from tbfl_cvx._numerics.types import Ints
from tbfl_cvx._refined.constants import MIN_LENGTH, THRESHOLD, burst_of
from tbfl_cvx._refined.evidence.bends import with_bends_centred
from tbfl_cvx._refined.evidence.intervals import profile
from tbfl_cvx._refined.evidence.split import SplitTests
from tbfl_cvx._refined.found import Found
from tbfl_cvx._refined.noise.screening import screenings
from tbfl_cvx._refined.points import windows
from tbfl_cvx._refined.report.filled import confirmed, weigh_filled
from tbfl_cvx._refined.report.forbidden import within_constraints
from tbfl_cvx._refined.report.gather import gathered, with_doubts, with_gradual
from tbfl_cvx._refined.report.near_misses import rejected
from tbfl_cvx._refined.search.alternation import Search
from tbfl_cvx._refined.search.any_loss import LossSearch, search_under_loss
from tbfl_cvx._refined.search.dials import dialled
from tbfl_cvx._refined.search.moves import LocalSearch
from tbfl_cvx._refined.search.plain import PlainStep, with_plain_steps
from tbfl_cvx._refined.search.segmentation import Segmentation
from tbfl_cvx._refined.search.selection import Selected, select
from tbfl_cvx._refined.step_one import candidates_of, hints_of, step_one
from tbfl_cvx._scores.constrained import as_held
from tbfl_cvx._scores.refit import needs_scores

# A change that was known beforehand needs only a p-value below this.
KNOWN_LEVEL = 0.01


class Request(NamedTuple):
    """What the user asks of a search. The first three are those of `Search`."""

    min_length: int
    noise: str
    propose: bool
    threshold: float
    n_change_points: int | None


@dataclass(frozen=True, eq=False)
class RefinedFit:
    """What the method found, the convex solve that it started from, and its tuning."""

    found: Found
    solution: Solution
    tuning: dict[str, Any]
    scaling: Scaling | None = None


def run_refined(data: Data, settings: Settings, solving: Solving) -> RefinedFit:
    """Solve Step I, and search from what it suggests."""
    min_length(data.n, settings)
    solution, scaling = step_one(data, settings, solving)
    return replace(refine_solution(solution, data, settings, scaling), scaling=scaling)


def refine_solution(
    solution: Solution,
    data: Data,
    settings: Settings,
    scaling: Scaling | None = None,
    propose: bool = True,
) -> RefinedFit:
    """Find the changes in the user's `data`, under the parts of the solution's problem.

    That problem is on the same data, or on what `scaling` made of them.
    """
    announce("Refining the candidates")
    problem, held = solution.problem, as_held(data, solution.problem)
    length, noise = min_length(data.n, settings), settings.noise or "auto"
    sensitivity, count = settings.sensitivity or 1.0, settings.n_change_points
    request = Request(length, noise, propose, THRESHOLD / sensitivity, count)
    candidates = candidates_of(solution, every=not propose)
    complete = held if held.filled is None else completed(held, [])

    if needs_scores(data, problem.loss):
        found = _search_by_scores(centred(complete), problem.loss, candidates, request)
    else:
        ready = None if scaling is None or held.filled is not None else (problem.data, scaling)
        found = _search_by_squares(complete, ready, solution, candidates, request)

    weigh = partial(weigh_given, loss=problem.loss, noise=noise)
    if count is None and held.filled is not None:
        found = confirmed(held, found, weigh)
    if count is None and scaling is None:
        found = within_constraints(found, held, problem, weigh)
    tuning = {"min_segment_length": length, "sensitivity": sensitivity, "noise": noise}
    return RefinedFit(found, solution, fit_arguments(problem) | settings.parts | tuning)


def _search_by_squares(
    data: Data,
    ready: tuple[Data, Scaling] | None,
    solution: Solution,
    candidates: list[int],
    request: Request,
) -> Found:
    """Find the plain steps, search for the rest, and turn the dials. `ready` is standardised."""
    length, noise, propose, threshold, count = request
    begin, steps = None, list[PlainStep]()
    for screened in screenings(data, burst_of(length), ready):
        sample = replace(screened.sample, hints=hints_of(solution), candidates=candidates)
        search = Search(sample, length, noise, propose)
        if propose and noise != "independent":
            search, steps = with_plain_steps(search)
        selected = select(search, begin)
        begin = [selected.best.points]
        if selected.best.white:
            break
    best = selected.best if count is None else _nearest_to(count, selected)
    moves = LocalSearch(best.tests, length, propose or count is not None)
    searched = with_bends_centred(best.tests, best.points, length) if propose else best.points
    best = replace(best, points=dialled(moves, searched, threshold, count))

    refitted = _refitted(search, best)
    found = gathered(search, screened, best, refitted, threshold)
    as_searched = best.points == searched and best.count == selected.best.count
    found = with_doubts(found, selected if as_searched else Selected(best), refitted, length)
    others = rejected(moves.runners_up(best.points), best, threshold, count is not None)
    return replace(with_gradual(found, steps, data.n), rejected=others)


def _nearest_to(count: int, selected: Selected) -> Segmentation:
    """Return the reading with the most changes, up to `count`, that has all those of the best."""
    best = selected.best
    fuller = [
        each
        for each in selected.rivals.values()
        if best.count < each.count <= count and set(best.points) <= set(each.points)
    ]
    return max(fuller, key=lambda each: each.count, default=best)


def _refitted(search: Search, best: Segmentation) -> Segmentation:
    """Return the noise to hand on. It depends on the changes alone, and not on the way to them."""
    if not best.white:
        return search.around(best.points)
    return best if best.sample is search.sample else search.in_white_noise(best.points)


def _search_by_scores(data: Data, loss: Any, candidates: list[int], request: Request) -> Found:
    """Search under another loss than squares, and turn the dials."""
    length, noise, propose, threshold, count = request
    search, points = search_under_loss(LossSearch(data, loss, length, noise), candidates, propose)
    points = dialled(search, points, threshold, count)
    around = search.scored(points).search.around(points)
    others = rejected(search.runners_up(points), around, threshold, count is not None)
    return replace(_found_by_scores(search, points, threshold), rejected=others)


def _found_by_scores(search: LossSearch, points: list[int], threshold: float = THRESHOLD) -> Found:
    """Return each change's evidence from its own window's scores, and the noise of the rest."""
    scored, tests = search.scored(points), search.tests_of_each(points)
    around = scored.search.around(points)
    found = gathered(scored.search, scored.screened, around, around, threshold)
    return replace(
        found,
        strengths=np.array(search.strengths(points)),
        profiles=tuple(
            profile(each, *window) for each, window in zip(tests, windows(points), strict=True)
        ),
        noise=replace(found.noise, wild_responses=Cells(0 * search.wild, search.wild)),
        # The spread of scores is the loss's affair, and they have no fill values.
        doubts=replace(
            found.doubts, spread_shift=None, season_shift=None, swamped_responses=np.zeros(0, int)
        ),
    )


def weigh_given(
    data: Data, breaks: Ints, loss: Any = SQUARED, noise: str = "auto", known: bool = False
) -> Found:
    """Return the evidence for changes that another method found, or that were `known` before."""
    if data.filled is not None:
        return weigh_filled(data, breaks, partial(weigh_given, loss=loss, noise=noise, known=known))
    points = [0, *breaks.tolist(), data.n]
    if needs_scores(data, loss):
        by_scores = LossSearch(centred(data), loss, MIN_LENGTH, noise).screened(points)
        found, tests = _found_by_scores(by_scores, points), by_scores.tests_of_each(points)
    else:
        for screened in screenings(data, burst_of(MIN_LENGTH)):
            search = Search(screened.sample, noise=noise)
            around = search.around(points)
            if around.white:
                break
        found, tests = gathered(search, screened, around, around), [around.tests] * len(breaks)
    return _as_known(found, tests, points) if known else found


def _as_known(found: Found, tests: Sequence[SplitTests], points: list[int]) -> Found:
    """Known changes pay for no search, and their rows are not in doubt."""
    pairs = zip(tests, windows(points), strict=True)
    return replace(
        found,
        strengths=np.array([each.minus_log_p(*window) for each, window in pairs]),
        threshold=-log(KNOWN_LEVEL),
        profiles=tuple((np.array([row]), np.zeros(1)) for row in found.breaks),
    )


def min_length(n: int, settings: Settings) -> int:
    """Return the fewest rows in a segment, after checking that the request can be met."""
    count = settings.n_change_points
    pieces = 2 if count is None else count + 1
    length = settings.min_segment_length or max(min(MIN_LENGTH, n // pieces), 1)
    if length * (1 if count is None else pieces) > n:
        wanted = f"{pieces} segments" if count else "A segment"
        raise ValueError(f"{wanted} of at least {length} row(s) cannot fit in {n} rows.")
    return length
