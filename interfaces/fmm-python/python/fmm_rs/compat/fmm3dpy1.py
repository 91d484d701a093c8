"""The functions of fmm3dpy 1.0, whose kernels lack the factor 1/(4 pi), and whose stresslet
has the other sign.

from fmm_rs.compat import fmm3dpy1 as fmm3dpy
"""

import functools
import math
from collections.abc import Callable
from typing import ParamSpec

import numpy as np

from . import fmm3dpy
from .fmm3dpy import Output, comperr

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
__version__ = "1.0.0"

_Arguments = ParamSpec("_Arguments")


def _scaled(function: Callable[_Arguments, Output]) -> Callable[_Arguments, Output]:
    @functools.wraps(function)
    def scaled(*positional: _Arguments.args, **named: _Arguments.kwargs) -> Output:
        if named.get("strslet") is not None:
            named["strslet"] = -1.0 * np.asarray(named["strslet"])
        out = function(*positional, **named)
        for values in vars(out).values():
            if isinstance(values, np.ndarray):
                values *= 4 * math.pi
        return out

    return scaled


lfmm3d, l3ddir = _scaled(fmm3dpy.lfmm3d), _scaled(fmm3dpy.l3ddir)
hfmm3d, h3ddir = _scaled(fmm3dpy.hfmm3d), _scaled(fmm3dpy.h3ddir)
stfmm3d, st3ddir = _scaled(fmm3dpy.stfmm3d), _scaled(fmm3dpy.st3ddir)
emfmm3d, em3ddir = _scaled(fmm3dpy.emfmm3d), _scaled(fmm3dpy.em3ddir)
