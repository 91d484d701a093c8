"""Between the shapes of users' strengths and fields, and those of the native half."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from . import _arrays, _native
from ._field import Field


class Shapes:
    """Those of one kernel in one dimension."""

    def __init__(self, kernel: _native.Kernel, dimension: int) -> None:
        self.inputs, self.outputs, self._is_complex = kernel.shape
        self.dimension = dimension

    def dtype(self, arrays: Sequence[NDArray[Any]]) -> type:
        return (
            np.complex128 if self._is_complex or any(map(np.iscomplexobj, arrays)) else np.float64
        )

    def sets(
        self, charges: ArrayLike | None, dipoles: ArrayLike | None
    ) -> tuple[tuple[NDArray[Any] | None, NDArray[Any] | None], tuple[int, ...]]:
        """The native form of some strengths, and the axis of sets that they came with, if any."""
        components = (self.inputs,) if self.inputs > 1 else ()
        shapes = {"charges": components, "dipoles": (*components, self.dimension)}
        given = {
            name: _arrays.numbers(name, values)
            for name, values in zip(shapes, (charges, dipoles))
            if values is not None
        }
        if not given:
            raise ValueError("give charges, dipoles or both")
        dtype, sets = self.dtype(list(given.values())), {}
        for name, array in given.items():
            own = _arrays.sets(name, array, shapes[name], dtype)
            count, sources = own.shape[:2]
            each = (
                (sources, self.inputs)
                if name == "charges"
                else (sources * self.inputs, self.dimension)
            )
            sets[name] = own.reshape(count, *each)
        leading = {
            array.shape[: array.ndim - len(shapes[name]) - 1] for name, array in given.items()
        }
        if len(leading) > 1 or (0,) in leading:
            raise ValueError(
                "charges and dipoles must have the same number of sets, and at least one"
            )
        return (sets.get("charges"), sets.get("dipoles")), leading.pop()

    def field(self, outcomes: list[tuple[Any, Any, Any]], leading: tuple[int, ...]) -> Field:
        """The field of some sets, from the values, energy and virial of each. It empties the list."""
        energies = [energy for _, energy, _ in outcomes]
        virials = [virial for _, _, virial in outcomes]
        values = outcomes[0][0]
        rows, columns = values.shape
        if len(outcomes) > 1:
            # Each set is freed as it is copied.
            values = np.empty((len(outcomes), rows, columns), values.dtype)
            while outcomes:
                own = outcomes.pop()[0]
                values[len(outcomes)] = own
        components = (self.outputs,) if self.outputs > 1 else ()
        shape = (*leading, rows // self.outputs, *components, columns)
        field = Field(values.reshape(shape), self.dimension)
        if energies[0] is not None:
            field._energy = np.reshape(energies, leading)
        if virials[0] is not None:
            field._virial = np.reshape(virials, (*leading, self.dimension, self.dimension))
        return field
