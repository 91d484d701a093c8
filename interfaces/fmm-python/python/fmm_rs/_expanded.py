"""Targets that come later."""

from numpy.typing import ArrayLike

from . import _arrays, _native, _options
from ._field import Field
from ._kernel import Kernel
from ._plan import Summary
from ._shapes import Shapes


class Expanded:
    """The field of one set of strengths, ready to be evaluated anywhere.

    Each target takes O(log N) steps, and nothing is done again for the sources. That suits an
    interpolant that is sampled a few points at a time. For about as many targets as sources, a
    `Plan` is faster. The arguments are those of `Plan` and its `evaluate`.
    """

    def __init__(
        self,
        kernel: Kernel | str,
        sources: ArrayLike,
        charges: ArrayLike | None = None,
        dipoles: ArrayLike | None = None,
        *,
        tolerance: float = 1e-6,
        derivatives: int = 0,
        min_distance: float = 0.0,
    ) -> None:
        points = _arrays.points("sources", sources)
        built = (kernel if isinstance(kernel, Kernel) else Kernel(kernel))._build(points.shape[1])
        self._shapes = Shapes(built, points.shape[1])
        strengths, leading = self._shapes.sets(charges, dipoles)
        if leading:
            raise ValueError("Expanded takes one set of strengths")
        options = {
            "tolerance": _options.number("tolerance", tolerance),
            "derivatives": _options.count("derivatives", derivatives) or "0",
            "source_derivatives": "0" if dipoles is None else "1",
            "min_distance": _options.number("min_distance", min_distance),
        }
        settings = _options.Settings(list(options.items()))
        self._expanded = _native.Expanded(built, points, strengths, settings)

    @property
    def summary(self) -> Summary:
        """What was chosen."""
        return Summary(**self._expanded.summary())

    def at(self, targets: ArrayLike) -> Field:
        """The field at targets of shape (M, D)."""
        return self._shapes.field([self._expanded.at(_arrays.points("targets", targets))], ())
