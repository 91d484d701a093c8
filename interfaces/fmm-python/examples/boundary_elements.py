"""bempp-cl with `assembler="fmm"`: a unit sphere at potential 1, without and with waves.

    pip install bempp-cl

The density of the single layer is 1 for Laplace, and k exp(-ik) / sin(k) for Helmholtz.
"""

from typing import Any

import bempp_cl.api as bempp
import numpy as np

from fmm_rs.compat import exafmm

WAVENUMBER = 2.0


def mean_density(operator: Any, space: Any) -> complex:
    ones = bempp.GridFunction(space, coefficients=np.ones(space.global_dof_count))
    density, status = bempp.linalg.gmres(operator, ones, tol=1e-5)
    assert status == 0
    return complex(density.coefficients.mean())


def main(refinement: int = 4) -> None:
    exafmm.install()
    space = bempp.function_space(bempp.shapes.regular_sphere(refinement), "DP", 0)
    spaces, boundary = (space,) * 3, bempp.operators.boundary
    laplace = boundary.laplace.single_layer(*spaces, assembler="fmm")
    helmholtz = boundary.helmholtz.single_layer(*spaces, WAVENUMBER, assembler="fmm")
    wave_density = WAVENUMBER * np.exp(-1j * WAVENUMBER) / np.sin(WAVENUMBER)
    for name, operator, exact in [("Laplace", laplace, 1), ("Helmholtz", helmholtz, wave_density)]:
        error = abs(mean_density(operator, space) / exact - 1)
        print(f"{name}: the mean density errs by {error:.1e}")
        assert error < 1e-2


if __name__ == "__main__":
    main()
