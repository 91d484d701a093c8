"""A plan's settings as the library reads them."""

import operator
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any, SupportsFloat, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

from . import _arrays

Cell: TypeAlias = Iterable[ArrayLike | None]


@dataclass(frozen=True)
class Settings:
    """Options as text, by name, and those that are arrays."""

    options: list[tuple[str, str]]
    exclusions: NDArray[Any] | None = None
    softening: NDArray[Any] | None = None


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
            "period takes one length for each axis; pass a matrix of lattice vectors as `cell`"
        )
    return ",".join("none" if side is None else number("period", side) for side in sides)


def vectors(cell: Cell | None) -> str | None:
    """The rows of a cell."""
    if cell is None:
        return None
    rows = [None if row is None else _arrays.numbers("cell", row, "biuf") for row in cell]
    if any(row is not None and row.ndim != 1 for row in rows):
        raise TypeError("cell takes lattice vectors as rows; pass lengths along axes as `period`")
    return "".join(
        "none;" if row is None else ",".join(number("cell", x) for x in row) + ";" for row in rows
    )
