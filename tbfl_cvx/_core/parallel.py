"""Spread independent work over joblib's workers, and report progress to whoever listens."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from typing import TypeVar

Item = TypeVar("Item")
Outcome = TypeVar("Outcome")
Listener = Callable[[str, int, int], None]

_listener: ContextVar[Listener | None] = ContextVar("listener", default=None)


@contextmanager
def listening(listener: Listener) -> Iterator[None]:
    """Call ``listener(stage, done, total)`` as work inside the block advances."""
    token = _listener.set(listener)
    try:
        yield
    finally:
        _listener.reset(token)


def announce(stage: str, done: int = 0, total: int = 0) -> None:
    """Tell the listener, if there is one, how far a stage has come. A total of 0 is unknown."""
    if listener := _listener.get():
        listener(stage, done, total)


def spread(
    function: Callable[[Item], Outcome],
    items: Sequence[Item],
    n_jobs: int,
    stage: str,
    prefer: str = "threads",
) -> list[Outcome]:
    """Return ``[function(item) for item in items]``. Threads suit kernels, which free the GIL."""
    outcomes: list[Outcome] = []
    announce(stage, 0, len(items))
    if n_jobs == 1 or len(items) == 1:
        pending = map(function, items)
    else:
        from joblib import Parallel, delayed

        pool = Parallel(n_jobs, prefer=prefer, return_as="generator")
        pending = pool(delayed(function)(item) for item in items)
    for outcome in pending:
        outcomes.append(outcome)
        announce(stage, len(outcomes), len(items))
    return outcomes
