"""The measured errors of a field."""

from collections.abc import Mapping, Sequence
from typing import Any


class Verification(list[float]):
    """The error of the potential, then of the gradient and so on, in the norm of the promise.

    Each attribute is a list in the same order. With several sets, each entry is that of the worst.

    Attributes:
        relative_error: The plain one. Where strengths cancel it may be far above the tolerance.
        cancellation: How many times smaller the sum is than it would be with random signs.
        percentile_99: The error that 99% of the targets stay within, each against its own size.
        worst_target: The largest such error.
        worst_index: The target that has it.
    """

    relative_error: list[float]
    cancellation: list[float]
    percentile_99: list[float]
    worst_target: list[float]
    worst_index: list[int]


def of_sets(sets: Sequence[Sequence[Mapping[str, Any]]]) -> Verification:
    """Joins the native results, which are by set and then by order."""

    def worst(key: str, by: str) -> list[Any]:
        return [max(order, key=lambda own: own[by])[key] for order in zip(*sets)]

    verification = Verification(worst("error", by="error"))
    for key in ("relative_error", "cancellation", "percentile_99", "worst_target"):
        setattr(verification, key, worst(key, by=key))
    verification.worst_index = worst("worst_index", by="worst_target")
    return verification
