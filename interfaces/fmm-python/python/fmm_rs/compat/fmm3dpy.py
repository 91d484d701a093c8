"""`lfmm3d`, `hfmm3d` and `stfmm3d` with the arguments, shapes and signs of fmm3dpy 2.1.

    from fmm_rs.compat import fmm3dpy

Points are the columns of (3, n) arrays, and `nd` sets of strengths go on a leading axis. What this
module lacks raises an error: rotlets, doublets, and an `eps` below 1e-12.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .. import Field, Kernel, evaluate

__all__ = ["Output", "hfmm3d", "lfmm3d", "stfmm3d"]


@dataclass(kw_only=True)
class Output:
    """What was asked for, at the sources and at the targets. The rest is None."""

    pot: NDArray[Any] | None = None
    grad: NDArray[Any] | None = None
    hess: NDArray[Any] | None = None
    pre: NDArray[Any] | None = None
    pottarg: NDArray[Any] | None = None
    gradtarg: NDArray[Any] | None = None
    hesstarg: NDArray[Any] | None = None
    pretarg: NDArray[Any] | None = None
    ier: int = 0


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
    return _scalar(Kernel("laplace3d"), eps, sources, charges, dipvec, targets, (pg, pgt), nd)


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
    return _scalar(
        Kernel("helmholtz3d", k=zk), eps, sources, charges, dipvec, targets, (pg, pgt), nd
    )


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
    """Stokeslets and stresslets. `ifppreg` at the sources and `ifppregtarg` at the targets: 1 for the
    velocity, 2 to add the pressure, and 3 to add the velocity's gradient."""
    if any(option is not None for option in (rotlet, rotvec, doublet, doubvec)):
        raise NotImplementedError("rotlets and doublets are not supported")
    if (strslet is None) != (strsvec is None) or (stoklet is None and strslet is None):
        raise ValueError("give stoklet, or strslet with strsvec, or all three")
    points, out, parts = _points("sources", sources), Output(), {}
    if stoklet is not None:
        parts["stokes3d"] = _vectors("stoklet", stoklet, nd, len(points))
    if strslet is not None and strsvec is not None:
        mu, nu = (
            _vectors("strslet", strslet, nd, len(points)),
            _vectors("strsvec", strsvec, nd, len(points)),
        )
        # Its stresslet has the opposite sign.
        parts["stresslet3d"] = -(mu[..., None] * nu[..., None, :]).reshape(nd, len(points), 9)
    for suffix, where, flag in _places(targets, (ifppreg, ifppregtarg)):
        settings = {"targets": where, "tolerance": eps, "derivatives": int(flag == 3), "sets": nd}
        settings["min_distance"] = _threshold(points, targets)
        fields = [
            evaluate(name + "-pressure" * (flag > 1), points, strengths, **settings)
            for name, strengths in parts.items()
        ]
        values = np.sum([field.potential for field in fields], axis=0)
        setattr(out, "pot" + suffix, values[..., :3].transpose(0, 2, 1))
        if flag > 1:
            setattr(out, "pre" + suffix, values[..., 3])
        if flag > 2:
            gradient = np.sum([field.gradient for field in fields], axis=0)
            setattr(out, "grad" + suffix, gradient[:, :, :3].transpose(0, 3, 2, 1))
    return out


def _points(name: str, points: ArrayLike) -> NDArray[Any]:
    array = np.asarray(points)
    if array.ndim not in (1, 2) or len(array) != 3:
        raise ValueError(f"{name} must have the shape (3, n), and not {array.shape}")
    return array.reshape(3, array.size // 3).T


def _threshold(sources: NDArray[Any], targets: ArrayLike | None) -> float:
    """The distance within which fmm3dpy skips a pair: 2^-51 sides of the cube around all points."""
    clouds = [sources] if targets is None else [sources, _points("targets", targets)]
    points = np.concatenate(clouds)
    side = float(np.ptp(points.real, axis=0).max()) if len(points) else 0.0
    # Points that are not finite are refused later, by name.
    return side * 2.0**-51 if side <= 1e60 else 0.0


def _shaped(name: str, values: ArrayLike, shape: tuple[int, ...]) -> NDArray[Any]:
    """An array of a shape, whose axes of length 1 may have been left out."""
    array = np.asarray(values)
    if array.squeeze().shape != tuple(length for length in shape if length != 1):
        raise ValueError(f"{name} must have the shape {shape}, and not {array.shape}")
    return array.reshape(shape)


def _vectors(name: str, values: ArrayLike, sets: int, count: int) -> NDArray[Any]:
    return _shaped(name, values, (sets, 3, count)).transpose(0, 2, 1)


def _places(
    targets: ArrayLike | None, flags: tuple[int, int]
) -> Iterator[tuple[str, NDArray[Any] | None, int]]:
    """The ending of the results' names, the targets and the flag, for each place that is wanted."""
    if not any(flags) or any(flag not in range(4) for flag in flags):
        raise ValueError("the flags for what to compute must be from 0 to 3, and not both 0")
    if flags[0]:
        yield "", None, flags[0]
    if flags[1]:
        if targets is None:
            raise ValueError("a result at the targets needs targets")
        yield "targ", _points("targets", targets), flags[1]


def _scalar(
    kernel: Kernel,
    eps: float,
    sources: ArrayLike,
    charges: ArrayLike | None,
    dipvec: ArrayLike | None,
    targets: ArrayLike | None,
    flags: tuple[int, int],
    nd: int,
) -> Output:
    points, out = _points("sources", sources), Output()
    charges = None if charges is None else _shaped("charges", charges, (nd, len(points)))
    dipoles = None if dipvec is None else _vectors("dipvec", dipvec, nd, len(points))
    for suffix, where, flag in _places(targets, flags):
        field = evaluate(
            kernel,
            points,
            charges,
            dipoles,
            targets=where,
            tolerance=eps,
            derivatives=flag - 1,
            sets=nd,
            min_distance=_threshold(points, targets),
        )
        for name, values in zip(("pot", "grad", "hess")[:flag], _by_order(field)):
            setattr(out, name + suffix, values[0] if nd == 1 else values)
    return out


def _by_order(field: Field) -> Iterator[NDArray[Any]]:
    yield field.potential
    yield field.gradient.transpose(0, 2, 1)
    yield field.hessian[..., [0, 1, 2, 0, 0, 1], [0, 1, 2, 1, 2, 2]].transpose(0, 2, 1)
