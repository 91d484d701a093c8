"""The format of pickles: a dict of plain values, with its version under "format"."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

FORMAT = 1


def check(state: dict[str, Any], what: str) -> None:
    """Refuses a state that a later version wrote."""
    if state["format"] > FORMAT:
        raise ValueError(
            f"this {what} was pickled in format {state['format']}, and this version of fmm-rs reads "
            f"formats up to {FORMAT}; upgrade fmm-rs"
        )


def plain(array: NDArray[Any] | None) -> tuple[str, tuple[int, ...], bytes] | None:
    """An array in a form that does not depend on the version of NumPy."""
    return None if array is None else (array.dtype.str, array.shape, array.tobytes())


def array(stored: tuple[str, tuple[int, ...], bytes] | None) -> NDArray[Any] | None:
    """The other way."""
    if stored is None:
        return None
    kind, shape, data = stored
    return np.frombuffer(data, kind).reshape(shape).astype(np.dtype(kind).newbyteorder("="))
