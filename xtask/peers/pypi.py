"""The peers from PyPI, behind the exchange that docs/performance.md describes.

pypi.py PEER KERNEL K DISTRIBUTION TOLERANCE SOURCES FIELD
"""

import importlib
import math
import sys
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

NOT_SERVED = 3


class Race(NamedTuple):
    kernel: str
    k: float
    tolerance: float
    points: NDArray[np.float64]
    charges: NDArray[np.float64]
    # The start of the names of files in which to keep settings from round to round.
    note: str


class Outcome(NamedTuple):
    field: NDArray[Any]
    setup: float
    evaluate: float
    settings: str


def fmm3dpy(peer: Any, race: Race) -> Outcome:
    common = {"eps": race.tolerance, "sources": np.asfortranarray(race.points.T), "pg": 2}
    start = time.perf_counter()
    if race.kernel == "stokes3d":
        forces = np.asfortranarray(race.charges.T)
        result = peer.stfmm3d(
            eps=race.tolerance, sources=common["sources"], stoklet=forces, ifppreg=1
        )
        velocity = np.ascontiguousarray(result.pot.reshape(3, -1).T)
        return Outcome(velocity, 0.0, time.perf_counter() - start, f"eps {race.tolerance:g}")
    if race.kernel == "laplace3d":
        result = peer.lfmm3d(charges=race.charges, **common)
    else:
        k = complex(race.k) if race.kernel == "helmholtz3d" else 1j * race.k
        result = peer.hfmm3d(zk=k, charges=race.charges.astype(complex), **common)
    seconds = time.perf_counter() - start
    field = np.column_stack([result.pot, result.grad.T])
    field = field if race.kernel == "helmholtz3d" else field.real
    return Outcome(field, 0.0, seconds, f"eps {race.tolerance:g}")


def pyfmmlib(peer: Any, race: Race) -> Outcome:
    precision = round(-math.log10(race.tolerance) / 3)
    start = time.perf_counter()
    potential, gradient = peer.fmm_part(
        "pg", precision, peer.LaplaceKernel(), race.points, mop_charge=race.charges
    )
    seconds = time.perf_counter() - start
    # Its kernel is log r.
    field = np.column_stack([potential, gradient]).real / (-2 * math.pi)
    return Outcome(field, 0.0, seconds, f"iprec {precision}")


def ferreus_bbfmm(peer: Any, race: Race) -> Outcome:
    order, weights = round(-math.log10(race.tolerance)) + 1, race.charges[:, None]
    start = time.perf_counter()
    kernel = peer.KernelParams(peer.FmmKernelType.ThinPlateSplineRbf)
    tree = peer.FmmTree(race.points, order, kernel, True)
    setup = time.perf_counter() - start
    tree.set_weights(weights)
    parts = tree.evaluate_with_gradients(weights, race.points)
    evaluate = time.perf_counter() - start - setup
    return Outcome(np.column_stack(parts), setup, evaluate, f"order {order}")


def pyfigtree(peer: Any, race: Race) -> Outcome:
    """With the loosest epsilon whose measured error is within three times the tolerance."""
    squares = (((race.points - target) ** 2).sum(axis=1) for target in race.points[:300])
    exact = np.array([np.exp(-square / race.k**2) @ race.charges for square in squares])
    found = Path(f"{race.note}.{race.kernel}-{race.k}-{race.tolerance}")
    for digits in range(int(found.read_text()) if found.exists() else 3, 13):
        start = time.perf_counter()
        field = peer.figtree(race.points, race.points, race.charges, race.k, 10.0**-digits)
        seconds = time.perf_counter() - start
        if np.linalg.norm(field[:300] - exact) <= 3 * race.tolerance * np.linalg.norm(exact):
            break
    found.write_text(str(digits))
    return Outcome(field, 0.0, seconds, f"epsilon 1e-{digits}")


PEERS: dict[str, tuple[Callable[[Any, Race], Outcome], list[str]]] = {
    "fmm3dpy": (fmm3dpy, ["laplace3d", "helmholtz3d", "yukawa3d", "stokes3d"]),
    "pyfigtree": (pyfigtree, ["gaussian2d", "gaussian3d"]),
    "pyfmmlib": (pyfmmlib, ["laplace2d"]),
    "ferreus_bbfmm": (ferreus_bbfmm, ["thin-plate3d"]),
}


def main(name: str, kernel: str, k: str, _: str, tolerance: str, sources: str, field: str) -> None:
    run, kernels = PEERS[name]
    if kernel not in kernels:
        sys.exit(NOT_SERVED)
    dimension = 2 if kernel.endswith("2d") else 3
    table = np.fromfile(sources, "<f8").reshape(-1, dimension + (3 if kernel == "stokes3d" else 1))
    points, charges = table[:, :dimension].copy(), table[:, dimension:].squeeze().copy()
    race = Race(kernel, float(k), float(tolerance), points, charges, field)
    outcome = run(importlib.import_module(name), race)
    outcome.field.tofile(field)
    print(outcome.setup, outcome.evaluate, outcome.settings)


if __name__ == "__main__":
    main(*sys.argv[1:])
