"""Kernels, before they meet any points."""

from typing import Any

from . import _native, _stored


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

    def __getstate__(self) -> dict[str, Any]:
        return {
            "format": _stored.FORMAT,
            "text": self._text,
            "is_formula": self._is_formula,
            "pde": self._pde,
            "parameters": {
                name: value.item() if hasattr(value, "item") else value
                for name, value in self._parameters.items()
            },
        }

    def __setstate__(self, state: dict[str, Any]) -> None:
        # Version 0.1.0 pickled the attributes as they are.
        state = {"format": 0} | {name.lstrip("_"): value for name, value in state.items()}
        _stored.check(state, "kernel")
        self._text, self._parameters = state["text"], state["parameters"]
        self._is_formula, self._pde = state["is_formula"], state["pde"]

    def __repr__(self) -> str:
        named = ({"pde": self._pde} if self._pde else {}) | self._parameters
        arguments = [repr(self._text), *(f"{name}={value!r}" for name, value in named.items())]
        return f"Kernel{'.formula' if self._is_formula else ''}({', '.join(arguments)})"
