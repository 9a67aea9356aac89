"""Model selection: search from many changes and from none, and keep what costs least.

Steps can imitate a wandering noise, and such noise can absorb steps. Alternating between the two
stays near its start, so both starts are needed.
"""

from dataclasses import dataclass, field, replace
from math import inf, log

from tbfl_cvx._refined.constants import THRESHOLD
from tbfl_cvx._refined.evidence.split import DECISIVE
from tbfl_cvx._refined.search import starts
from tbfl_cvx._refined.search.alternation import Search
from tbfl_cvx._refined.search.cost import cheapest
from tbfl_cvx._refined.search.moves import LocalSearch
from tbfl_cvx._refined.search.pauses import restarted, resumptions
from tbfl_cvx._refined.search.segmentation import Segmentation
from tbfl_cvx._refined.search.shared_drift import noise_factors, set_apart, shared_drifts

# The search is repeated with further responses at most this often.
MOST_REPEATS = 2
# Wandering noise that is cut into steps always leaves some below this strength.
UNMISTAKABLE = 4 * THRESHOLD
# With this power, a dozen faint changes in independent noise need only so much strength.
FAINT_POWER, LEAST_NEEDED = 2.5, 3.0


@dataclass(frozen=True, eq=False)
class Selected:
    """The best segmentation, and the others at which a search ended.

    Each rival stands under the value of the option `noise` that selects it, or else under "auto".
    All may be of a sample with further responses: the stretches that follow a long pause, and the
    drifts or factors that the responses share.
    """

    best: Segmentation
    rivals: dict[str, Segmentation] = field(default_factory=dict)


def select(
    search: Search,
    begin: list[list[int]] | None = None,
    repeats: int = MOST_REPEATS,
    most: float = inf,
) -> Selected:
    """Return the best segmentation that the search's options allow.

    A search that is repeated can `begin` from given points, in place of the two usual starts. It
    is given up at over `most` changes.
    """
    selected = _from_both_sides(search) if begin is None else _resumed(search, begin, most)
    if repeats and selected.best.count <= most:
        return _with_further_responses(search, selected.best, repeats) or selected
    return selected


def _from_both_sides(search: Search) -> Selected:
    """Search from many changes and from none, as far as the option `noise` allows."""
    if search.noise == "dependent":
        return Selected(from_no_change(search))
    crowd, ends, rivals = starts.oversegmented(search), [], {}
    if search.noise == "independent":
        return Selected(_independent(search, crowd))
    if (begin := starts.thinned(search, crowd)).white:
        pruned = LocalSearch(crowd.tests, search.min_length).prune(crowd.points, THRESHOLD)
        ends.append(begin := search.alternate(replace(crowd, points=pruned), search.fit_white))
    many = search.alternate(begin, search.fit_noise)
    if many.white and (many.strengths > UNMISTAKABLE).all():
        return Selected(many)
    if many.segments.any_memory:
        if ends and len(search.sample.y) > 1:
            # In white noise, a series that wanders crowds out the steps of the others.
            many = cheapest([many, search.alternate(crowd, search.fit_noise)])
        rivals["auto"], many = many, from_the_clearest(search, many)
    rivals["dependent"] = from_no_change(search)
    best = cheapest([*ends, many, rivals["dependent"]])
    if ends:
        rivals["independent"] = faint = _independent(search, crowd)
        if faint.points != best.points:
            best = cheapest([best, _as_contender(search, faint)])
    return Selected(best, rivals)


def _as_contender(search: Search, faint: Segmentation) -> Segmentation:
    """Return those changes of the reading in independent noise that pass the usual threshold.

    If half of them then go, they may stand only together. They are kept if the noise that they
    leave is indeed white, for then they do not merely cut up a drift.
    """
    strict = search.alternate(faint, search.fit_white)
    if faint.count >= max(2 * strict.count, 2) and search.fit_noise(faint).white:
        return cheapest([strict, search.alternate(faint, search.fit_white, needed=_together)])
    return strict


def _resumed(search: Search, begin: list[list[int]], most: float) -> Selected:
    """Search from each list of points, unless an earlier search has ended there."""
    ends: list[Segmentation] = []
    for points in begin:
        if all(points != each.points for each in ends):
            ends.append(search.resumed(points, most))
    return Selected(cheapest(ends))


def from_no_change(search: Search) -> Segmentation:
    """Let the noise explain all that it can, before any change is added."""
    blanks = [search.blank, *search.with_trend(search.blank)]
    return cheapest([search.alternate(each, search.fit_noise) for each in blanks])


def from_the_clearest(search: Search, many: Segmentation) -> Segmentation:
    """Keep only the clearest changes, and let the others pass again under the noise that leaves.

    Steps that cut up a drift take it out of the noise, and so vouch for one another. Which of the
    many ways to cut it a search ends in is chance.
    """
    needed = min(UNMISTAKABLE, many.strengths.max(initial=0.0) / 2)
    clearest = LocalSearch(many.tests, search.min_length).prune(many.points, needed)
    if len(clearest) == len(many.points):
        return many
    return search.alternate(replace(many, points=clearest), search.fit_noise)


def _independent(search: Search, crowd: Segmentation) -> Segmentation:
    """Return the changes under independent noise."""
    liberal = search.fit_changes(crowd, LEAST_NEEDED)
    return search.alternate(liberal, search.fit_independent, needed=_together)


def _together(found: Segmentation) -> float:
    """Return a threshold for white noise, which is lower the more faint changes there are.

    One faint change may be chance, but a dozen are not. In noise with memory, that rule would cut
    up a drift.
    """
    faint = max(int((found.strengths < DECISIVE).sum()), 1)
    return max(THRESHOLD - FAINT_POWER * log(faint), LEAST_NEEDED)


def _with_further_responses(search: Search, best: Segmentation, repeats: int) -> Selected | None:
    """Search again if a series resumes after a long pause, or if several share their noise."""
    begin = [best.points, search.blank.points]
    if best.count and (resumed := resumptions(best)):
        return select(replace(search, sample=restarted(search.sample, resumed)), begin, repeats - 1)
    if not search.sample.only_level or search.noise == "independent":
        return None
    if len(drifts := shared_drifts(best)):
        # A drift can only feign changes. More of them show that it was a poor account.
        most = best.count
        again = select(replace(search, sample=set_apart(best, drifts)), begin, repeats - 1, most)
        if again.best.count <= most:
            return again
    if best.white and len(factors := noise_factors(best)):
        again = select(replace(search, sample=set_apart(best, factors)), repeats=0)
        if again.best.white:
            return again
    return None
