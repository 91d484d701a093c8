"""The fast multipole method: u(x) = sum of G(x - y) q(y) over N points, in O(N) time.

>>> import numpy as np, fmm_rs
>>> points = np.random.default_rng(0).random((10_000, 3))
>>> fmm_rs.potential("laplace3d", points, np.ones(10_000), tolerance=1e-6).shape
(10000,)

`potential` and `evaluate` do one sum. A `Plan` does many on the same points.
"""

from typing import Any

from numpy.typing import ArrayLike, NDArray

from . import _native
from ._expanded import Expanded
from ._field import Field
from ._kernel import Kernel
from ._plan import Plan, Summary
from ._verification import Verification

__all__ = [
    "Expanded",
    "Field",
    "Kernel",
    "Plan",
    "Summary",
    "Verification",
    "evaluate",
    "expansions",
    "kernels",
    "potential",
]


def evaluate(
    kernel: Kernel | str,
    sources: ArrayLike,
    charges: ArrayLike | None = None,
    dipoles: ArrayLike | None = None,
    **settings: Any,
) -> Field:
    """The field of charges, dipoles or both. The settings are those of `Plan`."""
    settings.setdefault("source_derivatives", int(dipoles is not None))
    return Plan(kernel, sources, **settings).evaluate(charges, dipoles)


def potential(
    kernel: Kernel | str, sources: ArrayLike, charges: ArrayLike, **settings: Any
) -> NDArray[Any]:
    """The potential of charges. The settings are those of `Plan`, such as `tolerance`."""
    return evaluate(kernel, sources, charges, **settings).potential


def kernels() -> dict[str, str]:
    """The formula of each registered kernel, with the names of its parameters."""
    return {
        name: ", parameter ".join([formula, *names]) for name, formula, names in _native.kernels()
    }


def expansions() -> dict[str, str]:
    """A line on each registered expansion. There are also `auto` and `direct`."""
    return dict(_native.expansions())
