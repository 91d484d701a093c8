//! Seeded point clouds and charges.

use fastrand::Rng;
use ndarray::{Array1, Array2};
use std::f64::consts::TAU;
use std::fmt;
use std::str::FromStr;

/// A family of point clouds, in any dimension.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Distribution {
    /// Uniform in the unit cube.
    Cube,
    /// Uniform on the unit sphere: a surface, as in boundary integrals.
    Sphere,
    /// The radii of Plummer's star cluster of scale 1, without its outermost thousandth of mass.
    Plummer,
}

impl Distribution {
    /// All of them.
    pub const ALL: &[Self] = &[Self::Cube, Self::Sphere, Self::Plummer];

    /// An N×D array of points.
    pub fn points(self, count: usize, dimension: usize, seed: u64) -> Array2<f64> {
        let mut rng = Rng::with_seed(seed);
        let mut points = Array2::zeros((count, dimension));
        for mut point in points.rows_mut() {
            let radius = match self {
                Self::Cube => {
                    point.map_inplace(|x| *x = rng.f64());
                    continue;
                }
                Self::Sphere => 1.0,
                Self::Plummer => ((0.999 * rng.f64()).powf(-2.0 / 3.0) - 1.0).powf(-0.5),
            };
            point.map_inplace(|x| {
                *x = (-2.0 * (1.0 - rng.f64()).ln()).sqrt() * (TAU * rng.f64()).cos()
            });
            let scale = radius / point.dot(&point).sqrt();
            point *= scale;
        }
        points
    }
}

impl fmt::Display for Distribution {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(["cube", "sphere", "plummer"][*self as usize])
    }
}

impl FromStr for Distribution {
    type Err = &'static str;

    fn from_str(name: &str) -> Result<Self, Self::Err> {
        let known = Self::ALL.iter().find(|distribution| distribution.to_string() == name);
        known.copied().ok_or("the choices are cube, sphere and plummer")
    }
}

/// Charges uniform in (−1, 1), independent of the points with the same seed.
pub fn charges(count: usize, seed: u64) -> Array1<f64> {
    let mut rng = Rng::with_seed(!seed);
    Array1::from_shape_simple_fn(count, || 2.0 * rng.f64() - 1.0)
}
