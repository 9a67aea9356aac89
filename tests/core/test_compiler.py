import subprocess
import sys


def test_kernels_compile_where_no_cache_can_be_written():
    script = """
import tempfile
def refuse(*args, **kwargs):
    raise PermissionError("read-only")
tempfile.TemporaryFile = refuse  # How Numba tries each cache folder.
import numpy as np
from tbfl_cvx._core.compiler import dot
assert dot(np.ones(3), np.ones(3), 0, 3) == 3
assert dot.stats.cache_path is None
"""
    assert subprocess.run([sys.executable, "-c", script]).returncode == 0
