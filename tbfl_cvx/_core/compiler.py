"""The decorator that compiles a kernel, and the two innermost loops."""

import logging
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.core import event

from tbfl_cvx._core.parallel import announce
from tbfl_cvx._core.types import Floats

Function = TypeVar("Function", bound=Callable[..., Any])


class _Notice(event.Listener):
    """Says once that kernels are being compiled. Loading them from the cache is no such event."""

    said = False

    def on_start(self, started: event.Event) -> None:
        if not self.said and started.data["dispatcher"].py_func.__module__.startswith("tbfl_cvx."):
            self.said = True
            announce("Compiling")
            logging.getLogger("tbfl_cvx").warning(
                "tbfl_cvx is compiling its kernels, which takes up to a minute. Later runs reuse "
                "them."
            )

    def on_end(self, ended: event.Event) -> None:
        """Numba requires this method."""


event.register("numba:compile", _Notice())


def _compile(function: Function, **options: Any) -> Function:
    options |= {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}
    try:
        return cast(Function, numba.njit(cache=True, **options)(function))
    except RuntimeError:  # No writable cache folder: compile in every process instead.
        return cast(Function, numba.njit(**options)(function))


def kernel(function: Function) -> Function:
    """Compile a function on first use, and cache the machine code where that is possible."""
    return _compile(function)


def vector_kernel(function: Function) -> Function:
    """Like `kernel`, for a short loop that is inlined and may reorder its sums to vectorise."""
    return _compile(function, fastmath={"reassoc", "contract"}, forceinline=True)


@vector_kernel
def dot(a: Floats, b: Floats, start: int, stop: int) -> float:
    """Return ``a[start:stop] @ b[start:stop]``."""
    total = 0.0
    for t in range(np.uint64(start), np.uint64(stop)):  # Unsigned: no check for negative indices.
        total += a[t] * b[t]
    return total


@vector_kernel
def subtract(target: Floats, factor: float, source: Floats, start: int, stop: int) -> None:
    """Do ``target[start:stop] -= factor * source[start:stop]``."""
    for t in range(np.uint64(start), np.uint64(stop)):
        target[t] -= factor * source[t]
