import gc
import subprocess
import sys

import numba
import pytest


def test_kernels_compile_where_no_cache_can_be_written():
    script = """
import tempfile
def refuse(*args, **kwargs):
    raise PermissionError("read-only")
tempfile.TemporaryFile = refuse  # How Numba tries each cache folder.
import numpy as np
from tbfl_cvx._convex.kernels.newton import count_runs
assert count_runs(np.eye(3)) == 3
assert count_runs.stats.cache_path is None
"""
    assert subprocess.run([sys.executable, "-c", script]).returncode == 0


def test_other_peoples_kernels_compile_as_before():
    import tbfl_cvx._core.compiler  # noqa: F401

    scope = {}
    exec("def twice(x): return 2 * x", scope)  # Generated code belongs to no module.
    assert numba.njit(scope["twice"])(2) == 4


@pytest.mark.parametrize("enabled", [True, False])
def test_compiling_leaves_the_garbage_collector_as_it_was_even_on_failure(enabled):
    from tbfl_cvx._convex.kernels.newton import count_runs

    (gc.enable if enabled else gc.disable)()
    try:
        with pytest.raises(numba.TypingError):
            count_runs(1.0)
        assert gc.isenabled() == enabled
    finally:
        gc.enable()
