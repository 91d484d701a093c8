//! Gravity softened by a cubic spline, as in Monaghan and Lattanzio, "A refined particle method for astrophysical
//! problems", 1985. It is the field of a ball of radius h, and so is exactly 1/4πr beyond that.

use std::f64::consts::PI;

/// The most derivatives at sources and targets together. A third would have a kink at the origin.
pub const MAX_DERIVATIVES: usize = 2;

/// ((1/r) d/dr)^m of the potential, up to m = 2, for r < h. At r = 0 the last is multiplied by zero.
#[inline]
pub(crate) fn profile(r: f64, h: f64) -> [f64; MAX_DERIVATIVES + 1] {
    let per_length = h.recip();
    let u = r * per_length;
    let square = u * u;
    let [value, slope, curvature] = if u < 0.5 {
        [
            2.8 + square * (-16.0 / 3.0 + square * (9.6 - 6.4 * u)),
            -32.0 / 3.0 + square * (38.4 - 32.0 * u),
            76.8 - 96.0 * u,
        ]
    } else {
        let v = u.recip();
        [
            3.2 - v / 15.0 + square * (-32.0 / 3.0 + u * (16.0 + u * (-9.6 + 32.0 / 15.0 * u))),
            v.powi(3) / 15.0 - 64.0 / 3.0 + u * (48.0 + u * (-38.4 + 32.0 / 3.0 * u)),
            -0.2 * v.powi(5) + 48.0 * v - 76.8 + 32.0 * u,
        ]
    };
    let size = per_length / (4.0 * PI);
    [size * value, size * per_length.powi(2) * slope, size * per_length.powi(4) * curvature]
}
