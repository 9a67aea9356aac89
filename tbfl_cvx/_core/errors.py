"""The package's own errors and warnings. Any other bad input raises a plain `ValueError`."""


class ConvergenceWarning(UserWarning):
    """A solver stopped before its answer could be certified to the tolerance."""


class SolverError(ValueError):
    """A solver is unknown, is not installed, or gave no usable answer."""


class TooLargeError(ValueError, MemoryError):
    """A request was refused because it would not fit in memory."""
