"""The decorators that compile a kernel."""

import gc
import logging
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
from numba.core import event

from tbfl_cvx._core.parallel import announce

Function = TypeVar("Function", bound=Callable[..., Any])


class _Watch(event.Listener):
    """Says once that our kernels are being compiled. Loading them from the cache is no such event.

    It also pauses the garbage collector, whose searches would add a tenth to the compiler's time.
    Numba compiles under a lock, and the events nest.
    """

    def __init__(self) -> None:
        self._said = False
        self._paused: list[bool] = []

    def on_start(self, started: event.Event) -> None:
        ours = str(started.data["dispatcher"].py_func.__module__).startswith("tbfl_cvx.")
        if ours and not self._said:
            self._said = True
            announce("Compiling")
            logging.getLogger("tbfl_cvx").warning(
                "tbfl_cvx is compiling its kernels, which takes up to a minute. Later runs reuse "
                "them."
            )
        self._paused.append(ours and gc.isenabled())
        if ours:
            gc.disable()

    def on_end(self, ended: event.Event) -> None:
        if self._paused and self._paused.pop():
            gc.enable()


event.register("numba:compile", _Watch())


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
    """Like `kernel`, for loops that may fuse and reorder their arithmetic. Callers inline it."""
    return _compile(function, fastmath={"reassoc", "contract"}, forceinline=True)
