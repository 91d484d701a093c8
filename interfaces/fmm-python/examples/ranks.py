"""Rock salt across ranks, each with its own ions.

mpirun -n 4 python -m mpi4py ranks.py
"""

import numpy as np
from mpi4py import MPI

import fmm_rs

SIDE, MADELUNG = 24, 1.747564594633


def main() -> None:
    comm = MPI.COMM_WORLD
    ions = np.indices((SIDE,) * 3).reshape(3, -1).T[comm.rank :: comm.size]
    charges = (-1.0) ** ions.sum(axis=1)
    plan = fmm_rs.Plan("laplace3d", ions, period=[SIDE] * 3, tolerance=1e-8, comm=comm)
    for own in (plan, plan.moved(ions + 0.3)):
        # The energy is that of all ranks' ions.
        constant = -8 * np.pi * own.evaluate(charges).energy / SIDE**3
        assert abs(constant - MADELUNG) < 1e-7
    if comm.rank == 0:
        print(f"Madelung's constant on {comm.size} ranks: {constant:.8f}")


if __name__ == "__main__":
    main()
