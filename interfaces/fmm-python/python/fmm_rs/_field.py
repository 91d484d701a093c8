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

    _energy: NDArray[Any] | None = None
    _virial: NDArray[Any] | None = None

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

    @property
    def energy(self) -> Any:
        """E = sum(q u) / 2 over all ranks, as a number or one for each set.

        The targets must be the sources. Dipoles add sum(d . grad u) / 2, and need the gradient.
        """
        if self._energy is None:
            raise ValueError(
                "the energy needs the targets to be the sources, and the gradient for dipoles"
            )
        return self._energy[()]

    @property
    def virial(self) -> NDArray[Any]:
        """W = -dE/d(strain), of shape (D, D). It needs a plan with `virial=True`."""
        if self._virial is None:
            raise ValueError("that needs a plan with virial=True")
        return self._virial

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
