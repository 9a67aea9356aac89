"""The package's version, and those of what a fit depends on."""

import platform
from functools import cache
from importlib import metadata

__version__ = "1.3.0"

NUMERICAL_PACKAGES = ("numpy", "scipy", "pandas", "numba", "cvxpy", "clarabel", "ecos", "scs",
                      "osqp")  # fmt: skip


@cache
def _installed(package: str) -> str:
    try:
        return metadata.version(package)
    except metadata.PackageNotFoundError:
        return "not installed"


def package_versions() -> dict[str, str]:
    """Return the versions that are needed to repeat a fit."""
    versions = {package: _installed(package) for package in NUMERICAL_PACKAGES}
    return {"tbfl_cvx": __version__, "python": platform.python_version()} | versions
