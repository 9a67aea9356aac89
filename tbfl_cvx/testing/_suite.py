"""The seeded suite of problems, and the assertion that a solver passes it."""

from collections.abc import Collection, Iterator

from tbfl_cvx._convex.problem import Problem
from tbfl_cvx._convex.solvers import Solver
from tbfl_cvx._data.checks import one_of, positive
from tbfl_cvx.testing._problems import SETS
from tbfl_cvx.testing._progress import MAX_ITER, Stage, follow


def problems(
    seed: int = 0, *, gaps: bool = False, sets: str | Collection[str] = "core"
) -> dict[str, Problem]:
    """Return problems, by name. By default they are small, and cover every model under (3.3).

    Parameters
    ----------
    seed : int
    gaps : bool
        Add the set "gaps", whose skipped cells are NaN in `problem.data.y`.
    sets : str or collection of str
        Any of "core", "gaps", "lasso" (lambda2 = 0), "hard" (degenerate or badly scaled), "losses",
        "terms" and "large", or "all". "core" never changes, and the others may grow.
    """
    chosen = set_names(sets) + ["gaps"] * bool(gaps)
    return {name: problem for each in chosen for name, problem in SETS[each](seed).items()}


def set_names(sets: str | Collection[str]) -> list[str]:
    """Check the names of some sets, and spell out "all"."""
    given = [sets] if isinstance(sets, str) else list(sets)
    if not given:
        raise ValueError(f"sets is empty. Choose from {', '.join(SETS)}, or all.")
    for name in given:
        one_of(name, "sets", [*SETS, "all"])
    return list(SETS if "all" in given else dict.fromkeys(given))


def assert_solver(
    solver: Solver,
    *,
    form: str = "jumps",
    tol: float = 1e-6,
    seed: int = 0,
    skip: Collection[str] = (),
    gaps: bool = False,
    sets: str | Collection[str] = "core",
) -> None:
    """Run `solver` on each of `problems`, and raise one AssertionError that lists every failure.

    Parameters
    ----------
    solver : function
        Takes a `Problem` and returns theta. Its answer is judged as it is, with no clean-up.
        It may yield its iterates instead, of which one in the first 100,000 must be optimal.
    form, tol
        As in `Problem.verify`.
    seed : int
    skip : collection of str
        Names of problems to leave out.
    gaps, sets
        As in `problems`.
    """
    __tracebackhide__ = True  # Makes pytest show the caller's line.
    form, tol = one_of(form, "form", ("jumps", "levels")), positive(tol, "tol")
    suite, failures, first_error = problems(seed, gaps=gaps, sets=sets), [], None
    skip = [skip] if isinstance(skip, str) else skip
    if unknown := set(skip) - set(suite):
        raise ValueError(f"No problem is named {sorted(unknown)}. The names are {list(suite)}.")
    names = [name for name in suite if name not in skip]
    for name in names:
        try:
            answer = solver(suite[name])
            iterates = answer if isinstance(answer, Iterator) else iter([answer])
            stages = list(follow(suite[name], iterates, tol, MAX_ITER, form))
        except Exception as error:  # A crash on one problem must not hide the other results.
            failures.append(f"{name}: {type(error).__name__}: {error}")
            first_error = first_error or error
        else:
            if not stages[-1].report.optimal:
                failures.append(f"{name}: {stages[-1].report.verdict}{_progress(stages)}")
    if failures:
        heading = f"The solver failed {len(failures)} of {len(names)} problems:"
        raise AssertionError("\n  ".join([heading, *failures])) from first_error


def _progress(stages: list[Stage]) -> str:
    """Say whether more iterations may help, from the later half of the run."""
    last = stages[-1]
    earlier = [each for each in stages if 2 * (each.iterations or 0) <= (last.iterations or 0)]
    if not earlier or _shortfall(last) <= last.report.tol:  # Then the objective is not at fault.
        return ""
    half = earlier[-1]
    before, after = f"{_shortfall(half):.3g}", f"{_shortfall(last):.3g}"
    span = f"between iterates {half.iterations} and {last.iterations}"
    advice = ", so more iterations may help" if float(after) < float(before) else ""
    return f" The shortfall went from {before} to {after} {span}{advice}."


def _shortfall(stage: Stage) -> float:
    assert stage.report.shortfalls is not None
    return float(stage.report.shortfalls.max())
