"""The result of an evaluation."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray


class Field:
    """The potential and its derivatives at M targets in D dimensions, in the order of the input.

    A kernel with C outputs adds an axis of C after that of the targets. Several sets of strengths
    add a leading axis.
    """

    def __init__(self, values: NDArray[Any], dimension: int) -> None:
        # The last axis has the derivatives by degree: 1, x, y, xx, xy, yy.
        self._values, self._dimension = values, dimension

    @property
    def potential(self) -> NDArray[Any]:
        """u, of shape (M,)."""
        return self._values[..., 0]

    @property
    def gradient(self) -> NDArray[Any]:
        """The gradient of u, of shape (M, D). It needs a plan with `derivatives=1`."""
        self._require(1)
        return self._values[..., 1 : 1 + self._dimension]

    @property
    def hessian(self) -> NDArray[Any]:
        """The second derivatives, of shape (M, D, D). They need a plan with `derivatives=2`."""
        self._require(2)
        units = np.eye(self._dimension, dtype=int)
        return self._values[..., [[self._column(list(a + b)) for b in units] for a in units]]

    def derivative(self, orders: Sequence[int]) -> NDArray[Any]:
        """One partial derivative: `[2, 0, 1]` is twice along x and once along z."""
        if len(orders) != self._dimension or min(orders) < 0:
            raise ValueError(f"a derivative takes {self._dimension} orders, none negative")
        self._require(sum(orders))
        return self._values[..., self._column(orders)]

    def _column(self, orders: Sequence[int]) -> int:
        return sum(
            math.comb(sum(orders[-axes:]) + axes - 1, axes) for axes in range(1, len(orders) + 1)
        )

    def _require(self, order: int) -> None:
        if self._values.shape[-1] < math.comb(order + self._dimension, order):
            raise ValueError(f"that needs a plan with derivatives={order}")
