"""Plans."""

import copy
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from . import _arrays, _mpi, _native, _options, _stored, _verification
from ._field import Field
from ._kernel import Kernel
from ._shapes import Shapes
from ._verification import Verification

if TYPE_CHECKING:
    from scipy.sparse.linalg import LinearOperator


@dataclass(frozen=True, kw_only=True)
class Summary:
    """What a plan chose. `memory` is the bytes that it and one evaluation need.

    `mesh` has the points along each axis of the mesh, if `expansion` is "ewald".
    """

    expansion: str
    scheme: str
    neighbourhood: int
    orders: list[int]
    depth: int
    leaf_size: int | None
    memory: int
    simd: str
    mesh: list[int] | None = None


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
        cell: Lattice vectors as rows, with None for a direction that does not repeat.
        background: Whether a uniform background cancels the net charge of a periodic cell.
        virial: Whether each field has the virial, and with it the gradient.
        exclusions: Of shape (K, 2): the indices of sources that do not act on each other.
        softening: For laplace3d: the length of the cubic spline, or one for each source.
        comm: An mpi4py communicator. Each rank passes its own points, and all make each call.
        expansion: One of `expansions()`, "auto" or "direct".
        tree: "adaptive" or "uniform".
        scheme: "regular", "reduced", "tree-code" or "middleman".
        neighbourhood: Boxes are near unless so many fit between them.
        order: One order for all levels, in place of the tolerance.
        leaf_size: The most points in a leaf.
        sets: How many sets of strengths will usually come at once.

    Whatever is None is chosen from a cost model. Bad input raises ValueError or TypeError, and
    a sum that would not fit MemoryError. A pickle holds the kernel, points and settings.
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
        cell: _options.Cell | None = None,
        background: bool = False,
        virial: bool = False,
        exclusions: ArrayLike | None = None,
        softening: ArrayLike | None = None,
        comm: Any = None,
        expansion: str = "auto",
        tree: str = "adaptive",
        scheme: str | None = None,
        neighbourhood: int | None = None,
        order: int | None = None,
        leaf_size: int | None = None,
        sets: int = 1,
    ) -> None:
        if period is not None and cell is not None:
            raise ValueError("give a period or a cell, and not both")
        lengths = None if softening is None else _arrays.numbers("softening", softening, "biuf")
        if lengths is not None and lengths.ndim > 1:
            raise ValueError(
                f"softening must be a number or of shape (N,), and not {lengths.shape}"
            )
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
            "cell": _options.vectors(cell),
            "background": "true" if background else "false",
            "virial": "true" if virial else "false",
            "softening": None if lengths is None or lengths.ndim else repr(float(lengths)),
            "expansion": expansion,
            "tree": tree,
            "scheme": scheme,
            **{name: _options.count(name, count) for name, count in counts.items()},
        }
        settings = _options.Settings(
            [(name, text) for name, text in options.items() if text is not None],
            None if exclusions is None else _arrays.pairs("exclusions", exclusions),
            lengths.astype(np.float64) if lengths is not None and lengths.ndim else None,
        )
        self._transport = None if comm is None else _mpi.Transport(comm)
        kernel = kernel if isinstance(kernel, Kernel) else Kernel(kernel)
        self._build(kernel, sources, targets, settings)

    def _build(
        self,
        kernel: Kernel,
        sources: ArrayLike,
        targets: ArrayLike | None,
        settings: _options.Settings,
    ) -> None:
        self._kernel, self._settings = kernel, settings
        own, others = self._take_points(sources, targets)
        built = kernel._build(own.shape[1])
        self._shapes = Shapes(built, own.shape[1])
        self._plan = _native.Plan(built, own, others, settings, self._transport)

    def _take_points(
        self, sources: ArrayLike, targets: ArrayLike | None
    ) -> tuple[NDArray[Any], NDArray[Any] | None]:
        own = _arrays.points("sources", sources)
        others = None if targets is None else _arrays.points("targets", targets)
        self._counts = (len(own), len(own if others is None else others))
        return own, others

    def moved(
        self,
        sources: ArrayLike,
        targets: ArrayLike | None = None,
        *,
        cell: _options.Cell | None = None,
    ) -> "Plan":
        """A plan for new positions, with the same settings and the same promise.

        It keeps this plan's choices and tables while they suit the points, and plans afresh when
        they do not. The number of points may change. Without `targets`, they are the sources.
        Without `cell`, any cell stays as it is.
        """
        plan = copy.copy(self)
        plan.__dict__.pop("_transposed", None)
        own, others = plan._take_points(sources, targets)
        rows = _options.vectors(cell)
        if rows is not None:
            kept = [pair for pair in self._settings.options if pair[0] not in ("period", "cell")]
            plan._settings = replace(self._settings, options=[*kept, ("cell", rows)])
        plan._plan = self._plan.moved(own, others, rows)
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
        strengths, leading = self._shapes.sets(charges, dipoles)
        return self._shapes.field(self._plan.evaluate(strengths), leading)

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
        strengths, leading = self._shapes.sets(charges, dipoles)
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
            sets = _arrays.sets("the vector", vectors, (), self._shapes.dtype([vectors]))
            fields = plan.evaluate(
                (sets.reshape(len(sets), sets.shape[1] // components, components), None)
            )
            return np.stack([values[:, 0] for values, _, _ in fields], axis=1)

        def forward(columns: NDArray[Any]) -> NDArray[Any]:
            return product(self._plan, self._shapes.inputs, columns)

        def adjoint(columns: NDArray[Any]) -> NDArray[Any]:
            return product(self._transposed, self._shapes.outputs, np.conj(columns)).conj()

        shape = (self._counts[1] * self._shapes.outputs, self._counts[0] * self._shapes.inputs)
        return LinearOperator(
            shape,
            forward,
            rmatvec=adjoint,
            matmat=forward,
            rmatmat=adjoint,
            dtype=self._shapes.dtype([]),
        )

    @cached_property
    def _transposed(self) -> _native.Plan:
        return self._plan.transposed()

    def __copy__(self) -> "Plan":
        # A plan never changes, so a copy shares all of it.
        plan = object.__new__(type(self))
        plan.__dict__.update(self.__dict__)
        return plan

    def __deepcopy__(self, memo: dict[int, Any]) -> "Plan":
        return self.__copy__()

    def __getstate__(self) -> dict[str, Any]:
        if self._transport is not None:
            raise TypeError("a plan across ranks cannot be pickled")
        sources, targets = self._plan.points()
        return {
            "format": _stored.FORMAT,
            "kernel": self._kernel.__getstate__(),
            "sources": _stored.plain(sources),
            "targets": _stored.plain(targets),
            "options": self._settings.options,
            "exclusions": _stored.plain(self._settings.exclusions),
            "softening": _stored.plain(self._settings.softening),
        }

    def __setstate__(self, state: dict[str, Any]) -> None:
        _stored.check(state, "plan")
        kernel = object.__new__(Kernel)
        kernel.__setstate__(state["kernel"])
        arrays: list[Any] = [
            _stored.array(state[name]) for name in ("sources", "targets", "exclusions", "softening")
        ]
        self._transport = None
        self._build(kernel, arrays[0], arrays[1], _options.Settings(state["options"], *arrays[2:]))

    def __repr__(self) -> str:
        return f"<Plan of {self._counts[0]} sources and {self._counts[1]} targets: {self.summary}>"
