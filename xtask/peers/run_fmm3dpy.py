"""Time fmm3dpy on one table of sources: run_fmm3dpy.py SOURCES.npy FIELD.npy EPS.

SOURCES has the columns x, y, z and q. FIELD gets the potential and the gradient.
The seconds that the call took go to standard output.
"""

import sys
import time

import fmm3dpy  # type: ignore[import-not-found, import-untyped, unused-ignore]
import numpy as np


def main(sources: str, field: str, eps: str) -> None:
    table = np.load(sources)
    points = np.asfortranarray(table[:, :3].T)
    charges = np.ascontiguousarray(table[:, 3])
    start = time.perf_counter()
    result = fmm3dpy.lfmm3d(eps=float(eps), sources=points, charges=charges, pg=2)
    print(time.perf_counter() - start)
    np.save(field, np.column_stack([result.pot, result.grad.T]))


if __name__ == "__main__":
    main(*sys.argv[1:])
