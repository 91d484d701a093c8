"""Plans."""

import copy
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from . import _arrays, _native, _options, _verification
from ._field import Field
from ._kernel import Kernel
from ._verification import Verification

if TYPE_CHECKING:
    from scipy.sparse.linalg import LinearOperator


@dataclass(frozen=True, kw_only=True)
class Summary:
    """What a plan chose. `memory` is the bytes that it and one evaluation need."""

    expansion: str
    scheme: str
    neighbourhood: int
    orders: list[int]
    depth: int
    leaf_size: int | None
    memory: int
    simd: str


class Plan:
    """All that depends on the points alone, ready for any strengths.

    Args:
        kernel: A `Kernel`, or the name of one without parameters.
        sources: Of shape (N, D).
        targets: Of shape (M, D). The default is the sources.
        tolerance: The relative error to stay within, from 1e-12 to 1e-1.
        derivatives: 1 adds the gradient, and 2 the Hessian.
        source_derivatives: 1 allows dipoles.
        min_distance: Pairs that are no farther apart than this are skipped.
        period: The period along each axis, or None for an axis without one.
        background: Whether a uniform background cancels the net charge of a periodic cell.
        expansion: One of `expansions()`, "auto" or "direct".
        tree: "adaptive" or "uniform".
        scheme: "regular", "reduced", "tree-code" or "middleman".
        neighbourhood: Boxes are near unless so many fit between them.
        order: One order for all levels, in place of the tolerance.
        leaf_size: The most points in a leaf.
        sets: How many sets of strengths will usually come at once.

    Whatever is None is chosen from a cost model. Bad input raises ValueError or TypeError.
    """

    def __init__(
        self,
        kernel: Kernel | str,
        sources: ArrayLike,
        *,
        targets: ArrayLike | None = None,
        tolerance: float = 1e-6,
        derivatives: int = 0,
        source_derivatives: int = 0,
        min_distance: float = 0.0,
        period: Sequence[float | None] | None = None,
        background: bool = False,
        expansion: str = "auto",
        tree: str = "adaptive",
        scheme: str | None = None,
        neighbourhood: int | None = None,
        order: int | None = None,
        leaf_size: int | None = None,
        sets: int = 1,
    ) -> None:
        counts = {
            "derivatives": derivatives,
            "source_derivatives": source_derivatives,
            "neighbourhood": neighbourhood,
            "order": order,
            "leaf_size": leaf_size,
            "sets": sets,
        }
        options = {
            "tolerance": _options.number("tolerance", tolerance),
            "min_distance": _options.number("min_distance", min_distance),
            "period": _options.lengths(period),
            "background": "true" if background else "false",
            "expansion": expansion,
            "tree": tree,
            "scheme": scheme,
            **{name: _options.count(name, count) for name, count in counts.items()},
        }
        given = [(name, text) for name, text in options.items() if text is not None]
        sources, targets = self._take_points(sources, targets)
        built = (kernel if isinstance(kernel, Kernel) else Kernel(kernel))._build(self._dimension)
        self._inputs, self._outputs, self._is_complex = built.shape
        self._plan = _native.Plan(built, sources, targets, given)

    def _take_points(
        self, sources: ArrayLike, targets: ArrayLike | None
    ) -> tuple[NDArray[Any], NDArray[Any] | None]:
        """Notes the shapes of some points, and gives them as arrays."""
        sources = _arrays.points("sources", sources)
        targets = None if targets is None else _arrays.points("targets", targets)
        self._dimension: int = sources.shape[1]
        self._counts = len(sources), len(sources if targets is None else targets)
        return sources, targets

    def moved(self, sources: ArrayLike, targets: ArrayLike | None = None) -> "Plan":
        """A plan for new positions, with the same settings and the same promise.

        It keeps this plan's choices and tables while they suit the points, and plans afresh when
        they do not. The number of points may change. Without `targets`, they are the sources.
        """
        plan = copy.copy(self)
        plan.__dict__.pop("_transposed", None)
        plan._plan = self._plan.moved(*plan._take_points(sources, targets))
        return plan

    @property
    def summary(self) -> Summary:
        """What the plan chose."""
        return Summary(**self._plan.summary())

    def evaluate(self, charges: ArrayLike | None = None, dipoles: ArrayLike | None = None) -> Field:
        """The field of charges of shape (N,), dipoles of shape (N, D), or both.

        A kernel with C inputs takes (N, C) and (N, C, D). Several sets go on a leading axis, and
        share much of the work. Either may be complex.
        """
        strengths, leading = self._sets(charges, dipoles)
        arrays = self._plan.evaluate(strengths)
        values = arrays[0] if len(arrays) == 1 else np.stack(arrays)
        components = (self._outputs,) if self._outputs > 1 else ()
        return Field(
            values.reshape(*leading, self._counts[1], *components, values.shape[-1]),
            self._dimension,
        )

    def verify(
        self,
        charges: ArrayLike | None,
        field: Field,
        samples: int = 100,
        *,
        dipoles: ArrayLike | None = None,
    ) -> Verification:
        """The error of the potential, then of the gradient and so on, against direct sums at so many
        targets. The result is a list, with more measures as its attributes."""
        _options.count("samples", samples)
        strengths, leading = self._sets(charges, dipoles)
        values, dtype = field._values, next(array.dtype for array in strengths if array is not None)
        if values.shape[: len(leading)] != leading or values.dtype != dtype:
            raise ValueError("the field is not that of these strengths")
        fields = [own.reshape(-1, values.shape[-1]) for own in (values if leading else [values])]
        return _verification.of_sets(self._plan.verify(strengths, fields, samples))

    def linear_operator(self) -> "LinearOperator[Any]":
        """The matrix from charges to potentials, for SciPy's solvers.

        The components of a point are consecutive. The adjoint builds a second plan on first use.
        """
        from scipy.sparse.linalg import LinearOperator

        def product(plan: _native.Plan, components: int, columns: NDArray[Any]) -> NDArray[Any]:
            columns = _arrays.numbers("the vector", columns)
            vectors = columns[None] if columns.ndim == 1 else columns.T
            sets = _arrays.sets("the vector", vectors, (), self._dtype([vectors]))
            fields = plan.evaluate(
                (sets.reshape(len(sets), sets.shape[1] // components, components), None)
            )
            return np.stack([field[:, 0] for field in fields], axis=1)

        def forward(columns: NDArray[Any]) -> NDArray[Any]:
            return product(self._plan, self._inputs, columns)

        def adjoint(columns: NDArray[Any]) -> NDArray[Any]:
            return product(self._transposed, self._outputs, np.conj(columns)).conj()

        shape = (self._counts[1] * self._outputs, self._counts[0] * self._inputs)
        return LinearOperator(
            shape, forward, rmatvec=adjoint, matmat=forward, rmatmat=adjoint, dtype=self._dtype([])
        )

    @cached_property
    def _transposed(self) -> _native.Plan:
        return self._plan.transposed()

    def _dtype(self, arrays: Sequence[NDArray[Any]]) -> type:
        return (
            np.complex128 if self._is_complex or any(map(np.iscomplexobj, arrays)) else np.float64
        )

    def _sets(
        self, charges: ArrayLike | None, dipoles: ArrayLike | None
    ) -> tuple[tuple[NDArray[Any] | None, NDArray[Any] | None], tuple[int, ...]]:
        """The native form of some strengths, and the axis of sets that they came with, if any."""
        components = (self._inputs,) if self._inputs > 1 else ()
        shapes = {"charges": components, "dipoles": (*components, self._dimension)}
        given = {
            name: _arrays.numbers(name, values)
            for name, values in zip(shapes, (charges, dipoles))
            if values is not None
        }
        if not given:
            raise ValueError("give charges, dipoles or both")
        dtype, sets = self._dtype(list(given.values())), {}
        for name, array in given.items():
            own = _arrays.sets(name, array, shapes[name], dtype)
            count, sources = own.shape[:2]
            each = (
                (sources, self._inputs)
                if name == "charges"
                else (sources * self._inputs, self._dimension)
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

    def __repr__(self) -> str:
        return f"<Plan of {self._counts[0]} sources and {self._counts[1]} targets: {self.summary}>"
