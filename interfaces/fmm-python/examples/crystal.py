"""An ASE calculator for point charges. It is checked against pymatgen's Ewald sum, and differences."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from ase import Atoms, units
from ase.calculators.calculator import Calculator, all_changes
from ase.calculators.fd import calculate_numerical_forces, calculate_numerical_stress
from pymatgen.analysis.ewald import EwaldSummation
from pymatgen.core import Structure

import fmm_rs

# From the kernel 1/(4 pi r) to eV, for elementary charges and angstroms.
COULOMB = 4 * np.pi * units.Hartree * units.Bohr


class Coulomb(Calculator):  # type: ignore[misc]
    """The energy of the atoms' initial charges, in any cell and with any periodic directions."""

    implemented_properties = ["energy", "free_energy", "forces", "stress"]  # noqa: RUF012
    plan: fmm_rs.Plan | None = None

    def calculate(
        self, atoms: Any = None, properties: Any = None, system_changes: Sequence[str] = all_changes
    ) -> None:
        self.atoms = atoms = atoms.copy()
        cell = [vector if repeats else None for vector, repeats in zip(atoms.cell, atoms.pbc)]
        if self.plan is None:
            self.plan = fmm_rs.Plan(
                "laplace3d", atoms.positions, cell=cell, virial=True, tolerance=1e-10
            )
        else:
            self.plan = self.plan.moved(atoms.positions, cell=cell)
        charges = atoms.get_initial_charges()
        field = self.plan.evaluate(charges)
        self.results = {
            "energy": COULOMB * field.energy,
            "free_energy": COULOMB * field.energy,
            "forces": -COULOMB * charges[:, None] * field.gradient,
        }
        if atoms.cell.rank == 3:
            self.results["stress"] = -COULOMB * field.virial / atoms.get_volume()


def main() -> None:
    cell = np.array([[5.1, 0.0, 0.0], [1.7, 6.2, 0.0], [-1.2, 2.1, 7.4]])
    fractions = np.random.default_rng(1).random((12, 3))
    charges = [4.0, -2.0, -2.0] * 4
    atoms: Any = Atoms("SiO2" * 4, scaled_positions=fractions, cell=cell, pbc=True, charges=charges)
    atoms.calc = Coulomb()
    ions = Structure(cell, ["Si4+", "O2-", "O2-"] * 4, fractions)
    ewald = EwaldSummation(ions, compute_forces=True, acc_factor=14)

    comparisons = {
        "energy against pymatgen": (atoms.get_potential_energy(), ewald.total_energy),
        "forces against pymatgen": (atoms.get_forces(), ewald.forces),
        "forces against differences": (atoms.get_forces(), calculate_numerical_forces(atoms, 1e-4)),
        "stress against differences": (atoms.get_stress(), calculate_numerical_stress(atoms, 1e-5)),
    }
    for name, (found, expected) in comparisons.items():
        error = np.linalg.norm(found - expected) / np.linalg.norm(expected)
        print(f"{name}: {error:.1e}")
        assert error < 1e-6


if __name__ == "__main__":
    main()
