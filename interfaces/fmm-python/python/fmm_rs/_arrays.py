"""From what users pass to the arrays that the native half takes. What fits is not copied."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray


def numbers(name: str, values: ArrayLike, kinds: str = "biufc") -> NDArray[Any]:
    array = np.asarray(values)
    if array.dtype.kind not in kinds:
        wanted = "numbers" if "c" in kinds else "real numbers"
        raise TypeError(f"{name} must be {wanted}, and not of type {array.dtype}")
    return array


def points(name: str, values: ArrayLike) -> NDArray[np.float64]:
    """A row for each point. A plain vector is points on a line."""
    array = numbers(name, values, "biuf")
    if array.ndim not in (1, 2):
        raise ValueError(f"{name} must have the shape (N, D), and not {array.shape}")
    rows = array if array.ndim == 2 else array[:, None]
    return np.require(rows, np.float64, "A")


def sets(name: str, array: NDArray[Any], each: tuple[int, ...], dtype: type) -> NDArray[Any]:
    """Strengths whose sources have `each`, with a leading axis of sets whether they had one or not."""
    leading = array.ndim - len(each)
    if leading not in (1, 2) or array.shape[leading:] != each:
        shape = ", ".join(["N", *map(str, each)])
        raise ValueError(
            f"{name} must have the shape ({shape}) or (sets, {shape}), and not {array.shape}"
        )
    array = np.require(array if leading == 2 else array[None], dtype, "A")
    # A field of a record array may have steps that are no whole number of entries.
    return array.copy() if any(step % array.itemsize for step in array.strides) else array
