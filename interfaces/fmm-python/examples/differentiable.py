"""A sum that JAX can differentiate in both strengths and positions, against a dense one.

With u = G q and a cotangent w, the kernel being even gives dq = G w, and dx = w grad(G q) + q grad(G w).
"""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

import fmm_rs

jax.config.update("jax_enable_x64", True)


def field(points: Any, charges: Any) -> Any:
    """The potential and its gradient. The callback lets this be part of a compiled function."""

    def on_host(points: Any, charges: Any) -> tuple[Any, Any]:
        own = fmm_rs.evaluate(
            "laplace3d", points, charges, derivatives=1, tolerance=1e-9, leaf_size=100
        )
        return own.potential, own.gradient

    return jax.pure_callback(on_host, (charges, points), points, charges)


def forward(points: Any, charges: Any) -> tuple[Any, Any]:
    values, gradient = field(points, charges)
    return values, (points, charges, gradient)


def backward(saved: Any, cotangent: Any) -> tuple[Any, Any]:
    points, charges, gradient = saved
    by_charges, adjoint_gradient = field(points, cotangent)
    return cotangent[:, None] * gradient + charges[:, None] * adjoint_gradient, by_charges


potential = jax.custom_vjp(lambda points, charges: field(points, charges)[0])
potential.defvjp(forward, backward)


def dense(points: Any, charges: Any) -> Any:
    diagonal = jnp.eye(len(points))
    distances = jnp.sqrt(((points[:, None] - points) ** 2).sum(axis=2) + diagonal)
    return (1 - diagonal) / (4 * np.pi * distances) @ charges


def slopes(function: Any, points: Any, charges: Any) -> Any:
    def loss(points: Any, charges: Any) -> Any:
        return jnp.sin(function(points, charges)).sum()

    return jax.jit(jax.grad(loss, argnums=(0, 1)))(points, charges)


def main(count: int = 2000) -> None:
    rng = np.random.default_rng(1)
    points, charges = rng.random((count, 3)), rng.normal(size=count)
    both = [slopes(function, points, charges) for function in (potential, dense)]
    for name, found, exact in zip(("positions", "charges"), *both):
        error = np.linalg.norm(found - exact) / np.linalg.norm(exact)
        print(f"the gradient by the {name} errs by {error:.1e}")
        assert error < 1e-7


if __name__ == "__main__":
    main()
