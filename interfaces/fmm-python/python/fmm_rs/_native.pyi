from collections.abc import Sequence
from typing import Any, TypeAlias

from numpy.typing import NDArray

_Sets: TypeAlias = tuple[NDArray[Any] | None, NDArray[Any] | None]

class Kernel:
    def __init__(
        self,
        text: str,
        is_formula: bool,
        pde: str | None,
        dimension: int,
        parameters: Sequence[tuple[str, complex]],
    ) -> None: ...
    @property
    def shape(self) -> tuple[int, int, bool]: ...

class Plan:
    def __init__(
        self,
        kernel: Kernel,
        sources: NDArray[Any],
        targets: NDArray[Any] | None,
        options: Sequence[tuple[str, str]],
    ) -> None: ...
    def evaluate(self, sets: _Sets) -> list[NDArray[Any]]: ...
    def verify(
        self, sets: _Sets, fields: Sequence[NDArray[Any]], samples: int
    ) -> list[list[dict[str, Any]]]: ...
    def moved(self, sources: NDArray[Any], targets: NDArray[Any] | None) -> Plan: ...
    def transposed(self) -> Plan: ...
    def summary(self) -> dict[str, Any]: ...

def kernels() -> list[tuple[str, str, list[str]]]: ...
def expansions() -> list[tuple[str, str]]: ...
