//! Solid-harmonic expansions of G = a / r in three dimensions: `harmonic` and `plane-wave`.
//!
//! This follows section 5 of Beatson and Greengard, "A short course on fast multipole methods".
//! For a box with centre c and side h, and with w = (x − c)/h:
//!
//! - outgoing: u = (a/h) Σ_i M_i I_i(w), where M_i = Σ_j q_j R_i(w_j);
//! - incoming: u = Σ_i L_i R_i(w).
//!
//! R_i is √((2 − δ_m0) (n − m)! / (n + m)!) rⁿ P_n^m(cos θ) times cos mφ or sin mφ, without the
//! Condon–Shortley sign, and I_i = R_i / r^(2n + 1). The (p + 1)² coefficients are real. Degree n
//! begins at n² with m = 0, and a cosine and a sine follow for each higher m. The truncation is that
//! of a Taylor series of order p.

mod expansion;
mod lattice;
mod points;
mod rotation;
mod solid;
mod waves;

use fmm_core::{Costs, Expansion, ExpansionFactory, IndexSet, Kernel, Pde, Reach, Result, Row};
use fmm_core::{Setup, Shape, Signature, Simd, TILE};

/// The expansion in solid harmonics, for the Laplace kernel in 3D.
#[derive(Clone, Copy, Debug)]
pub struct Harmonic {
    plane_waves: bool,
}

impl Harmonic {
    /// `harmonic`: each pair of boxes is turned onto an axis, in O(p³) steps.
    pub const fn rotation() -> Self {
        Self { plane_waves: false }
    }

    /// `plane-wave`: each box is turned into plane waves, which translate in O(p²) steps.
    pub const fn plane_wave() -> Self {
        Self { plane_waves: true }
    }
}

fmm_core::register_expansion!(Harmonic::rotation());
fmm_core::register_expansion!(Harmonic::plane_wave());

/// The a of the kernel, if it is a / r.
fn strength(kernel: &dyn Kernel) -> Result<f64, String> {
    let harmonic = kernel.dimension() == 3 && kernel.pde() == Some(Pde::laplacian(3));
    if harmonic && kernel.is_radial() && kernel.shape() == Shape::REAL {
        // The radial solutions of the equation are exactly a / r + b.
        let (point, mut at_one) = ([Row([1.0; TILE]), Row::ZERO, Row::ZERO], [Row::ZERO; 4]);
        kernel.derivatives(Simd::SCALAR, &IndexSet::full(3, 1), 1.0, &point, &mut at_one);
        let (value, slope) = (at_one[0].0[0], at_one[1].0[0]);
        if (value + slope).abs() <= 4.0 * f64::EPSILON * value.abs() {
            return Ok(value);
        }
    }
    Err("it is for the Laplace kernel in 3D".into())
}

impl ExpansionFactory for Harmonic {
    fn name(&self) -> &str {
        if self.plane_waves { "plane-wave" } else { "harmonic" }
    }

    fn summary(&self) -> &str {
        if self.plane_waves {
            "solid harmonics, translation by plane waves, for Laplace in 3D"
        } else {
            "solid harmonics, translation by rotations, for Laplace in 3D"
        }
    }

    fn reach(&self, kernel: &dyn Kernel, signature: &Signature) -> Result<Reach, String> {
        strength(kernel)?;
        let mut reach = Reach::new(64, 1e-12);
        if self.plane_waves {
            reach.finest_tolerance = waves::finest_tolerance(signature).max(reach.finest_tolerance);
            reach.band_limited = true;
        }
        Ok(reach)
    }

    /// The constants are fitted to the times of `cargo xtask compare`.
    fn costs(&self, _: &dyn Kernel, signature: &Signature, order: usize) -> Costs {
        let degrees = (order + 1) as f64;
        let (len, cube) = (degrees.powi(2), degrees.powi(3));
        let walks = signature.target_terms().len().div_ceil(4) as f64;
        let mut costs = Costs::default();
        costs.source = (5.0 * len + 350.0) * signature.source_terms().len() as f64;
        costs.target =
            (if signature.target_order() == 0 { 5.0 } else { 11.0 } * len + 450.0) * walks;
        costs.far_point = 1.5 * costs.source.max(costs.target);
        costs.cell = 4.0 * cube + (620.0 + 250.0 * walks) * len + 5000.0;
        (costs.box_bytes, costs.table_bytes, costs.batch_bytes) =
            (8.0 * len, 0.3 * cube + 2000.0, 6.0 * len + 3000.0);
        costs.route = 4.5 * cube + 90.0 * len + 1500.0;
        if self.plane_waves {
            costs.cell += 30.0 * cube + 1700.0 * len + 50_000.0;
            costs.table = 300.0 * len + 20_000.0;
        } else {
            costs.translation = costs.route;
        }
        costs
    }

    fn build(&self, setup: &Setup) -> Result<Box<dyn Expansion>> {
        let strength = strength(&*setup.kernel)
            .map_err(|reason| fmm_core::Error::unserved(self, &*setup.kernel, reason))?;
        Ok(Box::new(expansion::HarmonicExpansion::new(setup, strength, self.plane_waves)))
    }
}
