"""A Plummer cluster of softened stars, by the leapfrog, beside a step of REBOUND's tree code.

    python stars.py [STARS] [STEPS] [PICTURE]

The mass, the scale radius and the constant of gravity are 1.
"""

import sys
import time
from typing import Any

import numpy as np
import rebound
from matplotlib.figure import Figure
from numpy.typing import NDArray

import fmm_rs

SOFTENING, STEP = 0.02, 0.02


def plummer(count: int) -> tuple[NDArray[Any], NDArray[Any]]:
    """Positions and velocities in equilibrium, without the outermost hundredth of the mass."""
    rng = np.random.default_rng(1)
    radii = (rng.uniform(0, 0.99, count) ** (-2 / 3) - 1) ** -0.5
    # The square of a speed over that of escape has a beta distribution.
    speeds = np.sqrt(2 * rng.beta(1.5, 4.5, count)) * (1 + radii**2) ** -0.25
    directions = rng.normal(size=(2, count, 3))
    directions /= np.linalg.norm(directions, axis=2, keepdims=True)
    return radii[:, None] * directions[0], speeds[:, None] * directions[1]


def seconds_of_rebound(positions: NDArray[Any], velocities: NDArray[Any]) -> float:
    simulation: Any = rebound.Simulation()
    simulation.root_size = 200.0
    simulation.gravity, simulation.integrator = "tree", "leapfrog"
    simulation.opening_angle2, simulation.dt = 0.25, STEP
    # Plummer's softening is as deep as a spline that is 2.8 times as long.
    simulation.softening = SOFTENING / 2.8
    for (x, y, z), (vx, vy, vz) in zip(positions, velocities):
        simulation.add(m=1 / len(positions), x=x, y=y, z=z, vx=vx, vy=vy, vz=vz)
    start = time.perf_counter()
    simulation.steps(2)
    return (time.perf_counter() - start) / 2


def draw(path: str, positions: NDArray[Any], drift: NDArray[Any]) -> None:
    figure = Figure(figsize=(8, 3.6), layout="constrained")
    left, right = figure.add_subplot(1, 2, 1), figure.add_subplot(1, 2, 2)
    left.hist2d(positions[:, 0], positions[:, 1], bins=120, range=[(-3, 3), (-3, 3)], norm="log")
    left.set(aspect=1, title=f"{len(positions):,} stars at the end")
    right.plot(STEP * np.arange(len(drift)), drift)
    right.set(xlabel="time", title="relative change of energy")
    figure.savefig(path, dpi=80)


def main(count: int, steps: int, picture: str) -> None:
    positions, velocities = plummer(count)
    masses = np.full(count, 1 / count)
    theirs = seconds_of_rebound(positions, velocities)

    plan = fmm_rs.Plan("laplace3d", positions, softening=SOFTENING, derivatives=1, tolerance=1e-3)
    field, energies, start = plan.evaluate(masses), [], time.perf_counter()
    for _ in range(steps):
        energies.append(masses @ (velocities**2).sum(axis=1) / 2 - 4 * np.pi * field.energy)
        velocities += 2 * np.pi * STEP * field.gradient
        positions += STEP * velocities
        plan = plan.moved(positions)
        field = plan.evaluate(masses)
        velocities += 2 * np.pi * STEP * field.gradient
    ours = (time.perf_counter() - start) / steps

    drift = np.array(energies) / energies[0] - 1
    print(f"{count} stars, {steps} steps: the energy changes by at most {abs(drift).max():.1e}")
    print(f"a step takes {ours:.3f} s, and one of REBOUND {theirs:.3f} s")
    assert abs(drift).max() < 1e-3
    if picture:
        draw(picture, positions, drift)


if __name__ == "__main__":
    stars, steps, picture = sys.argv[1:] + ["100000", "500", ""][len(sys.argv) - 1 :]
    main(int(stars), int(steps), picture)
