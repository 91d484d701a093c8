"""The functions of fmm3dpy 2.1, with its arguments, shapes and signs.

    from fmm_rs.compat import fmm3dpy

Points are the columns of (3, n) arrays, and `nd` sets of strengths go on a leading axis.
"""

from numpy.typing import ArrayLike

from .._native import Family
from ._calls import Call, Output, relative_error

__all__ = [
    "Output",
    "comperr",
    "em3ddir",
    "emfmm3d",
    "h3ddir",
    "hfmm3d",
    "l3ddir",
    "lfmm3d",
    "st3ddir",
    "stfmm3d",
]
__version__ = "2.1.0"


def lfmm3d(
    *,
    eps: float,
    sources: ArrayLike,
    charges: ArrayLike | None = None,
    dipvec: ArrayLike | None = None,
    targets: ArrayLike | None = None,
    pg: int = 0,
    pgt: int = 0,
    nd: int = 1,
) -> Output:
    """Laplace. `pg` at the sources and `pgt` at the targets: 1 for the potential, 2 to add the
    gradient, and 3 to add the Hessian, as xx, yy, zz, xy, xz, yz."""
    return Call(Family("laplace3d"), locals()).potentials(pg, pgt)


def l3ddir(
    *,
    sources: ArrayLike,
    charges: ArrayLike | None = None,
    dipvec: ArrayLike | None = None,
    targets: ArrayLike,
    pgt: int = 0,
    nd: int = 1,
    thresh: float = 1e-16,
) -> Output:
    """The sum of `lfmm3d` pair by pair, without the pairs within `thresh`."""
    return Call(Family("laplace3d"), locals()).potentials(0, pgt)


def hfmm3d(
    *,
    eps: float,
    zk: complex,
    sources: ArrayLike,
    charges: ArrayLike | None = None,
    dipvec: ArrayLike | None = None,
    targets: ArrayLike | None = None,
    pg: int = 0,
    pgt: int = 0,
    nd: int = 1,
) -> Output:
    """Helmholtz with the wavenumber `zk`. The rest is as in `lfmm3d`."""
    return Call(Family("helmholtz3d", zk), locals(), is_complex=True).potentials(pg, pgt)


def h3ddir(
    *,
    zk: complex,
    sources: ArrayLike,
    charges: ArrayLike | None = None,
    dipvec: ArrayLike | None = None,
    targets: ArrayLike,
    pgt: int = 0,
    nd: int = 1,
    thresh: float = 1e-16,
) -> Output:
    """The sum of `hfmm3d` pair by pair, without the pairs within `thresh`."""
    return Call(Family("helmholtz3d", zk), locals(), is_complex=True).potentials(0, pgt)


def stfmm3d(
    *,
    eps: float,
    sources: ArrayLike,
    stoklet: ArrayLike | None = None,
    strslet: ArrayLike | None = None,
    strsvec: ArrayLike | None = None,
    rotlet: ArrayLike | None = None,
    rotvec: ArrayLike | None = None,
    doublet: ArrayLike | None = None,
    doubvec: ArrayLike | None = None,
    targets: ArrayLike | None = None,
    ifppreg: int = 0,
    ifppregtarg: int = 0,
    nd: int = 1,
) -> Output:
    """Stokes flow. `ifppreg` at the sources and `ifppregtarg` at the targets: 1 for the
    velocity, 2 to add the pressure, and 3 to add the velocity's gradient."""
    return Call(Family("stokes3d"), locals()).flows(ifppreg, ifppregtarg)


def st3ddir(
    *,
    eps: float,
    sources: ArrayLike,
    stoklet: ArrayLike | None = None,
    strslet: ArrayLike | None = None,
    strsvec: ArrayLike | None = None,
    rotlet: ArrayLike | None = None,
    rotvec: ArrayLike | None = None,
    doublet: ArrayLike | None = None,
    doubvec: ArrayLike | None = None,
    targets: ArrayLike | None = None,
    ifppreg: int = 0,
    ifppregtarg: int = 0,
    nd: int = 1,
    thresh: float = 1e-16,
) -> Output:
    """The sum of `stfmm3d` pair by pair, without the pairs within `thresh`. `eps` plays no part."""
    return Call(Family("stokes3d"), locals()).flows(ifppreg, ifppregtarg)


def emfmm3d(
    *,
    eps: float,
    zk: complex,
    sources: ArrayLike,
    h_current: ArrayLike | None = None,
    e_current: ArrayLike | None = None,
    e_charge: ArrayLike | None = None,
    targets: ArrayLike | None = None,
    ifE: int = 0,
    ifcurlE: int = 0,
    ifdivE: int = 0,
    nd: int = 1,
) -> Output:
    """E = curl S[h_current] + S[e_current] + grad S[e_charge] at the targets, where S is the sum
    of `hfmm3d`; and its curl and divergence."""
    return Call(Family("maxwell3d", zk), locals(), is_complex=True).waves(ifE, ifcurlE, ifdivE)


def em3ddir(
    *,
    eps: float,
    zk: complex,
    sources: ArrayLike,
    h_current: ArrayLike | None = None,
    e_current: ArrayLike | None = None,
    e_charge: ArrayLike | None = None,
    targets: ArrayLike | None = None,
    ifE: int = 0,
    ifcurlE: int = 0,
    ifdivE: int = 0,
    nd: int = 1,
    thresh: float = 1e-16,
) -> Output:
    """The sum of `emfmm3d` pair by pair, without the pairs within `thresh`. `eps` plays no part."""
    return Call(Family("maxwell3d", zk), locals(), is_complex=True).waves(ifE, ifcurlE, ifdivE)


def comperr(
    *, ntest: int, out: Output, outex: Output, pg: int = 0, pgt: int = 0, nd: int = 1
) -> float:
    """The relative error of `out` against `outex`, at their first `ntest` points."""
    return relative_error(ntest, out, outex, (pg, pgt))
