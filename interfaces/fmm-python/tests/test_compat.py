import fmm3dpy as theirs
import numpy as np
import pytest

from fmm_rs.compat import fmm3dpy as ours

RNG = np.random.default_rng(2)
COMMON = {"eps": 1e-9, "sources": RNG.random((3, 300))}


def agree(call, **arguments):
    if arguments.get("pgt") or arguments.get("ifppregtarg"):
        arguments["targets"] = RNG.random((3, 200))
    found, exact = (getattr(module, call)(**COMMON, **arguments) for module in (ours, theirs))
    assert found.ier == 0
    for name in [kind + place for kind in ("pot", "grad", "hess", "pre") for place in ("", "targ")]:
        own, other = getattr(found, name), getattr(exact, name)
        assert (own is None) == (other is None), name
        if own is not None:
            assert (own.shape, own.dtype) == (other.shape, other.dtype), name
            assert np.linalg.norm(own - other) < 1e-8 * np.linalg.norm(other), name


def strengths(nd, names, factor=1):
    shapes = {name: (nd,) * (nd > 1) + (3,) * (name != "charges") + (300,) for name in names}
    return {name: RNG.normal(size=shape) * factor for name, shape in shapes.items()}


@pytest.mark.parametrize("nd", [1, 2])
@pytest.mark.parametrize("names", [["charges"], ["dipvec"], ["charges", "dipvec"]])
@pytest.mark.parametrize("pg, pgt", [(1, 0), (0, 2), (2, 2), (3, 3)])
def test_laplace_and_helmholtz(nd, names, pg, pgt):
    agree("lfmm3d", nd=nd, pg=pg, pgt=pgt, **strengths(nd, names))
    agree(
        "hfmm3d", zk=2 + 0.3j, nd=nd, pg=min(pg, 2), pgt=min(pgt, 2), **strengths(nd, names, 1 + 2j)
    )


@pytest.mark.parametrize("nd", [1, 2])
@pytest.mark.parametrize(
    "names", [["stoklet"], ["strslet", "strsvec"], ["stoklet", "strslet", "strsvec"]]
)
@pytest.mark.parametrize("flags", [(1, 0), (0, 2), (3, 3)])
def test_stokes(nd, names, flags):
    agree("stfmm3d", nd=nd, ifppreg=flags[0], ifppregtarg=flags[1], **strengths(nd, names))


def test_what_is_lacking_raises():
    with pytest.raises(NotImplementedError):
        ours.stfmm3d(**COMMON, ifppreg=1, **strengths(1, ["rotlet", "rotvec"]))
    with pytest.raises(ValueError, match="charges must have the shape"):
        ours.lfmm3d(**COMMON, pg=1, charges=np.ones(7))


@pytest.mark.parametrize("count", [100, 20_000])
def test_pairs_that_only_rounding_parts_are_skipped_as_in_the_original(count):
    sources = np.random.default_rng(2).random((3, count))
    arguments = {"eps": 1e-8, "sources": sources, "targets": (sources + 0.1) - 0.1}
    assert (arguments["targets"] != sources).any()
    for name, more in [
        ("lfmm3d", {"charges": np.ones(count), "pgt": 1}),
        ("stfmm3d", {"stoklet": np.ones((3, count)), "ifppregtarg": 1}),
    ]:
        found, exact = (getattr(module, name)(**arguments, **more) for module in (ours, theirs))
        assert np.allclose(found.pottarg, exact.pottarg, rtol=1e-6)
