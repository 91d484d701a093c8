"""Kernels, before they meet any points."""

from . import _native


class Kernel:
    """A registered kernel with its parameters, such as `Kernel("helmholtz3d", k=2 + 0.5j)`.

    One without parameters can be passed by its name alone. Mistakes are reported by the plan,
    since the points give the dimension.
    """

    def __init__(self, name: str, /, **parameters: complex) -> None:
        self._text, self._parameters = name, parameters
        self._is_formula = False
        self._pde: str | None = None

    @classmethod
    def formula(cls, text: str, /, pde: str | None = None, **parameters: complex) -> "Kernel":
        """A kernel of your own in x, y, z, w and r. A PDE that it obeys makes it cheaper.

        For example `Kernel.formula("exp(-a*r)/r", pde="dx^2 + dy^2 + dz^2 - a^2", a=10)`.
        """
        kernel = cls(text, **parameters)
        kernel._is_formula, kernel._pde = True, pde
        return kernel

    def _build(self, dimension: int) -> _native.Kernel:
        parameters = list(self._parameters.items())
        return _native.Kernel(self._text, self._is_formula, self._pde, dimension, parameters)

    def __repr__(self) -> str:
        named = ({"pde": self._pde} if self._pde else {}) | self._parameters
        arguments = [repr(self._text), *(f"{name}={value!r}" for name, value in named.items())]
        return f"Kernel{'.formula' if self._is_formula else ''}({', '.join(arguments)})"
