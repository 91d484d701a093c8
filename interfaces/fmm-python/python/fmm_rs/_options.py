"""A plan's settings as the text that the library reads."""

import operator
from collections.abc import Sequence
from typing import SupportsFloat

import numpy as np


def count(name: str, value: int | None) -> str | None:
    """A whole number, or None if it is left to the plan."""
    if value is None:
        return None
    if not 0 <= value < 2**63:
        raise ValueError(f"{name} {value} is outside the supported range")
    return str(operator.index(value))


def number(name: str, value: float) -> str:
    """A real number, with all its digits."""
    if not isinstance(value, SupportsFloat):
        raise TypeError(f"{name} must be a real number, not {type(value).__name__}")
    return repr(float(value))


def lengths(period: Sequence[float | None] | None) -> str | None:
    """The period along each axis."""
    if period is None:
        return None
    sides = list(period)
    if any(np.shape(side) for side in np.fromiter(sides, dtype=object)):
        raise TypeError(
            "period takes one length for each axis, and a matrix of lattice vectors is a `cell`, "
            "which cannot be skewed here: if the matrix is diagonal, pass its diagonal"
        )
    return ",".join("none" if side is None else number("period", side) for side in sides)
