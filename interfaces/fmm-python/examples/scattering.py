"""Sound scattered by a ball in which it travels more slowly, by the Lippmann-Schwinger equation.

    u(x) - k^2 * contrast * integral over the ball of G(x - y) u(y) dy = exp(ikz)

The ball is cut into cubes, and GMRES solves for the wave in each. Mie's series judges the centre.
"""

import numpy as np
from scipy.sparse.linalg import LinearOperator, gmres

import fmm_rs

K, CONTRAST, CELLS = 2.0, 0.5, 41


def main() -> None:
    step = 2 / CELLS
    grid = (np.indices((CELLS,) * 3).reshape(3, -1).T - CELLS // 2) * step
    points = grid[np.linalg.norm(grid, axis=1) < 1]

    single_layer = fmm_rs.Plan(
        fmm_rs.Kernel("helmholtz3d", k=K), points, tolerance=1e-4
    ).linear_operator()
    # A cube's integral over itself is about that over a ball of its volume.
    own = 0.5 * (3 / (4 * np.pi)) ** (2 / 3) * step**2
    system = LinearOperator(
        single_layer.shape,
        lambda u: u - K**2 * CONTRAST * (step**3 * (single_layer @ u) + own * u),
        dtype=complex,
    )
    wave, info = gmres(system, np.exp(1j * K * points[:, 2]), rtol=1e-4)

    inside = K * np.sqrt(1 + CONTRAST)
    exact = np.exp(-1j * K) / (np.cos(inside) - 1j * K / inside * np.sin(inside))
    error = abs(wave[len(points) // 2] / exact - 1)
    print(f"{len(points)} unknowns; the wave at the centre is {error:.1e} from the exact one")
    if info != 0 or error > 1e-2:
        raise SystemExit("that is too far")


if __name__ == "__main__":
    main()
