//! The fast Gauss transform, for G = a e^(−r²/h²): `hermite`.
//!
//! This follows section 3 of Beatson and Greengard, "A short course on fast multipole methods". The
//! derivatives of a Gaussian are Hermite functions, so the outgoing expansion of `fmm-taylor` is
//! already their Hermite series, and the incoming one their Taylor series. This crate adds the
//! translation between the two. A Gaussian is a product over the axes, so that takes O(p^(d+1))
//! steps, with no tables and no loss of digits.
//!
//! Orders and the cut-off come from the plan's model of the error. The paper's bound (3.3) is false.

mod expansion;
mod sweeps;

use fmm_core::{
    Costs, Error, Expansion, ExpansionFactory, IndexSet, Kernel, MultiIndex, Reach, Result,
};
use fmm_core::{Row, Setup, Shape, Signature, Simd};
use fmm_taylor::Taylor;

/// The Hermite expansion, for Gaussians.
#[derive(Clone, Copy, Debug, Default)]
pub struct Hermite;

fmm_core::register_expansion!(Hermite);

/// G = `height` × e^(`rate` × r²)
#[derive(Clone, Copy)]
struct Gaussian {
    height: f64,
    rate: f64,
}

impl Gaussian {
    /// The Gaussian with a kernel's height and curvature, if the kernel is that out to six widths.
    fn of(kernel: &dyn Kernel) -> Result<Self, String> {
        let refusal = || "it is for Gaussians".to_owned();
        if !kernel.is_radial() || kernel.shape() != Shape::REAL || kernel.homogeneity().is_some() {
            return Err(refusal());
        }
        let set = IndexSet::full(kernel.dimension(), 2);
        let (mut points, mut rows) =
            (vec![Row::ZERO; kernel.dimension()], vec![Row::ZERO; set.len()]);
        kernel.derivatives(Simd::SCALAR, &set, 1.0, &points, &mut rows);
        let height = rows[0].0[0];
        let rate = rows[set.at(MultiIndex::ZERO.with(0, 2))].0[0] / (2.0 * height);
        if !(rate.is_finite() && rate < 0.0) {
            return Err(refusal());
        }
        points[0] = Row(std::array::from_fn(|lane| 0.4 * lane as f64));
        kernel.derivatives(Simd::SCALAR, &set, (-rate).sqrt().recip(), &points, &mut rows);
        let agrees =
            |(x, value): (&f64, f64)| (value / (height * (-x * x).exp()) - 1.0).abs() < 1e-13;
        points[0]
            .0
            .iter()
            .zip(rows[0].0)
            .all(agrees)
            .then_some(Self { height, rate })
            .ok_or_else(refusal)
    }
}

impl ExpansionFactory for Hermite {
    fn name(&self) -> &str {
        "hermite"
    }

    fn summary(&self) -> &str {
        "Hermite and Taylor series, translation axis by axis, for Gaussians"
    }

    fn reach(&self, kernel: &dyn Kernel, signature: &Signature) -> Result<Reach, String> {
        Gaussian::of(kernel)?;
        Taylor::dense().reach(kernel, signature)
    }

    fn costs(&self, kernel: &dyn Kernel, signature: &Signature, order: usize) -> Costs {
        let (mut costs, d) =
            (Taylor::dense().costs(kernel, signature, order), signature.dimension());
        let count = |axes| MultiIndex::count(axes, order) as f64;
        // The products of each sweep, and the moving of its input.
        let sweep = |axis: usize| count(d - axis) * (1.6 * count(axis + 1) + 12.0 * count(axis));
        costs.route = (0..d).map(sweep).sum::<f64>() + 35.0 * count(d) + 1000.0;
        (costs.translation, costs.table, costs.table_bytes) = (costs.route, 0.0, 0.0);
        costs
    }

    fn build(&self, setup: &Setup) -> Result<Box<dyn Expansion>> {
        let gaussian = Gaussian::of(&*setup.kernel)
            .map_err(|reason| Error::unserved(self, &*setup.kernel, reason))?;
        Ok(Box::new(expansion::HermiteExpansion::new(setup, gaussian)?))
    }
}
