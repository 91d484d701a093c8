"""From what users pass to the arrays that the native half takes. What fits is not copied."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray


def numbers(name: str, values: ArrayLike, kinds: str = "biufc") -> NDArray[Any]:
    if hasattr(values, "mask") and np.ma.is_masked(values):
        raise ValueError(f"{name} has masked entries; leave those points out, or fill them")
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


def pairs(name: str, values: ArrayLike) -> NDArray[np.uint64]:
    """A copy of some pairs of indices."""
    if np.size(values) == 0:
        return np.empty((0, 2), np.uint64)
    array = numbers(name, values)
    if array.dtype.kind not in "iu":
        raise TypeError(f"{name} must be whole numbers, and not of type {array.dtype}")
    if array.ndim != 2 or array.shape[1] != 2:
        raise ValueError(f"{name} must have the shape (K, 2), and not {array.shape}")
    if array.min() < 0:
        first, second = array[array.min(axis=1) < 0][0]
        raise ValueError(
            f"the excluded pair ({first}, {second}) is out of range, as it is negative"
        )
    return array.astype(np.uint64)
