"""The Coulomb forces in OpenMM's box of water, against its reference platform and beside its PME.

    python water.py [COPIES]

repeats the box so many times along each side.
"""

import sys
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import openmm
from numpy.typing import NDArray
from openmm import app

import fmm_rs

# From the kernel 1/(4 pi r) to kJ/mol, for elementary charges and nanometres.
COULOMB = 4 * np.pi * 138.93545764438198
SIDE = 3.0
BONDED = np.array([[0, 1], [0, 2], [1, 2]])

Forces = Callable[[NDArray[Any]], NDArray[Any]]


def of_openmm(
    charges: NDArray[Any], pairs: NDArray[Any], side: float, platform: str, tolerance: float
) -> Forces:
    system, coulomb = openmm.System(), openmm.NonbondedForce()
    system.setDefaultPeriodicBoxVectors(*side * np.eye(3))
    for charge in charges:
        system.addParticle(1.0)
        coulomb.addParticle(charge, 1.0, 0.0)
    for first, second in pairs.tolist():
        coulomb.addException(first, second, 0.0, 1.0, 0.0)
    coulomb.setNonbondedMethod(openmm.NonbondedForce.PME)
    coulomb.setCutoffDistance(0.9 if platform == "CPU" else 1.4)
    coulomb.setEwaldErrorTolerance(tolerance)
    system.addForce(coulomb)
    threads = {"Threads": "1"} if platform == "CPU" else {}
    context = openmm.Context(
        system, openmm.VerletIntegrator(1), openmm.Platform.getPlatformByName(platform), threads
    )

    def forces(positions: NDArray[Any]) -> NDArray[Any]:
        context.setPositions(positions)
        return np.asarray(context.getState(getForces=True).getForces(asNumpy=True)._value)

    return forces


def of_fmm(
    start: NDArray[Any], charges: NDArray[Any], pairs: NDArray[Any], side: float, tolerance: float
) -> Forces:
    plan = fmm_rs.Plan(
        "laplace3d", start, period=[side] * 3, exclusions=pairs, derivatives=1, tolerance=tolerance
    )

    def forces(positions: NDArray[Any]) -> NDArray[Any]:
        gradient = plan.moved(positions).evaluate(charges).gradient
        return np.asarray(-COULOMB * charges[:, None] * gradient)

    return forces


def molecules(count: int) -> tuple[NDArray[Any], NDArray[Any]]:
    """The charges of so many atoms, and the pairs within each molecule."""
    pairs = 3 * np.arange(count // 3)[:, None, None] + BONDED
    return np.tile([-0.834, 0.417, 0.417], count // 3), pairs.reshape(-1, 2)


def main(copies: int = 1) -> None:
    box = (
        app.PDBFile(str(Path(app.__file__).parent / "data/tip3p.pdb"))
        .getPositions(asNumpy=True)
        ._value
    )
    exact = np.tile(of_openmm(*molecules(len(box)), SIDE, "Reference", 1e-7)(box), (copies**3, 1))
    shifts = SIDE * np.indices((copies,) * 3).reshape(3, -1).T
    positions, side = (shifts[:, None] + box).reshape(-1, 3), copies * SIDE
    charges, pairs = molecules(len(positions))

    def error(forces: Forces) -> float:
        return float(np.linalg.norm(forces(positions) - exact) / np.linalg.norm(exact))

    for tolerance in (1e-3, 1e-5):
        found = error(of_fmm(positions, charges, pairs, side, tolerance))
        print(f"{len(positions)} atoms at a tolerance of {tolerance:.0e}: error {found:.1e}")
        assert found < tolerance

    # The race is at no larger error than that of OpenMM's default.
    theirs = of_openmm(charges, pairs, side, "CPU", 5e-4)
    candidates = (of_fmm(positions, charges, pairs, side, 0.1 * 0.8**step) for step in range(40))
    allowed = error(theirs)
    ours = next(forces for forces in candidates if error(forces) <= allowed)
    seconds = np.zeros((9, 2))
    for place in np.ndindex(seconds.shape):
        start = time.perf_counter()
        (theirs, ours)[place[1]](positions)
        seconds[place] = time.perf_counter() - start
    for name, forces, median in zip(("OpenMM", "fmm_rs"), (theirs, ours), np.median(seconds, 0)):
        print(f"{name}: error {error(forces):.1e}, {1e3 * median:.2f} ms a step")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
