"""Refuse work that cannot fit in memory, before it starts."""

import os
from contextlib import suppress
from functools import cache
from pathlib import Path

from tbfl_cvx._core.errors import TooLargeError

# Assumed where the system does not tell its memory.
FALLBACK_BYTES = 16 * 2**30
# One request may take this share of the memory; the rest is for the data and other programs.
USABLE_SHARE = 0.5
CONTAINER_LIMITS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")


@cache
def memory_budget() -> float:
    """Return the bytes that one request may use."""
    total = FALLBACK_BYTES
    with suppress(AttributeError, OSError, ValueError):
        total = os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")
    for limit in CONTAINER_LIMITS:
        with suppress(OSError, ValueError):
            total = min(total, int(Path(limit).read_text()))
    return USABLE_SHARE * total


def require_memory(size: float, what: str, way_out: str) -> None:
    """Raise `TooLargeError` if `what`, of about `size` bytes, is over the budget."""
    if size > memory_budget():
        raise TooLargeError(
            f"{what} would need about {size / 1e9:,.1f} GB of memory, and the limit on this "
            f"machine is {memory_budget() / 1e9:,.1f} GB. {way_out}"
        )
