"""Write derivatives.txt with mpmath: python derivatives.py > derivatives.txt

A line has a kernel or formula, its parameter, a multi-index and the derivative at POINT.
Radial functions are expanded in r^2 by Cauchy's integral, then differentiated by the
closed form for a function of a sum of squares. The others go to mpmath's own diff.
"""

from itertools import product

import mpmath as mp

mp.mp.dps = 50
POINT = [mp.mpf("0.75"), mp.mpf("-0.5"), mp.mpf("0.625")]
ORDER, NODES = 30, 160
K = mp.mpc(3, 0.5)
RADIAL = [
    ("helmholtz2d", "3+0.5i", [2], lambda r: 0.25j * mp.hankel1(0, K * r)),
    ("helmholtz3d", "3+0.5i", [3], lambda r: mp.exp(1j * K * r) / (4 * mp.pi * r)),
    ("yukawa2d", "3", [2], lambda r: mp.besselk(0, 3 * r) / (2 * mp.pi)),
    ("yukawa3d", "3", [3], lambda r: mp.exp(-3 * r) / (4 * mp.pi * r)),
    ("laplace2d", "0", [2], lambda r: -mp.log(r) / (2 * mp.pi)),
    ("laplace3d", "0", [3], lambda r: 1 / (4 * mp.pi * r)),
    ("biharmonic2d", "0", [2], lambda r: r * r * mp.log(r) / (8 * mp.pi)),
    ("biharmonic3d", "0", [3], lambda r: -r / (8 * mp.pi)),
    ("power", "2.5", [1, 2, 3], lambda r: r**-2.5),
    ("softened", "0.25", [1, 2, 3], lambda r: 1 / mp.sqrt(r * r + 0.0625)),
    ("multiquadric", "0.25", [1, 2, 3], lambda r: mp.sqrt(r * r + 0.0625)),
    ("gaussian", "0.5", [1, 2, 3], lambda r: mp.exp(-4 * r * r)),
    ("exp(i*k*r)/r", "3+0.5i", [3], lambda r: mp.exp(1j * K * r) / r),
    ("erfc(r)/r+r^2*log(r)", "0", [3], lambda r: mp.erfc(r) / r + r * r * mp.log(r)),
    ("atan(r)*cos(r)/r^0.3", "0", [2], lambda r: mp.atan(r) * mp.cos(r) / r**0.3),
]
GENERAL = [
    ("cauchy1d", 1, lambda x: 1 / x),
    ("x*erf(y)/r^3", 2, lambda x, y: x * mp.erf(y) / mp.hypot(x, y) ** 3),
]


def indices(dimension):
    """A few indices of low and high degree, pure and mixed."""
    every = [(0, 0, 0), (1, 0, 0), (1, 1, 0), (0, 2, 1), (3, 4, 5), (30, 0, 0)]
    every += [(13, 17, 0), (1, 29, 0), (10, 9, 11), (14, 14, 2)]
    return sorted({index[:dimension] for index in every})


def radial(function, dimension):
    square = sum(x * x for x in POINT[:dimension])
    roots = mp.unitroots(NODES)
    values = [function(mp.sqrt(square * (1 + w / 2))) for w in roots]
    # The derivatives in r^2.
    slopes = [
        mp.factorial(m) * mp.fdot(values, [w**-m for w in roots]) / (square / 2) ** m
        for m in range(ORDER + 1)
    ]
    for index in indices(dimension):
        total = 0
        for pairs in product(*(range(k // 2 + 1) for k in index)):
            term = slopes[sum(index) - sum(pairs)] / NODES
            for x, k, j in zip(POINT, index, pairs):
                ways = mp.factorial(k) / mp.factorial(j) / mp.factorial(k - 2 * j)
                term *= ways * (2 * x) ** (k - 2 * j)
            total += term
        yield index, total


def show(name, parameter, index, value):
    value = complex(mp.chop(value, 1e-30))
    print(name, parameter, ",".join(map(str, index)), value.real, value.imag)


for name, parameter, dimensions, function in RADIAL:
    for dimension in dimensions:
        for index, value in radial(function, dimension):
            show(name, parameter, index, value)
for name, dimension, function in GENERAL:
    for index in indices(dimension):
        show(name, "0", index, mp.diff(function, POINT[:dimension], index))
