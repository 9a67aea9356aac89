"""The arrays that a term is given: their checks, and how terms that hold them compare and print."""

from dataclasses import MISSING, fields, replace
from typing import Any, Self

import numpy as np
import pandas as pd

from tbfl_cvx._messages.text import name_some
from tbfl_cvx._numerics.types import Floats

# An array with more entries than this prints as its shape.
MOST_SHOWN = 6
# The settings with a value for each response or predictor. Their labels are kept for `by_name`.
BY_NAME = ("weights", "jump_weights", "level_weights", "lower", "upper", "across")
LABELLED = pd.Series | pd.DataFrame


class Settled:
    """A dataclass of settings, some of them arrays, that prints those that were given."""

    def by_name(self, responses: tuple[str, ...], predictors: tuple[str, ...]) -> Self:
        """Return the same settings, with each labelled one as an array in a model's order."""
        arrays = {
            name: _in_order(given, name, responses, predictors)
            for name, given in vars(self).items()
            if isinstance(given, LABELLED)
        }
        return replace(self, **arrays) if arrays else self  # type: ignore[type-var]

    def __eq__(self, other: object) -> bool:
        return type(other) is type(self) and all(
            np.array_equal(value, vars(other)[name]) for name, value in vars(self).items()
        )

    def __hash__(self) -> int:
        return hash(type(self))

    def __repr__(self) -> str:
        given = []
        for each in fields(self):  # type: ignore[arg-type]
            value = getattr(self, each.name)
            if each.default is MISSING:
                given.append(_shown(value))
            elif np.any(value != each.default):
                given.append(f"{each.name}={_shown(value)}")
        return f"{type(self).__name__}({', '.join(given)})"


def _in_order(
    given: Any, name: str, responses: tuple[str, ...], predictors: tuple[str, ...]
) -> Floats:
    """A frame has the responses down and the predictors across, and a Series has either."""
    if name == "across":
        axes = {-1: responses}
    elif given.ndim == 2:
        axes = {0: responses, 1: predictors}
    elif set(given.index) & set(responses) and not set(given.index) & set(predictors):
        given, axes = given.to_frame(0), {0: responses}
    else:
        axes = {0: predictors}
    values = given.to_numpy()
    for axis, names in axes.items():
        labels, known = list(given.axes[axis]), {*names, *predictors}
        in_place = len(labels) == len(names) and all(
            label == own or label not in known for label, own in zip(labels, names, strict=True)
        )
        if in_place or known.isdisjoint(labels):
            continue
        if len(labels) != len(names) or set(labels) != set(names):
            raise ValueError(
                f"{name} is labelled {name_some(list(map(str, labels)))}, but needs one value for "
                f"each of {name_some(names)}. To match them by position, pass a plain array."
            )
        values = values.take([labels.index(each) for each in names], axis)
    return values


def _shown(value: Any) -> str:
    if isinstance(value, np.ndarray | LABELLED):
        value = np.asarray(value)
        return (
            str(value.tolist()) if value.size <= MOST_SHOWN else f"<array of shape {value.shape}>"
        )
    return getattr(value, "__name__", repr(value))


def as_numbers(given: Any, name: str, finite: bool = True) -> Any:
    """Return a copy of an array of numbers, which may be sparse: read-only, or with its labels."""
    try:
        values = np.asarray(given.toarray() if hasattr(given, "toarray") else given)
        if values.dtype.kind in "cmM":
            raise TypeError(f"it holds {values.dtype} values")
        values = values.astype(float)
    except (TypeError, ValueError) as error:
        raise ValueError(f"{name} must be numbers: {error}") from error
    if np.isnan(values).any() or (finite and np.isinf(values).any()):
        raise ValueError(f"{name} must be {'finite ' * finite}numbers, and not NaN.")
    if name in BY_NAME and isinstance(given, LABELLED):
        return type(given)(values, *given.axes)
    values.flags.writeable = False
    return values


def as_weights(given: Any, name: str) -> Any:
    """Return weights, which may be infinite."""
    weights = as_numbers(given, name, finite=False)
    if np.any(weights < 0):
        raise ValueError(f"{name} must be zero or more, and not NaN.")
    return weights


def as_times(given: Any, name: str) -> Floats:
    """Return times that rise."""
    times = as_numbers(given, name)
    if times.ndim != 1 or (np.diff(times) <= 0).any():
        raise ValueError(f"{name} must be a list of numbers that rise from each block to the next.")
    return times


def fitted_to(
    values: Floats, shape: tuple[int, ...], name: str, axes: str, exactly: bool = False
) -> Floats:
    """Return the values with as many axes as `shape`, after checking that they broadcast to it."""
    padded = (1,) * (len(shape) - values.ndim) + values.shape
    allowed = [(size,) if exactly else (1, size) for size in shape]
    if len(padded) > len(shape) or any(a not in b for a, b in zip(padded, allowed, strict=True)):
        raise ValueError(
            f"{name} has shape {values.shape}, which does not broadcast to {axes} = {shape}. "
            "Values for each block need one block_size or edges."
        )
    return values.reshape(padded)
